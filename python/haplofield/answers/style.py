"""The look that all pictures share. Importing this module imports Matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike
from PIL import Image

from haplofield.files import replacing

INK, MUTED, FAINT = "#1f2933", "#5f6b76", "#e4e7eb"
BLUE, RED = "#1f5f99", "#b3261e"
_MOST_COLUMNS = 4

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
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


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
    return np.clip(1.7 * np.sqrt(np.asarray(tested, dtype=float)), 8, 50)


def percent_axis(axis: matplotlib.axis.Axis) -> None:
    axis.set_ticks([0, 0.25, 0.5, 0.75, 1])
    axis.set_major_formatter(PercentFormatter(xmax=1, decimals=0))


def wrap_label(label: str, width: int = 26) -> str:
    """A long haplotype label on two lines."""
    return "\n".join(textwrap.wrap(label, width, max_lines=2, placeholder="…"))


def png(figure: Figure, dpi: float, *, palette: bool = False) -> bytes:
    """The figure as a PNG. A palette of 256 colours makes it about a third of the size."""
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
    content = png(figure, min(300, 8000 / max(figure.get_size_inches())))
    with replacing(path) as temporary:
        temporary.write_bytes(content)
