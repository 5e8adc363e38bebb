"""Pictures of maps: the estimate and its uncertainty, with country outlines and the surveys."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike, NDArray

from haplofield.answers.rules import exceedance_name, percent
from haplofield.answers.style import INK, RED, footnote, heading, sample_sizes, styled
from haplofield.data.coverage import extrapolated
from haplofield.data.pools import Pools
from haplofield.geography.distance import wrap_longitude
from haplofield.geography.grid import Box
from haplofield.maps.extent import Area, rings_in
from haplofield.years import year_text

if TYPE_CHECKING:
    import xarray as xr

SURVEY_WINDOW = 2.5  # years either side of a map's year
_LAND, _BORDER = "#ececec", "#262626"
_FLATTEST, _TALLEST = 0.55, 1.2  # height over width; a panel must have room for its scale
_SPECK = 0.002  # islands below this share of the mapped cells do not widen the picture


def _scale(colormap: str, shades: ArrayLike, percents: list[int]) -> ScalarMappable:
    """A shade of the colormap for each class between `percents`."""
    colors = ListedColormap(colormaps[colormap](np.asarray(shades)))
    return ScalarMappable(BoundaryNorm(np.array(percents) / 100, colors.N, clip=True), colors)


@dataclass(frozen=True)
class Quantity:
    """One thing that a panel can show."""

    title: str
    values: xr.DataArray
    scale: ScalarMappable
    label: str | None = None  # the haplotype whose observed prevalences share the scale

    @property
    def norm(self) -> BoundaryNorm:
        return cast(BoundaryNorm, self.scale.norm)


class Painter:
    """Draws panels of one area."""

    def __init__(
        self, area: Area, mapped: NDArray[np.bool_], pools: Pools, thresholds: list[float]
    ) -> None:
        self._grid, self._pools, self._thresholds = area.grid, pools, thresholds
        self._sites = pools.sites.assign(lon=wrap_longitude(pools.sites["lon"]))
        self._view = _view(area, mapped, self._sites)
        self._borders = _path(self._view, None)
        self._clip = None if area.clip is None else _path(self._view, area.clip)

    def quantities(self, dataset: xr.Dataset) -> list[Quantity]:
        """The estimate, its uncertainty and its exceedances; or a rule's probability."""
        shades = [0.04, 0.13, 0.22, 0.32, 0.6, 0.72, 0.85, 0.97]  # none as pale as unmapped land
        chance = _scale("RdYlBu_r", shades, [0, 5, 10, 25, 50, 75, 90, 95, 100])
        if "probability" in dataset:
            return [Quantity("Probability (%) that the rule holds", dataset["probability"], chance)]
        # Finer classes at both ends, where a mutation emerges and where it nears fixation.
        level = _scale("magma_r", np.linspace(0, 0.74, 13), [0, 1, 5, *range(10, 91, 10), 95, 100])
        width = _scale("GnBu", np.linspace(0.06, 0.88, 10), list(range(0, 101, 10)))
        interval = f"Width of the {percent(dataset.attrs['level'])} interval (points)"
        exceedances = [
            (f"Probability (%) of exceeding {percent(t)}", exceedance_name(t))
            for t in self._thresholds
        ]
        return [
            Quantity("Median prevalence (%)", dataset["median"], level, dataset.attrs["title"]),
            Quantity(interval, dataset["upper"] - dataset["lower"], width),
            *(Quantity(title, dataset[name], chance) for title, name in exceedances),
        ]

    def figure(self, dataset: xr.Dataset, years: list[float]) -> Figure:
        """One year's quantities side by side, or a column for each of several years."""
        quantities = self.quantities(dataset)
        single = len(years) == 1
        rows, columns = (1, len(quantities)) if single else (len(quantities), len(years))
        width, height = self._panel_size(4.6 if rows * columns == 1 else 3.3)
        spare = (0.6, 1.55) if single else (1.3, 1.0)
        size = max(columns * width + spare[0], 4.6), rows * height + spare[1]
        with styled():
            figure = Figure(figsize=size, layout="compressed")
            grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
            for quantity, axes in zip(quantities, grid.T if single else grid, strict=True):
                for year, ax in zip(years, axes, strict=True):
                    self._draw(ax, quantity, year)
                    if quantity is quantities[0]:
                        self._title(ax, year)
                _color_bar(figure, list(axes), quantity, "bottom" if single else "right")
            heading(figure, dataset.attrs["title"], converged=bool(dataset.attrs["converged"]))
            footnote(figure, f"{_caption(dataset)} Outlines: Natural Earth.")
        return figure

    def panel(self, quantity: Quantity, year: float) -> Figure:
        """One quantity in one year, for a page that lays out the panels itself."""
        width, height = self._panel_size(3.0)
        size = 3.68, height + 1.1
        with styled():
            figure = Figure(figsize=size)
            left = 0.48
            ax = figure.add_axes(
                (left / size[0], 0.82 / size[1], width / size[0], height / size[1])
            )
            self._draw(ax, quantity, year)
            self._title(ax, year)
            bar = figure.add_axes((left / size[0], 0.42 / size[1], width / size[0], 0.11 / size[1]))
            _color_bar(figure, bar, quantity, "bottom")
        return figure

    def surveys(self) -> Figure:
        """Every survey, coloured by its year."""
        width, height = self._panel_size(4.0)
        tested = self._pools.table.groupby(self._pools.row_pool)["tested"].max()
        with styled():
            figure = Figure(figsize=(width + 1.2, max(height + 0.4, 2)), layout="compressed")
            ax = figure.add_subplot()
            self._draw_land(ax)
            lon, lat, year = (self._sites[name] for name in ("lon", "lat", "year"))
            points = ax.scatter(
                lon, lat, 1.6 * sample_sizes(tested), year, edgecolors=INK, linewidths=0.4, zorder=4
            )
            points.set_clim(year.min() - 0.5, year.max() + 0.5)
            bar = figure.colorbar(
                points, shrink=0.7, ticks=MaxNLocator(5, integer=True, min_n_ticks=1)
            )
            bar.formatter = FuncFormatter(lambda year, _: year_text(year))
            bar.outline.set_visible(False)
        return figure

    def _panel_size(self, width: float) -> tuple[float, float]:
        return width, width * _stretch(self._view) * self._view.height / self._view.width

    def _title(self, ax: Axes, year: float) -> None:
        if extrapolated(self._pools, [year])[0]:
            ax.set_title(f"{year_text(year)} (extrapolation)", color=RED)
        else:
            ax.set_title(year_text(year))

    def _draw_land(self, ax: Axes) -> None:
        ax.add_artist(PathPatch(self._borders, facecolor=_LAND, linewidth=0, zorder=1))
        ax.add_artist(
            PathPatch(self._borders, fill=False, edgecolor=_BORDER, linewidth=0.3, zorder=3)
        )
        view = self._view
        ax.set(xlim=(view.west, view.east), ylim=(view.south, view.north), aspect=_stretch(view))
        for axis, hemispheres in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda x, _, h=hemispheres: _degrees(x, h)))
        ax.tick_params(length=2, labelsize=7, pad=2)
        ax.spines[:].set(visible=True, color="#b8bec5")

    def _draw(self, ax: Axes, quantity: Quantity, year: float) -> None:
        box = self._grid.box
        image = ax.imshow(
            quantity.values.sel(year=year).to_numpy(),
            cmap=quantity.scale.cmap,
            norm=quantity.norm,
            extent=(box.west, box.east, box.south, box.north),
            interpolation="nearest",
            zorder=2,
        )
        if self._clip is not None:
            image.set_clip_path(self._clip, ax.transData)
        self._draw_land(ax)

        sites = self._sites[(self._sites["year"] - year).abs() <= SURVEY_WINDOW]
        table = self._pools.table
        counts = table[(table["mutation"] == quantity.label) & table["pool"].isin(sites["pool"])]
        others = sites[~sites["pool"].isin(counts["pool"])]
        ax.scatter(others["lon"], others["lat"], 8, INK, edgecolors="w", linewidths=0.35, zorder=4)
        counts = counts.sort_values("tested", ascending=False)
        colors = quantity.scale.to_rgba((counts["present"] / counts["tested"]).to_numpy())
        at = wrap_longitude(counts["lon"]), counts["lat"], sample_sizes(counts["tested"])
        ax.scatter(*at, facecolors="none", edgecolors="w", linewidths=1.4, zorder=5)
        ax.scatter(*at, facecolors=colors, edgecolors=INK, linewidths=0.5, zorder=6)


def _caption(dataset: xr.Dataset) -> str:
    window = f"surveys within {SURVEY_WINDOW:g} years"
    if "probability" in dataset:
        return f"Points are {window}. Grey land is not mapped."
    return (
        f"Estimates are of {dataset.attrs['prediction']}. Points are {window}; circles show what "
        "they observed, and are larger for more samples. Grey land is not mapped."
    )


def _color_bar(figure: Figure, where: Axes | list[Axes], quantity: Quantity, side: str) -> None:
    """Draw the scale in an axes of its own, or beside a list of them."""
    breaks = quantity.norm.boundaries.tolist()
    if isinstance(where, list):
        bar = figure.colorbar(quantity.scale, ax=where, location=side, pad=0.02, aspect=26)
    else:
        bar = figure.colorbar(quantity.scale, cax=where, location=side)
    bar.set_ticks(breaks, labels=[f"{100 * value:.0f}" for value in breaks])
    bar.ax.tick_params(length=0, labelsize=7.5, pad=3)
    bar.ax.minorticks_off()
    bar.set_label(quantity.title)
    bar.outline.set_visible(False)


def _degrees(value: float, hemispheres: str) -> str:
    return f"{abs(round(value, 6)):g}°{hemispheres[int(value < 0)] if round(value, 6) else ''}"


def _path(view: Box, codes: frozenset[str] | None) -> Path:
    rings = [Path(ring, closed=True) for _, ring in rings_in(view, codes)]
    return Path.make_compound_path(*rings)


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
    box = Box.around(grid.lat[rows], grid.lon[columns])
    margin = 0.02 * max(box.width, box.height)
    x, y = margin + grid.cell_width / 2, margin + grid.cell_height / 2
    view = Box(box.west - x, box.south - y, box.east + x, box.north + y)
    view = view if area.named else view.overlap(grid.box)
    x = max(view.height * _stretch(view) / _TALLEST - view.width, 0) / 2
    y = max(view.width * _FLATTEST / _stretch(view) - view.height, 0) / 2
    return Box(view.west - x, view.south - y, view.east + x, view.north + y)


def _stretch(view: Box) -> float:
    """How much longer a degree of latitude is than one of longitude, at the middle."""
    return 1 / max(np.cos(np.radians((view.south + view.north) / 2)), 0.2)
