"""The report's pictures. Each is one small panel, so that a narrow page can stack them."""

import base64
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from haplofield.answers.style import BLUE, MUTED, percent_axis, png, styled, wrap_label
from haplofield.data.pools import Pools
from haplofield.trend.plot import draw_trend
from haplofield.validation.plot import X_LABEL, Y_LABEL, draw_pit

_DPI = 170
_PIXELS_PER_INCH = 100  # on the page


@dataclass(frozen=True)
class Picture:
    source: str  # a data URL
    width: int
    height: int
    description: str


def picture(figure: Figure, description: str) -> Picture:
    content = base64.b64encode(png(figure, _DPI, palette=True)).decode()
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Picture(f"data:image/png;base64,{content}", width, height, description)


def trend_picture(series: pd.DataFrame, pools: Pools) -> Picture:
    place, label = series.iloc[0][["place", "mutation"]]
    with styled():
        figure, ax = _panel(label, (0.5, 0.3), (2.2, 1.7))
        draw_trend(ax, series, pools)
    return picture(figure, f"Prevalence of {label} over time at {place}")


def fitted_picture(counts: pd.DataFrame, label: str) -> Picture:
    """Observed proportions against the fitted prevalence of their pools, with its interval."""
    with styled():
        figure, ax = _panel(label, (0.7, 0.5), (2.0, 2.0))
        observed = counts["present"] / counts["tested"]
        ax.plot([0, 1], [0, 1], color=MUTED, linewidth=0.7, linestyle="--")
        ax.hlines(observed, counts["lower"], counts["upper"], BLUE, alpha=0.25, linewidth=0.7)
        ax.scatter(counts["median"], observed, 9, BLUE, alpha=0.75, linewidths=0, clip_on=False)
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Fitted", ylabel="Observed")
        percent_axis(ax.xaxis)
        percent_axis(ax.yaxis)
    return picture(figure, f"Observed against fitted prevalence of {label}")


def pit_picture(predictions: pd.DataFrame, title: str) -> Picture:
    with styled():
        figure, ax = _panel(title, (0.7, 0.5), (2.0, 2.0))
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
