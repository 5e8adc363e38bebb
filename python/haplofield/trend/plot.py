"""Pictures of trends: the median and its band, with the surveys nearby."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from haplofield.answers.rules import percent
from haplofield.answers.style import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    RED,
    footnote,
    heading,
    panels,
    percent_axis,
    sample_sizes,
    styled,
)
from haplofield.data.coverage import surveyed_years
from haplofield.data.pools import Pools
from haplofield.fitting.result import Fit
from haplofield.trend.places import NEARBY_KM, is_nearby


def trend_caption(level: float) -> str:
    return (
        f"Line: median. Band: {percent(level)} credible interval. Circles: surveys within "
        f"{NEARBY_KM:g} km, larger for more samples. Hatched years lie outside those surveyed: "
        "they are extrapolation, and unreliable."
    )


def trend_figure(rows: pd.DataFrame, fit: Fit, level: float) -> Figure:
    """A panel for each place in `rows`, which are of one haplotype."""
    groups = rows.groupby("place", sort=False)
    with styled():
        size = (2.7, 2.3) if len(groups) > 1 else (4.8, 3.2)
        figure, axes = panels(len(groups), size, spare_height=0.7)
        for ax, (place, series) in zip(axes, groups, strict=True):
            draw_trend(ax, series, fit.pools)
            lines = textwrap.wrap(str(place), 28, max_lines=2, placeholder="…")
            ax.set_title("\n".join(lines), fontweight="normal")
            if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                ax.set_ylabel("Prevalence")
        heading(figure, rows["mutation"].iloc[0], converged=fit.diagnostics.converged)
        footnote(figure, trend_caption(level))
    return figure


def draw_trend(ax: Axes, series: pd.DataFrame, pools: Pools) -> None:
    """One haplotype at one place."""
    year, median, lower, upper = series[["year", "median", "lower", "upper"]].to_numpy(float).T
    start, end = year[0], year[-1]
    if start == end:  # a single year is drawn as a short bar
        start, end, year = start - 1, end + 1, year + np.array([-0.2, 0.2])
        median, lower, upper = (np.repeat(x, 2) for x in (median, lower, upper))
    ax.fill_between(year, lower, upper, color=BLUE, alpha=0.2, linewidth=0, zorder=2)
    ax.plot(year, median, color=BLUE, linewidth=1.8, zorder=3, clip_on=False)

    first, last = surveyed_years(pools)
    for left, right in ((start, min(first, end)), (max(last, start), end)):
        if left < right:
            ax.axvspan(left, right, color="white", alpha=0.55, linewidth=0, zorder=4)
            ax.axvspan(
                left, right, fill=False, hatch="////", edgecolor="#c5cad0", linewidth=0, zorder=4
            )
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
            mark = ax.text((left + right) / 2, 0.5, "extrapolation", color=RED, fontsize=7)
            mark.set(rotation=90, ha="center", va="center", bbox=box, zorder=5)

    place = series.iloc[0]
    table = pools.table
    counts = table[(table["mutation"] == place["mutation"]) & table["year"].between(start, end)]
    counts = counts[is_nearby(place["lat"], place["lon"], counts)]
    points = counts["year"], counts["present"] / counts["tested"], sample_sizes(counts["tested"])
    ax.scatter(*points, "white", edgecolors=INK, linewidths=0.7, zorder=6, clip_on=False)

    ax.set(xlim=(start, end), ylim=(0, 1))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    percent_axis(ax.yaxis)
    ax.grid(axis="y", color=FAINT, linewidth=0.6, zorder=0)
    ax.tick_params(axis="y", length=0, color=MUTED)
    ax.spines["left"].set_visible(False)
