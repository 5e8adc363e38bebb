"""Pictures of maps. The surveys have a panel of their own, so that they never hide an estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from haplofield.answers import style
from haplofield.answers.observed import observed
from haplofield.answers.rules import exceedance_name, percent
from haplofield.answers.style import INK, MUTED, RED, Scale, sample_sizes, styled
from haplofield.arguments.years import year_text
from haplofield.data.coverage import extrapolated
from haplofield.data.pools import Pools
from haplofield.geography.grid import Box
from haplofield.maps.basemap import Basemap, path_of
from haplofield.maps.extent import Area
from haplofield.posterior.cautions import MEANINGS
from haplofield.posterior.measure import Answer, measure_note, measure_of, titled

if TYPE_CHECKING:
    import xarray as xr

SURVEY_WINDOW = 2.5  # years either side of a map's year
SURVEYS_CAPTION = (
    f"Circles are surveys within {SURVEY_WINDOW:g} years, white where they found none; dots are "
    "surveys that did not report this."
)
_SPECK = 0.002  # islands below this share of the mapped cells do not widen the picture
_MOST_COLUMNS = 4


@dataclass(frozen=True)
class Quantity:
    """One thing that a panel can show."""

    name: str
    title: str
    scale: Scale
    values: xr.DataArray | None  # None for what the surveys found


class Painter:
    """Draws panels of one area."""

    def __init__(
        self, area: Area, mapped: NDArray[np.bool_], pools: Pools, thresholds: list[float]
    ) -> None:
        self._grid, self._pools, self._thresholds = area.grid, pools, thresholds
        self.base = Basemap(_view(area, mapped, pools.sites))
        self._clip = None if area.clip is None else path_of(self.base.outlines(area.clip))

    def quantities(self, dataset: xr.Dataset) -> list[Quantity]:
        """The estimate, surveys, uncertainty, exceedances and change; or a rule's chance."""
        chance = style.probability_scale()
        if "probability" in dataset:
            title = "Probability (%) that the rule holds"
            return [Quantity("probability", title, chance, dataset["probability"])]
        level = style.prevalence_scale(dataset["median"], self._thresholds)
        width = dataset["upper"] - dataset["lower"]
        interval = f"Width of the {percent(dataset.attrs['level'])} interval (points)"
        found = [
            Quantity("median", f"Median {measure_of(dataset.attrs)} (%)", level, dataset["median"]),
            Quantity("surveys", "Found in surveys (%)", level, None),
            Quantity("width", interval, style.width_scale(width), width),
        ]
        for threshold in self._thresholds:
            name = exceedance_name(threshold)
            title = f"Probability (%) of exceeding {percent(threshold)}"
            found.append(Quantity(name, title, chance, dataset[name]))
        if (change := dataset.get("yearly_change")) is not None:
            title = "Yearly change in log odds"
            found.append(Quantity("yearly_change", title, style.change_scale(change), change))
        return found

    def figure(self, dataset: xr.Dataset, years: list[float]) -> Figure:
        """One year's quantities side by side, or a column for each of several years."""
        quantities, single = self.quantities(dataset), len(years) == 1
        count = len(quantities) * len(years)
        rows = math.ceil(count / _MOST_COLUMNS) if single else len(quantities)
        columns, width = math.ceil(count / rows), 4.6 if count == 1 else 3.3
        spare = (0.6, 0.65 + 0.9 * rows) if single else (1.3, 0.7 + 0.2 * rows)
        size = max(columns * width + spare[0], 4.6), rows * width * self.base.shape + spare[1]
        with styled():
            figure = Figure(figsize=size, layout="compressed")
            axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
            for position, quantity in enumerate(quantities):
                own = axes[position * len(years) :][: len(years)]
                for year, ax in zip(years, own, strict=True):
                    self.draw(ax, dataset, quantity, year, width)
                    ax.label_outer()
                    if position == 0:
                        self._title(ax, year, {})
                style.color_bar(own, quantity.scale, quantity.title, ("right", "bottom")[single])
            title, converged = dataset.attrs["title"], bool(dataset.attrs["converged"])
            style.heading(figure, title, converged=converged)
            style.footnote(figure, " ".join(_caption(dataset.sel(year=years))))
        return figure

    def panel(self, dataset: xr.Dataset, quantity: Quantity, year: float, settled: bool) -> Figure:
        """One quantity in one year, for a page that lays out the panels and gives their caption."""
        with styled():
            figure, ax, bar = self.base.panel(3.2)
            self.draw(ax, dataset, quantity, year, 3.2)
            if quantity.values is None:
                self._title(ax, year, {})
            else:
                self._title(ax, year, dataset.attrs, settled)
            style.color_bar(bar, quantity.scale, quantity.title)
        return figure

    def draw(
        self, ax: Axes, dataset: xr.Dataset, quantity: Quantity, year: float, inches: float
    ) -> None:
        """Fill a panel that is `inches` wide."""
        self.base.draw(ax, inches=inches)
        if quantity.values is None:
            self._draw_surveys(ax, dataset.attrs["title"], quantity.scale, year)
            return
        box, scale = self._grid.box, quantity.scale
        image = ax.imshow(
            quantity.values.sel(year=year).to_numpy(),
            cmap=scale.mappable.cmap,
            norm=scale.norm,
            extent=(box.west, box.east, box.south, box.north),
            aspect=self.base.stretch,
            interpolation="nearest",
            zorder=2,
        )
        far = self._cells(dataset["far_from_data"].sel(year=year).to_numpy() == 1)
        veil = ax.add_artist(PathPatch(far, zorder=2.5, snap=False, **style.VEIL))
        veil.set_in_layout(False)
        if self._clip is not None:
            image.set_clip_path(self._clip, ax.transData)
            veil.set_clip_path(self._clip, ax.transData)

    def _title(self, ax: Axes, year: float, answer: Answer, converged: bool = True) -> None:
        title = titled(year_text(year), answer)
        doubts = ["extrapolation"] * int(extrapolated(self._pools, [year])[0])
        if doubts := doubts + ["not converged"] * (not converged):
            ax.set_title(f"{title} ({', '.join(doubts)})", color=RED)
        else:
            ax.set_title(title)

    def _cells(self, chosen: NDArray[np.bool_]) -> Path:
        """A rectangle for each run of chosen cells in a row of the grid."""
        grid = self._grid
        row, column = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
        west, east = grid.west + grid.cell_width * column.reshape(-1, 2).T
        north, south = (grid.north - grid.cell_height * (row[::2] + i) for i in (0, 1))
        corners = [[west, north], [east, north], [east, south], [west, south]]
        return Path.make_compound_path_from_polys(np.transpose(corners, (2, 0, 1)))

    def _draw_surveys(self, ax: Axes, label: str, scale: Scale, year: float) -> None:
        """Those that found most are on top, so that no zero hides a hotspot."""
        sites, counts = (
            table[(table["year"] - year).abs() <= SURVEY_WINDOW]
            for table in (self._pools.sites, observed(self._pools, label))
        )
        others = sites[~sites["pool"].isin(counts["pool"])]
        ax.scatter(self.base.shift(others["lon"]), others["lat"], 2, MUTED, lw=0, zorder=5)
        counts = counts.sort_values(["share", "tested"], ascending=[True, False])
        found = counts[["present"]].to_numpy() > 0
        fill = np.where(found, scale.mappable.to_rgba(counts["share"].to_numpy()), 1.0)
        edges = np.where(found[:, 0], INK, MUTED).tolist()
        at = self.base.shift(counts["lon"]), counts["lat"], sample_sizes(counts["tested"])
        ax.scatter(*at, facecolors=fill, edgecolors=edges, linewidths=0.3, zorder=6)
        style.size_key(ax)


def _caption(dataset: xr.Dataset) -> Iterator[str]:
    yield f"Estimates are of {dataset.attrs['prediction']}."
    yield from measure_note(dataset.attrs)
    if "probability" not in dataset:
        yield SURVEYS_CAPTION
    if (dataset["far_from_data"] == 1).any():
        yield f"Hatched: {MEANINGS['far_from_data']}"
    if dataset.attrs.get("odd_covariates"):
        yield f"Caution: {MEANINGS['odd_covariates']}"
    yield "Grey land is not mapped. Outlines and lakes: Natural Earth."


def _view(area: Area, mapped: NDArray[np.bool_], sites: pd.DataFrame) -> Box:
    """The box around the mapped land, without remote specks that have no survey."""
    from scipy import ndimage

    grid = area.grid
    pieces = ndimage.label(mapped)[0]
    keep = np.bincount(pieces.ravel()) >= _SPECK * mapped.sum()
    cells = grid.cells_at(sites["lat"].to_numpy(float), sites["lon"].to_numpy(float))
    keep[pieces.ravel()[cells[cells >= 0]]] = True
    shown = keep[pieces] & mapped
    rows, columns = np.nonzero(shown if shown.any() else mapped)
    lat, lon = grid.lat[rows], grid.lon[columns]
    margin = 0.02 * max(np.ptp(lat), np.ptp(lon))
    x, y = margin + grid.cell_width / 2, margin + grid.cell_height / 2
    view = Box(lon.min() - x, lat.min() - y, lon.max() + x, lat.max() + y)
    return view if area.named else view.overlap(grid.box)
