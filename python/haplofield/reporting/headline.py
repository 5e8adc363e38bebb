"""The pictures beside the findings: a country's course, and each area's side of the threshold."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from haplofield.answers import style
from haplofield.answers.rules import percent
from haplofield.area.latest import yearly_counts
from haplofield.area.result import Areas
from haplofield.area.shapes import rings
from haplofield.arguments.years import year_text
from haplofield.data.origins import origins
from haplofield.data.pools import Pools
from haplofield.maps.basemap import Basemap, path_of
from haplofield.posterior.measure import measure_of, titled
from haplofield.reporting.estimates import box_around
from haplofield.reporting.figures import WIDE, Picture, picture
from haplofield.reporting.findings import Findings, Split

_ABOVE, _UNSUPPORTED, _IN_DOUBT, _BELOW = "#c62828", "#d99a9a", "#f6c96b", "#d3e4dc"
_SEEN_ABOVE, _NO_MALARIA = "#ee8a3c", "#f4f4f4"
_MOST_NUMBERED = 20
_CLOSE_UP = 0.6  # of the whole width: a wider close-up would add little
_INSET = 0.3  # of the picture's width


def course_picture(findings: Findings, areas: Areas, pools: Pools, settled: bool) -> Picture | None:
    """A country's prevalence over the years, with each year's samples. A forecast is dashed."""
    first, history = findings.labels[0], areas.history
    if first.nation is None:
        return None
    rows = history[(history["id"] == first.nation["id"]) & (history["mutation"] == first.label)]
    if len(rows) < 2:
        return None
    counts = yearly_counts(areas.table, pools, areas.pool_areas, first.label)
    counts = counts[counts["id"] == first.nation["id"]]
    counts = counts[counts["year"].between(rows["year"].min(), rows["year"].max())]
    known = rows[rows["year"] <= first.nation["latest_survey"]]
    subject = f"{first.label} in {findings.country}"
    later = rows[max(len(known) - 1, 0) :]
    with style.styled():
        figure = Figure(figsize=(WIDE + 0.6, 2.05))
        ax = figure.add_axes((0.082, 0.13, 0.884, 0.74))
        for part, name, line, alpha in (
            (known, "Estimate", "-", 0.25),
            (later, "Forecast", "--", 0.1),
        ):
            if len(part) > 1:
                ends = part["lower"], part["upper"]
                ax.fill_between(part["year"], *ends, color=style.BLUE, alpha=alpha, lw=0)
                ax.plot(part["year"], part["median"], line, color=style.BLUE, label=name)
        if len(counts):
            seen = counts["year"], counts["present"] / counts["tested"]
            look: dict[str, Any] = {"fc": "white", "ec": style.INK, "lw": 0.7, "clip_on": False}
            sizes = style.sample_sizes(counts["tested"])
            ax.scatter(*seen, sizes, zorder=3, label="All samples of a year", **look)
        if findings.threshold:
            ax.axhline(findings.threshold, color=style.RED, lw=0.8, ls="--")
        ax.set_title(titled(subject, rows) + " (not converged)" * (not settled))
        ax.set_ylim(0, min(1.15 * ax.get_ylim()[1], 1))
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
        ax.legend(loc="best", frameon=True, edgecolor="none")
    return picture(figure, f"{measure_of(rows).capitalize()} of {subject} by year", 200)


def headline_picture(
    findings: Findings, areas: Areas, pools: Pools, whole: Basemap, settled: bool
) -> Picture:
    """Of the first label. Without a threshold it shows the prevalence."""
    first, threshold = findings.labels[0], findings.threshold
    rows = first.rows
    title = titled(f"{first.label} in {year_text(findings.year)}", rows)
    beyond = "forecast" if findings.ahead > 0 else "extrapolation" * int(rows["extrapolated"].any())
    doubts = [beyond] * bool(beyond) + ["not converged"] * (not settled)
    base = whole
    if first.above and not findings.country:
        base = _close_up(whole, areas, pd.concat([first.above.holds["id"], first.own["id"]]))
    with style.styled():
        figure, ax, bar = base.panel(WIDE)
        ink = style.RED if doubts else style.INK
        ax.set_title(title + "".join(f" ({doubt})" for doubt in doubts), color=ink)
        if threshold is None or first.above is None:
            scale = style.prevalence_scale(rows["median"])
            colors = np.array(scale.colors)[np.digitize(rows["median"], scale.breaks[1:-1])]
            style.color_bar(
                bar, scale, f"Median {measure_of(rows)} (%); hatched is far from the data"
            )
        else:
            colors, key = verdict_colors(findings, first.above, percent(threshold))
            patches = [Patch(fc=color, label=text) for color, text in key.items()]
            patches += [Patch(label="Far from the data", **style.VEIL)] * any(rows["far_from_data"])
            bar.set_axis_off()
            bar.legend(
                handles=patches,
                loc="center",
                ncols=3 if len(patches) < 5 else 2,
                fontsize=9 if len(patches) < 7 else 7.5,
                labelspacing=0.3,
                columnspacing=1,
                bbox_to_anchor=(0.5, -1),
            )
        base.draw(ax, inches=WIDE)
        _draw_areas(ax, base, areas, rows.assign(color=colors), 0.3)
        if len(own := pools.sites[origins(pools)["own"]]):
            square: dict[str, Any] = {"marker": "s", "edgecolors": "white", "lw": 0.3, "zorder": 7}
            ax.scatter(base.shift(own["lon"]), own["lat"], 9, "black", **square)
        if findings.planned is first:
            _number_surveys(ax, base, areas, first.plan[:_MOST_NUMBERED])
        if base is not whole:
            inset = ax.inset_axes((0, 0, _INSET, _INSET * whole.shape / base.shape), zorder=8)
            whole.draw(inset)
            _draw_areas(inset, whole, areas, rows.assign(color=colors), 0)
            view = base.view
            frame = Rectangle(view[:2], view.width, view.height, fill=False, lw=0.8, zorder=5)
            inset.add_artist(frame)
            inset.set(xticks=[], yticks=[])
    return picture(figure, f"{title}, by area. The table below has the numbers.", 200)


def verdict_colors(
    findings: Findings, split: Split, limit: str
) -> tuple[np.ndarray, dict[str, str]]:
    """The colour of each of the first label's rows, and the legend's text for each colour."""
    rows = findings.labels[0].rows
    free = rows[rows["malaria_free"]]
    kinds = {  # an area is of the first kind that has it
        _ABOVE: (f"Above {limit}", split.holds),
        _SEEN_ABOVE: ("In doubt, last found above", findings.seen_above),
        _NO_MALARIA: ("No malaria", free if len(free) < len(rows) else free[:0]),
        _UNSUPPORTED: ("Above, but far from the data", split.unsupported),
        _IN_DOUBT: ("In doubt", split.in_doubt),
        _BELOW: (f"Below {limit}", split.fails),
    }
    colors = np.select([rows["id"].isin(x["id"]) for _, x in kinds.values()], list(kinds), "")
    order = [_ABOVE, _UNSUPPORTED, _SEEN_ABOVE, _IN_DOUBT, _BELOW, _NO_MALARIA]
    always = _ABOVE, _BELOW, *[_IN_DOUBT] * split.in_doubt.empty
    shown = [color for color in order if color in (*always, *colors)]
    return colors, {color: f"{kinds[color][0]}: {(colors == color).sum():,}" for color in shown}


def _number_surveys(ax: Axes, base: Basemap, areas: Areas, plan: pd.DataFrame) -> None:
    circle = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": style.INK, "lw": 0.5}
    for order, key in zip(plan["order"], plan["id"], strict=True):
        at = shapely.point_on_surface(areas.shapes[key])
        text = ax.text(float(base.shift(at.x)), at.y, str(order), bbox=circle, clip_on=True)
        text.set(size=6.5, ha="center", va="center", zorder=7 - order / 100)


def _close_up(whole: Basemap, areas: Areas, ids: pd.Series) -> Basemap:
    """The view around these areas, if they lie in a small part of the whole."""
    if ids.empty:
        return whole
    box = box_around(areas.shapes[key] for key in ids)
    size = max(1.3 * box.width, 1.3 * box.height, whole.view.width / 5)
    if size > _CLOSE_UP * whole.view.width:
        return whole
    x, y = (size - box.width) / 2, (size - box.height) / 2
    # The inset takes the west, so that side has more room.
    west, south = box.west - x - _INSET * size, box.south - y
    return Basemap(box._replace(west=west, south=south, east=box.east + x, north=box.north + y))


def _draw_areas(ax: Axes, base: Basemap, areas: Areas, rows: pd.DataFrame, edge: float) -> None:
    def fill(ids: pd.Series, **look: Any) -> None:
        closed = [base.shifted(ring) for key in ids for ring in outlines[key]]
        ax.add_artist(PathPatch(path_of(closed), zorder=2, **look))

    outlines = {key: rings(shape) for key, shape in areas.shapes.items()}
    for color, own in rows.groupby("color"):
        fill(own["id"], facecolor=color, edgecolor="#00000030", linewidth=edge)
    fill(rows["id"][rows["far_from_data"]], **style.VEIL)
