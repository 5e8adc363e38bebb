"""The report's pictures. Each is one small panel, so that a narrow page can stack them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from haplofield.answers import style
from haplofield.answers.style import BLUE, INK, MUTED, RED, png, sample_sizes, styled, wrap_label
from haplofield.data.origins import origins
from haplofield.data.pools import Pools
from haplofield.maps.basemap import Basemap
from haplofield.posterior.measure import measure_of, titled
from haplofield.trend.plot import draw_trend
from haplofield.validation.plot import X_LABEL, Y_LABEL, draw_pit

_DPI = 150
_PIXELS_PER_INCH = 100  # on the page
_TAG_OFFSETS = ((12, -16), (14, 10), (-18, -12), (-18, 12))  # points; close sites stay legible
WIDE = 4.6  # inches, of a map that stands alone


@dataclass(frozen=True)
class Picture:
    source: str  # a data URL
    width: int
    height: int
    description: str


def data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def picture(figure: Figure, description: str, dpi: float = _DPI) -> Picture:
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Picture(
        data_url("image/png", png(figure, dpi, palette=True)), width, height, description
    )


def surveys_picture(pools: Pools, base: Basemap, trend_sites: pd.DataFrame) -> Picture:
    """Every survey, coloured by its year, and the numbered sites of the trends."""
    tested = pools.table.groupby(pools.row_pool)["tested"].max()
    sites = pools.sites.assign(size=sample_sizes(tested)).sort_values("year")
    with styled():
        figure, ax, bar = base.panel(WIDE)
        base.draw(ax, inches=WIDE)
        at = base.shift(sites["lon"]), sites["lat"], sites["size"], sites["year"]
        points = ax.scatter(*at, edgecolors=INK, linewidths=0.25, zorder=5)
        points.set_clim(sites["year"].min() - 0.5, sites["year"].max() + 0.5)
        if len(own := pools.sites[origins(pools)["own"]]):
            square: dict[str, Any] = {"marker": "s", "edgecolors": RED, "zorder": 6}
            ax.scatter(base.shift(own["lon"]), own["lat"], 60, "none", **square)
        ticks = MaxNLocator(5, integer=True, min_n_ticks=1)
        scale = figure.colorbar(points, bar, location="bottom", ticks=ticks, format="%.0f")
        scale.set_label("Year of the survey")
        style.size_key(ax)
        for number, x, y in zip(count(1), base.shift(trend_sites["lon"]), trend_sites["lat"]):
            box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": RED, "lw": 0.8}
            line = {"arrowstyle": "-", "color": RED, "lw": 0.8, "shrinkB": 0}
            tag = ax.annotate(
                str(number),
                (x, y),
                _TAG_OFFSETS[number % len(_TAG_OFFSETS)],
                textcoords="offset points",
                bbox=box,
                arrowprops=line,
            )
            tag.set(color=RED, weight="bold", fontsize=8, zorder=7)
    return picture(figure, "Where and when the surveys were made, and the sites of the trends")


def trend_picture(
    series: pd.DataFrame, pools: Pools, top: float, thresholds: Sequence[float], settled: bool
) -> Picture:
    place, label = series.iloc[0][["place", "mutation"]]
    title = titled(label, series) + " (not converged)" * (not settled)
    with styled():
        figure, ax = _panel(title, (0.5, 0.3), (2.0, 1.3))
        draw_trend(ax, series, pools, top, thresholds)
    return picture(figure, f"{measure_of(series).capitalize()} of {label} over time at {place}")


def fitted_picture(counts: pd.DataFrame, label: str) -> Picture:
    """Observed proportions against the fitted prevalence of their pools, with its interval."""
    with styled():
        figure, ax = _panel(label, (0.7, 0.5), (1.8, 1.8))
        observed = counts["present"] / counts["tested"]
        top = min(1.05 * max(observed.max(), counts["fitted"].max(), 0.05), 1)
        ax.plot([0, 1], [0, 1], color=MUTED, linewidth=0.7, linestyle="--")
        ends = counts["fitted_lower"], counts["fitted_upper"]
        ax.hlines(observed, *ends, BLUE, alpha=0.25, linewidth=0.7)
        sizes = sample_sizes(counts["tested"]) / 2
        ax.scatter(counts["fitted"], observed, sizes, BLUE, alpha=0.7, linewidths=0, clip_on=False)
        ax.set(xlim=(0, top), ylim=(0, top), xlabel="Fitted", ylabel="Observed")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(PercentFormatter(xmax=1, decimals=0))
    return picture(figure, f"Observed against fitted prevalence of {label}")


def pit_picture(predictions: pd.DataFrame, title: str) -> Picture:
    with styled():
        figure, ax = _panel(title, (0.7, 0.5), (1.8, 1.8))
        draw_pit(ax, predictions)
        ax.set(xlabel=X_LABEL, ylabel=Y_LABEL)
    return picture(figure, f"Calibration of held-out predictions: {title}")


def _panel(
    title: str, corner: tuple[float, float], size: tuple[float, float]
) -> tuple[Figure, Axes]:
    """Axes of `size` inches with their lower left at `corner`. Fixed margins draw fastest."""
    width, height = corner[0] + size[0] + 0.25, corner[1] + size[1] + 0.45
    figure = Figure(figsize=(width, height))
    ax = figure.add_axes((corner[0] / width, corner[1] / height, size[0] / width, size[1] / height))
    ax.set_title(wrap_label(title))
    return figure, ax
