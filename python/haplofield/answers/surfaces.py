"""A fit's covariates away from the surveys: from a file, from the surveys, or held constant."""

import math
import os
import secrets
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments.years import years_text
from haplofield.errors import DataWarning, InputError
from haplofield.geography.covariates import Covariate, open_covariate
from haplofield.geography.distance import great_circle
from haplofield.geography.rasters import Extent
from haplofield.model.model import Model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.storage.files import file_sum
from haplofield.storage.guard import files_read
from haplofield.tables.encoding import chosen_encoding
from haplofield.tables.reading import Source

Floats = NDArray[np.float64]
Sources = Mapping[str, Source | float]

SURVEYS = "surveys"
_SURVEYS_AVERAGED = 8


@dataclass(frozen=True)
class Surface:
    """One covariate at any place and year."""

    name: str
    source: Covariate | float | None  # None: interpolated between the surveys
    model: Model

    @property
    def grid(self) -> Extent | None:
        return self.source.grid if isinstance(self.source, Covariate) else None

    @property
    def description(self) -> str:
        if isinstance(self.source, Covariate):
            return f"{self.name} from {Path(self.source.source.name).name}"
        if self.source is None:
            return f"{self.name} interpolated between the surveys"
        return f"{self.name} held at {self.source:g}"

    def at(self, places: pd.DataFrame, *, reach_km: float = 0) -> Floats:
        """The values at rows of lat, lon, year and perhaps country; NaN where there is none."""
        lat, lon, year = (places[name].to_numpy(float) for name in Points._fields)
        if isinstance(self.source, Covariate):
            country = places.get("country")
            return self.source.over_study(lat, lon, year, year, country, reach_km=reach_km)[0]
        if self.source is None:
            return self._interpolate(lat, lon, year)
        return np.full(len(places), self.source)

    def warn_of_missing_years(self, years: list[float]) -> None:
        held = self.source.years if isinstance(self.source, Covariate) else ()
        missing = [y for y in years if not {math.floor(y), math.ceil(y)}.issubset(held)]
        if held and missing:
            _warn(
                f"{self.description} has no values for {years_text(missing)}; "
                "the nearest year that it has was used"
            )

    def _interpolate(self, lat: Floats, lon: Floats, year: Floats) -> Floats:
        """The mean over the nearest surveys, weighted by the inverse square of their nearness."""
        m = self.model
        k = min(_SURVEYS_AVERAGED, len(m.year))
        places = np.column_stack([lat, lon, year])
        near = nearest_pools(Points(m.lat, m.lon, m.year), places, k, m.space_scale, m.time_scale)
        space = great_circle(lat[:, None], lon[:, None], m.lat[near], m.lon[near]) / m.space_scale
        weights = (space + ((year[:, None] - m.year[near]) / m.time_scale) ** 2 + 1e-9) ** -2
        surveyed = m.pools.covariates([self.name])[:, 0]
        return np.average(surveyed[near], weights=weights, axis=1)


def needed_covariates(model: Model) -> list[str]:
    """The covariates that do not follow from a place and year."""
    return [name for name in model.covariates if name not in Points._fields]


def with_fallback(model: Model, sources: Sources | None) -> Sources:
    """The sources given, and the surveys for every other covariate."""
    given = {name.casefold() for name in sources or {}}
    others = [name for name in needed_covariates(model) if name.casefold() not in given]
    return {**(sources or {}), **dict.fromkeys(others, SURVEYS)}


def open_surfaces(model: Model, sources: Sources | None) -> dict[str, Surface]:
    """A surface for each source, under the fit's name for its covariate."""
    if not isinstance(sources, Mapping | None):
        raise InputError('covariates maps names to sources, as in {"pfpr": "rasters/"}')
    names = {name.casefold(): name for name in needed_covariates(model)}
    surfaces = {}
    for given, source in (sources or {}).items():
        if (name := names.get(given.casefold())) is None:
            has = f"it has {', '.join(names.values())}" if names else "it needs none"
            raise InputError(f"the fit has no covariate {given!r}; {has}")
        surfaces[name] = Surface(name, _open(name, source), model)
    return surfaces


def content_of(name: str, source: Source | float) -> object:
    """All that decides a covariate's values: for files, the checksum of each one that is read."""
    if not isinstance(source, str | os.PathLike):
        return source
    with files_read() as paths, warnings.catch_warnings(action="ignore"):
        _open(name, source)
    files = {path.resolve(): path for path in paths}.values()
    sums = [(path.name, file_sum(path)) for path in files if not path.is_dir()]
    if any(total == "missing" for _, total in sums):  # a pipe, or a file on a server
        return secrets.token_hex()
    return [Path(source).name.partition("#")[2] if sums else str(source), sums, chosen_encoding()]


def missing_source(name: str, where: str) -> InputError:
    return InputError(
        f"the fit needs the covariate {name!r} {where}: give --covariate {name}=PATH (rasters, or "
        f"a table by country), {name}={SURVEYS} (interpolated between them) or {name}=NUMBER"
    )


def _open(name: str, source: Source | float) -> Covariate | float | None:
    if isinstance(source, str):
        if source == SURVEYS:
            return None
        with suppress(ValueError):
            source = source if Path(source).exists() else float(source)
    if not isinstance(source, Real | float | int):
        return open_covariate(name, source)
    if not math.isfinite(source):
        raise InputError(f"the covariate {name!r} cannot be held at {source}")
    return float(source)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
