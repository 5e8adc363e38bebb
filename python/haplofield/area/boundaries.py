"""The areas to answer for: each with a name, a country and a valid outline."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from haplofield.area import naming
from haplofield.area.features import AreaSource, Features, read_features
from haplofield.area.shapes import Shape, country_shape, lattice, polygons, tidied
from haplofield.data.pools import Pools
from haplofield.errors import DataWarning, InputError
from haplofield.geography.countries import countries, find_country
from haplofield.geography.covariates import COAST_KM
from haplofield.geography.distance import wrap_longitude
from haplofield.geography.outlines import SEA, country_at
from haplofield.maps.extent import Region, parse_map_region
from haplofield.sources.account import plural, some


@dataclass(frozen=True)
class Boundary:
    id: int  # the feature's number in its file, from 1
    name: str
    country: str  # its name, or "" if it is not known
    shape: Shape
    cautions: list[str] = field(default_factory=list)
    malaria_free: bool = False
    named_by: str | None = None  # the column that its name is from
    covered: float = 1.0  # by the weights, if that is too little


def read_boundaries(
    source: AreaSource | None, pools: Pools, region: Region | None, name_column: str | None
) -> list[Boundary]:
    """The areas of a file, or the built-in countries. Without a region, all of the former, and
    those of the latter that hold a survey."""
    box, codes = (None, None) if region is None else parse_map_region(region)
    window = None if box is None else tidied(shapely.box(*box))[0]

    def wanted(area: Boundary) -> bool:
        if codes is not None:
            return country_code(area) in codes
        return window is None or area.shape.is_empty or area.shape.intersects(window)

    if source is not None:
        found = _from_features(read_features(source), name_column, wanted)
    elif name_column is not None:
        raise InputError("a column of names needs a file of areas")
    else:
        known = _surveyed(pools) if region is None else codes or set(countries())
        found = list(filter(wanted, _countries(known)))
    if not found and region is None:
        raise InputError("no survey lies in a built-in country: give a file of areas")
    if not found:
        raise InputError(f"no area lies in the region {region}")
    return found


def warn_of(areas: Sequence[Boundary], problem: str) -> None:
    if areas:
        names = some([one.name for one in areas])
        warnings.warn(f"{plural(len(areas), 'area')} {problem}: {names}", DataWarning, stacklevel=2)


def _surveyed(pools: Pools) -> set[str]:
    places = pools.sites[["lat", "lon"]].drop_duplicates()
    return set(country_at(places["lat"], places["lon"], within_km=COAST_KM).tolist()) - {SEA}


def _countries(codes: set[str] | frozenset[str]) -> list[Boundary]:
    known = [
        Boundary(number, country.name, country.name, country_shape(code))
        for number, (code, country) in enumerate(countries().items(), start=1)
        if code in codes
    ]
    return sorted((one for one in known if not one.shape.is_empty), key=lambda one: one.name)


def country_code(area: Boundary) -> str:
    if (code := find_country(area.country)) or area.shape.is_empty:
        return code or SEA
    return _countries_under([area.shape])[0]


def _from_features(
    features: Features, name_column: str | None, wanted: Callable[[Boundary], bool]
) -> list[Boundary]:
    column = naming.name_column(features, name_column)
    names = naming.texts(features, column)
    shapes, repaired = zip(*map(tidied, features.shapes), strict=True) if names else ((), ())
    if all(shape.is_empty for shape in shapes):
        raise InputError(f"{features.source} holds no polygons")
    nations = _nations(features, shapes)

    areas, renamed, mended, seen = [], [], [], Counter[tuple[str, str]]()
    taken = set(zip(names, nations, strict=True))
    for number, (name, nation, shape) in enumerate(zip(names, nations, shapes, strict=True), 1):
        seen[name, nation] += not shape.is_empty
        unique, copy = name or f"Area {number}", seen[name, nation]
        while name and copy > 1 and (unique, nation) in taken:
            unique, copy = f"{name} ({copy})", copy + 1
        taken.add((unique, nation))
        if not wanted(area := Boundary(number, unique, nation, shape, named_by=column)):
            continue
        areas.append(area)
        if unique != name and not shape.is_empty:
            renamed.append(area)
        if repaired[number - 1] and not shape.is_empty:
            area.cautions.append("its outline was repaired")
            mended.append(area)
    where = f"of {features.source}"
    warn_of([one for one in areas if one.shape.is_empty], f"{where} left out, with no polygon")
    warn_of(mended, f"{where} had an invalid outline, which was repaired")
    warn_of(renamed, f"{where} had no name, or one already used in the same country, and became")
    return [one for one in areas if not one.shape.is_empty]


def _nations(features: Features, shapes: Sequence[Shape]) -> list[str]:
    """As the file names them, or else the country that each mostly is in."""
    names = naming.country_names(features)
    spelling = {find_country(name): name for name in names}
    unnamed = [row for row, name in enumerate(names) if not name and not shapes[row].is_empty]
    for row, code in zip(unnamed, _countries_under([shapes[i] for i in unnamed]), strict=True):
        names[row] = spelling.get(code, countries()[code].name) if code != SEA else ""
    return names


def _countries_under(shapes: Sequence[Shape]) -> list[str]:
    if not shapes:
        return []
    largest = [max(polygons(shape), key=lambda part: part.area) for shape in shapes]
    samples = [np.array(lattice(part, np.sqrt(part.area / 12))[:2]) for part in largest]
    lon, lat = np.hstack(samples)
    codes = country_at(lat, wrap_longitude(lon), within_km=COAST_KM)
    pieces = np.split(codes, np.cumsum([sample.shape[1] for sample in samples])[:-1])
    votes = (Counter(piece[piece != SEA].tolist() or [SEA]) for piece in pieces)
    return [vote.most_common(1)[0][0] for vote in votes]
