"""Pictures of trends: the median and its band, with the surveys nearby."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, StrMethodFormatter

from haplofield.answers import style
from haplofield.answers.fonts import choose_fonts
from haplofield.answers.observed import observed
from haplofield.answers.rules import percent
from haplofield.answers.style import BLUE, FAINT, INK, MUTED, RED, sample_sizes, styled
from haplofield.data.coverage import surveyed_years
from haplofield.data.pools import Pools
from haplofield.fitting.result import Fit
from haplofield.geography.countries import countries
from haplofield.geography.outlines import country_at
from haplofield.maps.basemap import degrees
from haplofield.posterior.cautions import MEANINGS
from haplofield.posterior.measure import measure_note, measure_of
from haplofield.trend.places import NEARBY_KM, is_nearby

_TOPS = (0.01, 0.02, 0.04, 0.08, 0.1, 0.2, 0.4, 0.6, 0.8)
_LEAST_TESTED = 20  # a smaller survey does not stretch the axis
_COAST_KM = 50


def trend_caption(rows: pd.DataFrame, level: float) -> str:
    sentences = [
        f"Line: median. Band: {percent(level)} credible interval. Circles: surveys within "
        f"{NEARBY_KM:g} km, larger for more samples; a triangle is a small one above the scale.",
        *measure_note(rows),
    ]
    meanings = {
        "extrapolated": "Hatched years lie outside those surveyed, and are unreliable.",
        "far_from_data": f"Dotted line: {MEANINGS['far_from_data']}",
        "odd_covariates": f"Caution: {MEANINGS['odd_covariates']}",
    }
    return " ".join(sentences + [text for name, text in meanings.items() if rows[name].any()])


def whereabouts(places: pd.DataFrame) -> list[str]:
    """The country and coordinates of each row."""
    lat, lon = places["lat"].to_numpy(float), places["lon"].to_numpy(float)
    codes = country_at(lat, lon, within_km=_COAST_KM)
    names = [f"{countries()[code].name}, " if code else "" for code in codes]
    return [
        f"{name}{degrees(round(y, 2), 'NS')} {degrees(round(x, 2), 'EW')}"
        for name, y, x in zip(names, lat, lon, strict=True)
    ]


def trend_figure(rows: pd.DataFrame, fit: Fit, level: float) -> Figure:
    """A panel for each place in `rows`, which are of one haplotype."""
    groups = rows.groupby("place", sort=False)
    top = axis_top(rows, fit.pools)
    with styled():
        size = (2.7, 2.5) if len(groups) > 1 else (4.8, 3.4)
        figure, axes = style.panels(len(groups), size, spare_height=0.7)
        places = whereabouts(rows.drop_duplicates("place"))
        for ax, (place, series), where in zip(axes, groups, places, strict=True):
            draw_trend(ax, series, fit.pools, top)
            lines = textwrap.wrap(str(place), 28, max_lines=2, placeholder="…")
            ax.set_title("\n".join(lines), fontweight="normal")
            ax.set_xlabel(textwrap.fill(where, 40), fontsize=7.5, color=MUTED)
            if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                ax.set_ylabel(measure_of(rows).capitalize())
        style.heading(figure, rows["mutation"].iloc[0], converged=fit.diagnostics.converged)
        style.footnote(figure, trend_caption(rows, level))
        choose_fonts(figure)
    return figure


def axis_top(rows: pd.DataFrame, pools: Pools, thresholds: Sequence[float] = ()) -> float:
    """A round prevalence above one haplotype's lines and surveys, and nearly all of its bands."""
    bands = rows if rows["extrapolated"].all() else rows[~rows["extrapolated"]]
    highest = [rows["median"].max(), bands["upper"].quantile(0.9), *(1.2 * t for t in thresholds)]
    found = observed(pools, rows["mutation"].iloc[0])
    for _, series in rows.groupby("place"):
        counts = _nearby(series, found)
        highest += counts["share"][counts["tested"] >= _LEAST_TESTED].tolist()
    return next((top for top in _TOPS if top >= max(highest)), 1.0)


def draw_trend(
    ax: Axes, series: pd.DataFrame, pools: Pools, top: float, thresholds: Sequence[float] = ()
) -> None:
    """One haplotype at one place."""
    columns = ["year", "median", "lower", "upper", "far_from_data"]
    year, median, lower, upper, far = series[columns].to_numpy(float).T
    start, end = _span(series)
    if len(year) == 1:  # a single year is drawn as a short bar
        year = year + np.array([-0.2, 0.2])
        median, lower, upper, far = (np.repeat(x, 2) for x in (median, lower, upper, far))
    ax.fill_between(year, lower, upper, color=BLUE, alpha=0.2, linewidth=0, zorder=2)
    for line, dashes, width in ((median, ":", 1.3), (np.where(far, np.nan, median), "-", 1.8)):
        ax.plot(year, line, dashes, color=BLUE, linewidth=width, zorder=7, clip_on=False)
    for threshold in thresholds:
        ax.axhline(threshold, color=RED, linewidth=0.8, linestyle="--", zorder=3)

    first, last = surveyed_years(pools)
    for left, right in ((start, min(first, end)), (max(last, start), end)):
        if left < right:
            ax.axvspan(left, right, zorder=4, **style.VEIL)
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
            mark = ax.text((left + right) / 2, top / 2, "extrapolation", color=RED, fontsize=7)
            mark.set(rotation=90, ha="center", va="center", bbox=box, zorder=5)

    counts = _nearby(series, observed(pools, series["mutation"].iloc[0]))
    for marker, rows in (("o", counts["share"] <= top), ("^", counts["share"] > top)):
        at = counts["year"][rows], counts["share"][rows].clip(upper=top)
        points = ax.scatter(*at, sample_sizes(counts["tested"][rows]), "white", marker=marker)
        points.set(edgecolor=INK, linewidth=0.6, clip_on=False, zorder=6)

    ax.set(xlim=(start, end), ylim=(0, top), yticks=np.linspace(0, top, 5))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    ax.grid(axis="y", color=FAINT, linewidth=0.6, zorder=0)
    ax.tick_params(axis="y", length=0, color=MUTED)
    ax.spines["left"].set_visible(False)


def _span(series: pd.DataFrame) -> tuple[float, float]:
    start, end = series["year"].min(), series["year"].max()
    return (start - 1, end + 1) if start == end else (start, end)


def _nearby(series: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    place = series.iloc[0]
    counts = counts[counts["year"].between(*_span(series))]
    return counts[is_nearby(place["lat"], place["lon"], counts)]
