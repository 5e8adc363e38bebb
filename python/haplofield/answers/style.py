"""The look that all pictures share. Importing this module imports Matplotlib."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from PIL import Image

from haplofield.answers.fonts import choose_fonts
from haplofield.storage.files import write_new

INK, MUTED, FAINT = "#1f2933", "#5f6b76", "#e4e7eb"
BLUE, RED = "#1f5f99", "#b3261e"
# For a patch laid over places that are far from the data.
VEIL: dict[str, Any] = {"facecolor": "#ffffff73", "edgecolor": "#8b949e", "hatch": "/////", "lw": 0}
_MOST_COLUMNS = 4

# Breaks between classes, in percent: for a rare mutation, and for one that may near fixation.
_RARE = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 40, 50, 60)
_COMMON = (0, 1, 5, *range(10, 91, 10), 95, 100)

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.labelsize": 9,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "font.size": 9,
    "hatch.linewidth": 0.35,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a site's name is a dollar sign
    "xtick.color": MUTED,
    "xtick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.color": MUTED,
    "ytick.labelsize": 8,
    "ytick.major.width": 0.6,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in our style, and leave the user's Matplotlib settings as they were."""
    with matplotlib.rc_context(_STYLE):
        yield


class Scale(NamedTuple):
    """Classes of colour. A value beyond either end takes the colour of that end."""

    breaks: list[float]
    colors: list[str]  # one fewer than the breaks
    labels: list[str]  # of the breaks
    thresholds: Sequence[float] = ()  # the breaks to mark

    @property
    def norm(self) -> BoundaryNorm:
        return BoundaryNorm(self.breaks, len(self.colors), clip=True)

    @property
    def mappable(self) -> ScalarMappable:
        """Has the `cmap`, `norm` and `to_rgba` to draw with."""
        return ScalarMappable(self.norm, ListedColormap(self.colors))


def prevalence_scale(values: ArrayLike, thresholds: Sequence[float] = ()) -> Scale:
    """Classes that fit the values. Each threshold is a break, and the colour leaps at the first."""
    marks = [round(100 * threshold, 8) for threshold in sorted(thresholds)]
    breaks = sorted({*_fitted_breaks(values, marks), *marks})
    leap = breaks.index(marks[0]) if marks else len(breaks) - 1
    shades = np.linspace(0, 0.8, len(breaks) - 1)
    if 0 < leap < len(shades):
        pale = 0.13 if marks[0] < 50 else 0.5
        above = np.linspace(pale + 0.2, 0.85, max(len(shades) - leap, 3))
        shades = np.r_[np.linspace(0, pale, leap), above][: len(shades)]
    return _in_percent(breaks, "magma_r", shades)._replace(thresholds=[x / 100 for x in marks])


def width_scale(values: ArrayLike) -> Scale:
    """For the widths of intervals, in percentage points."""
    breaks = _fitted_breaks(np.append(values, 0), [])
    return _in_percent(breaks, "GnBu", np.linspace(0.06, 0.88, len(breaks) - 1))


def probability_scale() -> Scale:
    """Blue is unlikely and red is likely. No class is as pale as land that is not mapped."""
    shades = [0.16, 0.25, 0.33, 0.41, 0.6, 0.72, 0.85, 0.97]
    return _in_percent([0, 5, 10, 25, 50, 75, 90, 95, 100], "RdYlBu_r", shades)


def change_scale(values: ArrayLike) -> Scale:
    """For a yearly change in log odds: green falls, and purple rises."""
    largest = np.abs(_finite(values)).max(initial=0)
    step = next((x for x in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5) if 4 * x >= largest), 1)
    breaks = [round(step * i, 2) for i in range(-4, 5)]
    labels = [f"{x:+g}".replace("-", "−") if x else "0" for x in breaks]
    shades = [0.05, 0.17, 0.29, 0.41, 0.6, 0.71, 0.83, 0.95]
    return Scale(breaks, _colors("PRGn_r", shades), labels)


def points_scale() -> Scale:
    """For a yearly change in prevalence. Less than a percentage point has no colour of its own."""
    points = [-10, -5, -2, -1, 1, 2, 5, 10]
    labels = [f"{x:+g}".replace("-", "−") for x in points]
    shades = [0.08, 0.22, 0.36, 0.5, 0.64, 0.78, 0.92]
    return Scale([x / 100 for x in points], _colors("PRGn_r", shades), labels)


def _fitted_breaks(values: ArrayLike, marks: list[float]) -> list[float]:
    percents = 100 * _finite(values)
    most = max(percents.max(initial=1), *(3 * mark for mark in marks[:1]), *marks, 0)
    if most >= _RARE[-1]:
        least = min([percents.min(initial=_RARE[-1]), *marks])
        return [*(low for low, high in pairwise(_COMMON) if high >= least), 100]
    top = next(x for x in _RARE if x >= most and x not in marks)
    finest = min([top / 40, *(mark / 5 for mark in marks)])
    return [0, *(x for x in _RARE if finest <= x <= top)]


def _finite(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    return array[np.isfinite(array)]


def _in_percent(breaks: Sequence[float], colormap: str, shades: ArrayLike) -> Scale:
    labels = [f"{x:g}" for x in breaks]
    return Scale([x / 100 for x in breaks], _colors(colormap, shades), labels)


def _colors(colormap: str, shades: ArrayLike) -> list[str]:
    return [to_hex(color) for color in matplotlib.colormaps[colormap](np.asarray(shades))]


def color_bar(where: Axes | list[Axes], scale: Scale, title: str, side: str = "bottom") -> None:
    """Draw a scale in an axes of its own, or beside a list of them."""
    ax = where[0] if isinstance(where, list) else where
    place: dict[str, Any] = {"cax": ax} if ax is where else {"ax": where, "pad": 0.02, "aspect": 26}
    bar = ax.figure.colorbar(scale.mappable, location=side, label=title, **place)
    bar.set_ticks(scale.breaks, labels=scale.labels)
    bar.ax.tick_params(length=0, labelsize=7.5, pad=3)
    bar.ax.minorticks_off()
    bar.outline.set_visible(False)
    for threshold in scale.thresholds:
        (bar.ax.axvline if side == "bottom" else bar.ax.axhline)(threshold, color=INK, lw=1.5)


def panels(
    count: int, size: tuple[float, float], spare_height: float = 0.4
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` axes in rows of even length, each of `size` inches."""
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    inches = columns * size[0] + 0.4, rows * size[1] + spare_height
    figure = Figure(figsize=inches, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def heading(figure: Figure, text: str, *, converged: bool) -> None:
    """A title at the top left. A picture travels alone, so it carries its fit's warning."""
    text, color = (text, INK) if converged else (f"{text} (the fit has not converged)", RED)
    place = {"x": 0.1 / figure.get_figwidth(), "ha": "left"}
    figure.suptitle(_wrapped(figure, text, 8.5, 0.2), color=color, **place)


def footnote(figure: Figure, text: str) -> None:
    """Small print at the bottom left."""
    place = {"x": 0.1 / figure.get_figwidth(), "ha": "left"}
    figure.supxlabel(_wrapped(figure, text, 17, 0.13), fontsize=7.5, color=MUTED, **place)


def _wrapped(figure: Figure, text: str, characters_per_inch: float, line_height: float) -> str:
    """The text in lines that fit the figure, which grows to hold them."""
    lines = textwrap.wrap(text, int(figure.get_figwidth() * characters_per_inch))
    figure.set_figheight(figure.get_figheight() + line_height * (len(lines) - 1))
    return "\n".join(lines)


def sample_sizes(tested: ArrayLike) -> np.ndarray:
    """The area of the circle for each count, in square points."""
    return np.clip(1.7 * np.sqrt(np.asarray(tested, dtype=float)), 3, 54)


def size_key(ax: Axes) -> None:
    """A key to `sample_sizes`, above the top right corner."""
    look: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "mfc": "white", "mew": 0.5}
    circles = [Line2D([], [], ms=size**0.5, **look) for size in sample_sizes([10, 100, 1000])]
    tight = {"handletextpad": 0.1, "columnspacing": 0.5, "borderpad": 0, "borderaxespad": 0.3}
    labels, corner = ["10", "100", "1,000+ samples"], (1, 1)
    ax.legend(circles, labels, loc=4, bbox_to_anchor=corner, ncols=3, fontsize=7, **tight)


def wrap_label(label: str, width: int = 26) -> str:
    """A long haplotype label on two lines."""
    return "\n".join(textwrap.wrap(label, width, max_lines=2, placeholder="…"))


def png(figure: Figure, dpi: float, *, palette: bool = False) -> bytes:
    """The figure as a PNG. A palette of 256 colours makes it about a third of the size."""
    choose_fonts(figure)
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    with styled():
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    if palette:
        image = _with_palette(image)
    buffer = io.BytesIO()
    image.save(buffer, format="PNG", dpi=(dpi, dpi))
    return buffer.getvalue()


def _with_palette(image: Image.Image) -> Image.Image:
    """Each palette entry is the commonest colour that it stands for, so flat areas stay exact."""
    reduced = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    pixels = np.dstack([np.asarray(image), np.asarray(reduced)]).view(np.uint32)
    distinct, counts = np.unique(pixels, return_counts=True)
    colors = distinct[np.argsort(-counts, kind="stable")].view(np.uint8).reshape(-1, 4)
    entries, commonest = np.unique(colors[:, 3], return_index=True)
    palette = np.zeros((256, 3), dtype=np.uint8)
    palette[entries] = colors[commonest, :3]
    reduced.putpalette(palette.tobytes())
    return reduced


def write_png(figure: Figure, path: Path) -> None:
    """Write at 300 dots an inch, or fewer where the picture would be enormous."""
    write_new(path, png(figure, min(300, 8000 / max(figure.get_size_inches()))))
