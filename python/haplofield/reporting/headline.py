"""The picture beside the findings: each area's side of the threshold."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch, Rectangle

from haplofield.answers import style
from haplofield.answers.rules import exceedance_name, percent
from haplofield.area.result import Areas
from haplofield.area.shapes import rings
from haplofield.maps.basemap import Basemap, path_of
from haplofield.reporting.estimates import box_around
from haplofield.reporting.figures import WIDE, Picture, picture
from haplofield.reporting.findings import Findings, verdicts
from haplofield.years import year_text

_ABOVE, _IN_DOUBT, _BELOW = "#c62828", "#f6c96b", "#d3e4dc"
_CLOSE_UP = 0.6  # of the whole width: a wider close-up would add little
_INSET = 0.3  # of the picture's width


def headline_picture(findings: Findings, areas: Areas, whole: Basemap, settled: bool) -> Picture:
    """Of the first label. Without a threshold it shows the prevalence."""
    first, threshold = findings.labels[0], findings.threshold
    rows = findings.rows[findings.rows["mutation"] == first.label]
    title = f"{first.label} in {year_text(findings.year)}"
    doubts = ["extrapolation"] * int(rows["extrapolated"].any()) + ["not converged"] * (not settled)
    base = _close_up(whole, areas, first.above.holds["id"]) if first.above else whole
    with style.styled():
        figure, ax, bar = base.panel(WIDE)
        ink = style.RED if doubts else style.INK
        ax.set_title(title + "".join(f" ({doubt})" for doubt in doubts), color=ink)
        if threshold is None:
            scale = style.prevalence_scale(rows["median"])
            colors = np.array(scale.colors)[np.digitize(rows["median"], scale.breaks[1:-1])]
            style.color_bar(bar, scale, "Median prevalence (%); hatched is far from the data")
        else:
            limit = percent(threshold)
            key = {_ABOVE: f"Above {limit}", _IN_DOUBT: "In doubt", _BELOW: f"Below {limit}"}
            colors = np.select(verdicts(rows[exceedance_name(threshold)]), list(key), "")
            patches = [*(Patch(facecolor=color) for color in key), Patch(**style.VEIL)]
            texts = [*key.values(), "Far from the data"]
            bar.set_axis_off()
            bar.legend(patches, texts, loc="upper center", ncols=4, fontsize=9, columnspacing=1)
        base.draw(ax, inches=WIDE)
        _draw_areas(ax, base, areas, rows.assign(color=colors), 0.3)
        if base is not whole:
            inset = ax.inset_axes((0, 0, _INSET, _INSET * whole.shape / base.shape), zorder=8)
            whole.draw(inset)
            _draw_areas(inset, whole, areas, rows.assign(color=colors), 0)
            view = base.view
            frame = Rectangle(view[:2], view.width, view.height, fill=False, lw=0.8, zorder=5)
            inset.add_artist(frame)
            inset.set(xticks=[], yticks=[])
    return picture(figure, f"{title}, by area. The table below has the numbers.", 200)


def _close_up(whole: Basemap, areas: Areas, ids: pd.Series) -> Basemap:
    """The view around the areas above the threshold, if they lie in a small part of the whole."""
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
