"""The areas to answer for: each with a name, a country and a valid outline."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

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
from haplofield.tables.headers import name_key

# The columns of Natural Earth, GADM, geoBoundaries and the UN's data sets, as `name_key` spells
# them. The finest level comes first.
_NAME_COLUMNS = [
    *("name", "area", "areaname", "shapename"),
    *(
        pattern.format(level)
        for level in (4, 3, 2, 1)
        for pattern in ("name{}", "adm{}name", "admin{}name", "adm{}en", "adm{}fr", "adm{}pt")
    ),
    *("district", "county", "province", "state", "region", "nom"),
]
_COUNTRY_COLUMNS = [
    *("country", "admin", "name0", "adm0name", "admin0name", "adm0en", "adm0fr", "adm0pt"),
    *("pays", "shapegroup", "iso3", "adm0a3", "gid0"),
]


@dataclass(frozen=True)
class Boundary:
    id: int  # the feature's number in its file, from 1
    name: str
    country: str  # its name, or "" if it is not known
    shape: Shape
    cautions: list[str] = field(default_factory=list)
    malaria_free: bool = False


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
    columns = list(dict.fromkeys(name for row in features.properties for name in row))
    names = _names(features, columns, name_column)
    shapes, repaired = zip(*map(tidied, features.shapes), strict=True) if names else ((), ())
    if all(shape.is_empty for shape in shapes):
        raise InputError(f"{features.source} holds no polygons")
    nations = _nations(features, columns, shapes)

    areas, renamed, mended, seen = [], [], [], Counter[tuple[str, str]]()
    taken = set(zip(names, nations, strict=True))
    for number, (name, nation, shape) in enumerate(zip(names, nations, shapes, strict=True), 1):
        seen[name, nation] += not shape.is_empty
        unique, copy = name or f"Area {number}", seen[name, nation]
        while name and copy > 1 and (unique, nation) in taken:
            unique, copy = f"{name} ({copy})", copy + 1
        taken.add((unique, nation))
        if not wanted(area := Boundary(number, unique, nation, shape)):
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


def _names(features: Features, columns: list[str], given: str | None) -> list[str]:
    """From the column given, or a usual one, or else the only column of distinct texts."""
    listed = f"its columns are {', '.join(map(str, columns))}" if columns else "it has no columns"
    if given is not None:
        if (column := _find(columns, [name_key(given)])) is None:
            raise InputError(f"{features.source} has no column {given!r}; {listed}")
        return _texts(features.properties, given if given in columns else column)
    usual = [_find(columns, [key]) for key in _NAME_COLUMNS]
    candidates = [_texts(features.properties, column) for column in usual if column is not None]
    if named := [texts for texts in candidates if any(texts)]:
        # A file of districts also names their provinces, which repeat.
        most = max(len(set(texts)) for texts in named)
        return next(texts for texts in named if len(set(texts)) > 0.8 * most)
    rows = features.properties
    distinct = [
        column
        for column in columns
        if all(isinstance(row.get(column), str) for row in rows)
        and len(set(_texts(rows, column))) == len(rows)
    ]
    if column := _find(distinct, _COUNTRY_COLUMNS) or (distinct[0] if len(distinct) == 1 else None):
        return _texts(rows, column)
    if columns:
        raise InputError(
            f"{features.source}: say with --name-column which column holds the names; {listed}"
        )
    return [""] * len(rows)


def _nations(features: Features, columns: list[str], shapes: Sequence[Shape]) -> list[str]:
    """As the file names them, with codes spelt out; or else the country that each mostly is in."""
    column = _find(columns, _COUNTRY_COLUMNS)
    names = _texts(features.properties, column) if column else [""] * len(shapes)
    for row, name in enumerate(names):
        if re.fullmatch("[A-Z]{2,3}", name) and (code := find_country(name)):
            names[row] = countries()[code].name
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


def _find(columns: list[str], keys: Sequence[str]) -> str | None:
    by_key = {name_key(str(column)): column for column in reversed(columns)}
    return next((by_key[key] for key in keys if key in by_key), None)


def _texts(rows: Sequence[Mapping[str, Any]], column: str) -> list[str]:
    values = (row.get(column) for row in rows)
    texts = ("" if value is None or value != value else str(value) for value in values)
    return [" ".join(text.encode(errors="replace").decode().split()) for text in texts]
