"""Choropleths: each area in the colour of its estimate."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from haplofield.answers import style
from haplofield.answers.rules import exceedance_name, percent
from haplofield.area.shapes import polygons, rings
from haplofield.area.summary import RULE
from haplofield.area.units import AREA
from haplofield.files import replacing
from haplofield.geography.grid import Box
from haplofield.maps.basemap import Basemap, path_of
from haplofield.outputs import file_stem
from haplofield.years import year_text

if TYPE_CHECKING:
    from haplofield.area.result import Areas

_INCHES = 3.7  # the width of a panel
_DPI = 200
_SPECK = 0.001  # islands that together hold this share of the land do not widen the view
_TOO_SMALL = 0.004  # of the view's width: such an area is drawn as a dot
_RANKS_SHOWN = 5

Panel = tuple[str, str, style.Scale]  # its title, column and scale


class Choropleths:
    def __init__(self, areas: Areas) -> None:
        self._areas = areas
        shapes = np.array(list(areas.shapes.values()))
        self._base = base = Basemap(_view(shapes))
        simple = shapely.simplify(shapes, base.view.width / 3000)
        self._outlines = [path_of(map(base.shifted, rings(shape))) for shape in simple]
        lon, self._y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
        self._x = base.shift(lon)
        self._small = np.sqrt(shapely.area(shapes)) < _TOO_SMALL * base.view.width

    def figure(self, name: str, year: float) -> Figure:
        """A mutation's median, exceedances and change; or the probability of a rule."""
        areas, table = self._areas, self._areas.table
        label = name if name in areas.labels else areas.labels[0]
        every_year = table[(table["kind"] == AREA) & (table["mutation"] == label)]
        rows = every_year[every_year["year"] == year].set_index("id").loc[list(areas.shapes)]
        panels = self._panels(name, every_year)
        width, height = _INCHES + 0.45, _INCHES * self._base.shape
        with style.styled():
            figure, axes = style.panels(len(panels), (width, height + 0.85), 0.65)
            for ax, (title, column, scale) in zip(axes, panels, strict=True):
                self._draw(ax, rows, column, scale)
                style.color_bar([ax], scale, title)
            needed = self._mark_needs(axes[1], rows) if name == label and areas.thresholds else ""
            late = " (extrapolation)" if rows["extrapolated"].any() else ""
            title = f"{name} in {year_text(year)}{late}"
            style.heading(figure, title, converged=not rows["unconverged"].any())
            style.footnote(figure, self._caption(rows) + needed)
        return figure

    def _panels(self, name: str, rows: pd.DataFrame) -> list[Panel]:
        chance, thresholds = style.probability_scale(), self._areas.thresholds
        if name in self._areas.rules:
            return [("Probability (%) that the rule holds", RULE + name, chance)]
        return [
            ("Median prevalence (%)", "median", style.prevalence_scale(rows["median"], thresholds)),
            *(
                (f"Probability (%) of exceeding {percent(t)}", exceedance_name(t), chance)
                for t in thresholds
            ),
            (
                "Yearly change in log odds",
                "yearly_change",
                style.change_scale(rows["yearly_change"]),
            ),
        ]

    def _draw(self, ax: Axes, rows: pd.DataFrame, column: str, scale: style.Scale) -> None:
        colors = scale.mappable.to_rgba(rows[column].to_numpy())
        edges: dict[str, Any] = {
            "edgecolors": "#00000050",
            "linewidths": 0.15 if len(rows) > 200 else 0.35,
        }
        ax.add_collection(PathCollection(self._outlines, facecolors=colors, zorder=2, **edges))
        far = [self._outlines[row] for row in np.flatnonzero(rows["far_from_data"])]
        ax.add_artist(PathPatch(Outline.make_compound_path(*far), zorder=2.5, **style.VEIL))
        small = self._small
        ax.scatter(self._x[small], self._y[small], 2, colors[small], zorder=3.5, **edges)
        self._base.draw(ax, inches=_INCHES)

    def _mark_needs(self, ax: Axes, rows: pd.DataFrame) -> str:
        """Number the areas where a survey is most needed, and return their key."""
        ranks = rows["survey_rank"].fillna(0).to_numpy(int)
        chosen = [row for row in np.argsort(ranks) if 0 < ranks[row] <= _RANKS_SHOWN]
        circle = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": style.INK, "lw": 0.4}
        for row in chosen:
            text = ax.text(self._x[row], self._y[row], str(ranks[row]), size=5.5, bbox=circle)
            text.set(ha="center", va="center", zorder=5, clip_on=True, in_layout=False)
        names = "; ".join(f"{ranks[row]} {rows['area'].iloc[row]}" for row in chosen)
        return names and f" A new survey is most needed in: {names}."

    def _caption(self, rows: pd.DataFrame) -> str:
        sentences = [f"Means over each area, weighted by {self._areas.weights or 'land area'}."]
        if rows["far_from_data"].any():
            sentences.append("Hatched areas are far from the surveys.")
        if rows["odd_covariates"].any():
            sentences.append("In some areas a covariate is far outside its range in the surveys.")
        return " ".join(sentences)


def write_pictures(areas: Areas, folder: Path) -> list[Path]:
    painter, paths = Choropleths(areas), []
    for name in [*areas.labels, *areas.rules]:
        for year in areas.years:
            paths.append(folder / f"areas_{file_stem(name)}_{year_text(year)}.png")
            with replacing(paths[-1]) as temporary:
                temporary.write_bytes(style.png(painter.figure(name, year), _DPI))
    return paths


def _view(shapes: np.ndarray) -> Box:
    parts = sorted((part for shape in shapes for part in polygons(shape)), key=lambda x: x.area)
    sizes = shapely.area(parts).cumsum()
    lon, lat = shapely.get_coordinates(parts[sizes.searchsorted(_SPECK * sizes[-1]) :]).T
    box = Box.enclosing(lat, lon)
    return box.widened(float(max(0.02 * max(box.width, box.height), 0.01)))
