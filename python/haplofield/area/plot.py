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
from haplofield.arguments.years import year_text
from haplofield.geography.grid import Box
from haplofield.maps.basemap import Basemap, path_of
from haplofield.posterior.measure import measure_note, measure_of
from haplofield.storage.files import write_new
from haplofield.storage.outputs import file_stem

if TYPE_CHECKING:
    from haplofield.area.result import Areas

_INCHES = 3.7  # the width of a panel
_DPI, _MOST_COLUMNS = 200, 4
_SPECK = 0.001  # islands that together hold this share of the land do not widen the view
_TOO_SMALL = 0.004  # of the view's width: such an area is drawn as a dot
_SURVEYS_SHOWN = 5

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
        plan = areas.survey_plan
        plan = plan[(plan["mutation"] == name) & (plan["year"] == year)][:_SURVEYS_SHOWN]
        needs = rows.reset_index().iloc[rows.index.get_indexer(pd.Index(plan["id"]))]
        late = " (extrapolation)" if rows["extrapolated"].any() else ""
        with style.styled():
            figure, axes = self._frame(
                len(panels),
                f"{name} in {year_text(year)}{late}",
                self._caption(rows, needs),
                converged=not rows["unconverged"].any(),
            )
            for (ax, bar), (title, column, scale) in zip(axes, panels, strict=True):
                self._draw(ax, rows, column, scale)
                self._base.draw(ax, inches=_INCHES if column == panels[0][1] else None)
                style.color_bar(bar, scale, title)
            circle = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": style.INK, "lw": 0.4}
            for rank, row in enumerate(needs.index, start=1):
                text = axes[1][0].text(self._x[row], self._y[row], str(rank), bbox=circle)
                text.set(size=5.5, ha="center", va="center", zorder=6 - rank / 10, clip_on=True)
        return figure

    def _frame(
        self, count: int, title: str, caption: str, *, converged: bool
    ) -> tuple[Figure, list[tuple[Axes, Axes]]]:
        """Axes for each map and its colour bar. Fixed margins, in inches, draw fastest."""
        rows = -(-count // _MOST_COLUMNS)
        columns, tall = -(-count // rows), _INCHES * self._base.shape
        across, down = _INCHES + 0.55, tall + 0.95
        figure = Figure(figsize=(columns * across + 0.15, rows * down + 0.7))
        style.heading(figure, title, converged=converged)
        top = figure.get_figheight() - rows * down - 0.2
        style.footnote(figure, caption)
        size = np.tile(figure.get_size_inches(), 2)
        axes = []
        for row, column in (divmod(panel, columns) for panel in range(count)):
            x, y = 0.5 + column * across, size[1] - top - row * down - tall
            boxes = (x, y, _INCHES, tall), (x, y - 0.42, _INCHES, 0.12)
            ax, bar = (figure.add_axes(tuple(box / size)) for box in boxes)
            axes.append((ax, bar))
        return figure, axes

    def _panels(self, name: str, rows: pd.DataFrame) -> list[Panel]:
        chance, thresholds = style.probability_scale(), self._areas.thresholds
        if name in self._areas.rules:
            return [("Probability (%) that the rule holds", RULE + name, chance)]
        level = style.prevalence_scale(rows["median"], thresholds)
        return [
            (f"Median {measure_of(rows)} (%)", "median", level),
            *(
                (f"Probability (%) of exceeding {percent(t)}", exceedance_name(t), chance)
                for t in thresholds
            ),
            ("Change in a year (percentage points)", "change", style.points_scale()),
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

    def _caption(self, rows: pd.DataFrame, needs: pd.DataFrame) -> str:
        sentences = [f"Means over each area, weighted by {self._areas.weights or 'land area'}."]
        sentences += measure_note(rows)
        if rows["far_from_data"].any():
            sentences.append("Hatched areas are far from the surveys.")
        if rows["odd_covariates"].any():
            sentences.append("In some areas a covariate is far outside its range in the surveys.")
        if names := "; ".join(f"{i} {name}" for i, name in enumerate(needs["area"], start=1)):
            sentences.append(f"New surveys would settle most in: {names}.")
        return " ".join(sentences)


def picture_name(title: str, year: float) -> str:
    return f"areas_{file_stem(title)}_{year_text(year)}.png"


def write_pictures(areas: Areas, names: list[str], folder: Path) -> list[Path]:
    painter, paths = Choropleths(areas), []
    for name in names:
        for year in areas.years:
            paths.append(folder / picture_name(name, year))
            write_new(paths[-1], style.png(painter.figure(name, year), _DPI))
    return paths


def _view(shapes: np.ndarray) -> Box:
    parts = sorted((part for shape in shapes for part in polygons(shape)), key=lambda x: x.area)
    sizes = shapely.area(parts).cumsum()
    lon, lat = shapely.get_coordinates(parts[sizes.searchsorted(_SPECK * sizes[-1]) :]).T
    box = Box.enclosing(lat, lon)
    return box.widened(float(max(0.02 * max(box.width, box.height), 0.01)))
