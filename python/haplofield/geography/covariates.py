"""Covariates by place and year, from rasters or from a table by country."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from haplofield.errors import InputError
from haplofield.geography.country_table import CountryTable, country_keys
from haplofield.geography.outlines import SEA, country_at
from haplofield.geography.raster_files import is_raster
from haplofield.geography.rasters import Extent, Rasters
from haplofield.tables.headers import name_key
from haplofield.tables.reading import Source
from haplofield.tables.tidy import TIDY

Floats = NDArray[np.float64]

COAST_KM = 50.0  # how far a site without a value may look for one


@dataclass(frozen=True)
class Covariate:
    """A quantity that is known by place and by calendar year."""

    name: str
    source: Rasters | CountryTable

    @property
    def years(self) -> tuple[int, ...]:
        """The years that the source holds, ascending; none if it is the same for all years."""
        return self.source.years

    @property
    def grid(self) -> Extent | None:
        """The rasters' bounds and cell size in degrees, or None for a table."""
        return self.source.extent() if isinstance(self.source, Rasters) else None

    def sample(
        self, lat: ArrayLike, lon: ArrayLike, year: ArrayLike, country: ArrayLike | None = None
    ) -> Floats:
        """The value at each place, and NaN where there is none.

        A year that the source lacks takes the nearest that it has, and 2004.5 is halfway between
        2004 and 2005. A table goes by `country` (names or codes), or else by the coordinates.
        """
        return self.over_study(lat, lon, year, year, country, reach_km=0)[0]

    def over_study(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        country: ArrayLike | None = None,
        *,
        reach_km: float = COAST_KM,
    ) -> tuple[Floats, Floats]:
        """The mean over the years from `start` to `end`, and how many km away it was found."""
        arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (lat, lon, start, end)))
        shape = arrays[0].shape
        y, x, first, last = (array.ravel() for array in arrays)
        names = np.broadcast_to(np.asarray(SEA if country is None else country), shape).ravel()
        read = self._reader(y, x, names, reach_km)
        values, moved = np.zeros(len(y)), np.zeros(len(y))
        years = range(int(first.min()), int(np.ceil(last.max())) + 1) if len(y) else range(0)
        layers = [self._layer(year) for year in years]
        for layer in dict.fromkeys(layers):
            taken = [year for year, nearest in zip(years, layers, strict=True) if nearest == layer]
            weights = np.sum([_weights(year, first, last) for year in taken], axis=0)
            rows = np.flatnonzero(weights)
            if len(rows):
                found, distance = read(layer, rows)
                values[rows] += weights[rows] * found
                moved[rows] = np.maximum(moved[rows], distance)
        return values.reshape(shape), moved.reshape(shape)

    def _layer(self, year: int) -> int:
        """The position of the nearest year, the earlier of two."""
        return int(np.abs(np.subtract(self.years, year)).argmin()) if self.years else 0

    def _reader(
        self, y: Floats, x: Floats, names: NDArray[np.generic], reach_km: float
    ) -> Callable[[int, NDArray[np.intp]], tuple[Floats, Floats]]:
        source = self.source
        if isinstance(source, Rasters):
            return lambda layer, rows: source.read(layer, y[rows], x[rows], reach_km)
        keys = country_keys(names)
        unnamed = keys == SEA
        if unnamed.any():
            keys[unnamed] = country_at(y[unnamed], x[unnamed], within_km=reach_km)
        return lambda layer, rows: (source.read(layer, keys[rows]), np.zeros(len(rows)))


def open_covariate(name: str, path: Source) -> Covariate:
    """Open a folder of yearly rasters, one raster or a table by country and year.

    `PATH#COLUMN` chooses a table's column, and `PATH#VARIABLE` a netCDF file's variable.
    `PATH#YEAR` gives the year of a raster's first band.
    """
    if not name_key(name) or name_key(name) in (*TIDY.required, *TIDY.optional):
        raise InputError(f"{name!r} cannot be the name of a covariate")
    if isinstance(path, pd.DataFrame):
        return Covariate(name, CountryTable.open(path, name, None))
    text, choice = os.path.expanduser(path), None
    if "#" in Path(text).name and not os.path.exists(text):
        text, _, choice = text.rpartition("#")
    if is_raster(Path(text)):
        return Covariate(name, Rasters.open(Path(text), choice, name))
    return Covariate(name, CountryTable.open(text, name, choice))


def parse_covariates(options: Sequence[str]) -> Mapping[str, str]:
    """Names and paths from the command line's `--covariate NAME=PATH`."""
    paths: dict[str, str] = {}
    for option in options:
        name, _, path = (part.strip() for part in option.partition("="))
        if not name or not path:
            raise InputError(f"--covariate takes NAME=PATH, as in pfpr=rasters/, not {option!r}")
        if name.lower() in map(str.lower, paths):
            raise InputError(f"the covariate {name!r} is given twice")
        paths[name] = path
    return paths


def _weights(year: int, start: Floats, end: Floats) -> Floats:
    """A calendar year's share of each study: equal over a span, linear around a single time."""
    first, last = np.floor(start), np.floor(end)
    spread = ((first <= year) & (year <= last)) / (last - first + 1)
    return np.where(start == end, np.maximum(1 - np.abs(start - year), 0), spread)
