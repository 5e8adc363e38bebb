"""A covariate from rasters: a file a year or a band a year. Only windows are read."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import DataWarning, InputError
from haplofield.geography.distance import KM_PER_DEGREE, great_circle_km, wrap_longitude
from haplofield.geography.raster_bands import split_choice
from haplofield.geography.raster_files import (
    DEGREES,
    centres,
    check_georeference,
    list_files,
    note_files,
    opened,
    project,
    read_window,
    variable_of,
)
from haplofield.geography.raster_years import band_years, file_years

Floats = NDArray[np.float64]

_TILE = 512  # cells along the side of the largest window read for many places
_SEARCH_RADII = (2, 16, 128, 1024)  # cells


class Extent(NamedTuple):
    """Bounds and cell size in degrees; approximate for a projected raster."""

    west: float
    south: float
    east: float
    north: float
    cell_width: float
    cell_height: float


@dataclass(frozen=True)
class Rasters:
    """The file and the band of each year, or one layer for all time."""

    name: str
    years: tuple[int, ...]
    layers: tuple[tuple[Path, int], ...]
    variable: str | None = None  # in a file that holds several

    @classmethod
    def open(cls, path: Path, choice: str | None, name: str | None = None) -> Self:
        """Find the layers of a file, a folder or a pattern such as `rasters/*mean*.tif`.

        `choice` is the first band's year, a variable, or both with a comma between. Without one,
        a file of several variables gives that called `name`.
        """
        chosen, first_year = split_choice(path, choice)
        paths = list_files(path)
        if len(paths) > 1 and first_year is not None:
            raise InputError(f"{path}: #{first_year} is for one raster with a band a year")
        years = file_years(paths) if len(paths) > 1 else []
        layers = [(one, 1) for one in paths]
        for one in paths:
            with opened(one, chosen or name) as raster:
                if chosen is not None and chosen.casefold() != variable_of(raster).casefold():
                    raise InputError(
                        f"{one}: #{chosen} must be the year of the first band, or a variable"
                    )
                note_files(raster)
                check_georeference(raster, one)
                if len(paths) == 1:
                    years = band_years(raster, one, first_year)
                    layers = [(one, band + 1) for band in range(max(len(years), 1))]
                elif one == paths[0] and raster.count > 1:
                    used = "the first band of each file was used"
                    message = f"{one} has {raster.count} bands; {used}"
                    warnings.warn(message, DataWarning, stacklevel=2)
        order = np.argsort(years) if years else [0]
        return cls(str(path), tuple(sorted(years)), tuple(layers[i] for i in order), chosen or name)

    def extent(self) -> Extent:
        """Where the first layer lies."""
        with opened(self.layers[0][0], self.variable) as raster:
            from rasterio.warp import transform_bounds

            bounds = transform_bounds(raster.crs or DEGREES, DEGREES, *raster.bounds)
            (west, east), (south, north) = bounds[::2], sorted(bounds[1::2])
            east += 360 * (east < west)
            size = (east - west) / raster.width, (north - south) / raster.height
            return Extent(west, south, east, north, *size)

    def read(self, layer: int, lat: Floats, lon: Floats, reach_km: float) -> tuple[Floats, Floats]:
        """Values at places, and the km to the cell used where a place's own cell has no data."""
        path, band = self.layers[layer]
        values, moved = np.full(len(lat), np.nan), np.zeros(len(lat))
        with opened(path, self.variable) as raster:
            rows, columns = _cells(raster, lat, lon)
            inside = np.flatnonzero(
                (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
            )
            tiles = rows[inside] // _TILE * raster.width + columns[inside] // _TILE
            order = np.argsort(tiles)
            groups = np.split(inside[order], np.flatnonzero(np.diff(tiles[order])) + 1)
            for group in groups if len(inside) else ():
                r, c = rows[group], columns[group]
                window = read_window(raster, band, (r.min(), r.max() + 1), (c.min(), c.max() + 1))
                values[group] = window[r - r.min(), c - c.min()]
            for at in np.flatnonzero(np.isnan(values)) if reach_km > 0 else ():
                values[at], moved[at] = _nearest(
                    raster, band, (rows[at], columns[at]), (lat[at], lon[at]), reach_km
                )
        return values, moved


def _cells(raster: Any, lat: Floats, lon: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and column of each place, which may lie outside the raster."""
    x, y = project(DEGREES, raster.crs or DEGREES, wrap_longitude(lon), lat)
    if not raster.crs or raster.crs.is_geographic:  # its longitudes may run from 0 to 360
        middle = (raster.bounds.left + raster.bounds.right) / 2
        x = x - 360 * np.round((x - middle) / 360)
    a, b, c, d, e, f = tuple(~raster.transform)[:6]
    # Rounding first puts a place on a cell's edge in the same cell however it was computed.
    cells = np.floor(np.round([d * x + e * y + f, a * x + b * y + c], 9))
    rows, columns = np.nan_to_num(cells, nan=-1e9).clip(-1e9, 1e9).astype(np.int64)
    return rows, columns


def _nearest(
    raster: Any, band: int, cell: tuple[int, int], place: tuple[float, float], reach_km: float
) -> tuple[float, float]:
    """The nearest valid cell's value and distance, searching ever wider windows."""
    row, column = cell
    sides = np.array(raster.res) * KM_PER_DEGREE
    if raster.crs and raster.crs.is_projected:
        sides = np.array(raster.res) * raster.crs.linear_units_factor[1] / 1000
    reach_km = max(reach_km, float(np.hypot(*sides)))  # in a coarse raster, the next cell
    shortest = sides.min() * np.cos(np.radians(place[0]))
    best = np.nan, 0.0
    for radius in _SEARCH_RADII:
        top, bottom = max(row - radius, 0), min(row + radius + 1, raster.height)
        left, right = max(column - radius, 0), min(column + radius + 1, raster.width)
        if top < bottom and left < right:
            window = read_window(raster, band, (top, bottom), (left, right))
            r, k = np.nonzero(~np.isnan(window))
            if len(r):
                x, y = centres(raster, r + top, k + left)
                lon, lat = project(raster.crs or DEGREES, DEGREES, x, y)
                distances = np.nan_to_num(great_circle_km(*place, lat, lon), nan=np.inf)
                at = distances.argmin()
                if distances[at] <= reach_km:
                    best = window[r[at], k[at]], distances[at]
                    reach_km = distances[at]
        if radius * shortest >= reach_km:
            break
    return best
