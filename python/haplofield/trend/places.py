"""The places that trends are drawn for: the user's, or a spread of well-surveyed sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from haplofield.data.pools import Pools
from haplofield.geography.distance import great_circle_km, wrap_longitude
from haplofield.geography.grid import WORLD, Box
from haplofield.tables.headers import Layout
from haplofield.tables.reading import Source, read_table

NEARBY_KM = 100.0
DEFAULT_PLACES = 4
_MOST_CANDIDATES = 500


def read_trend_places(source: Source, covariates: Sequence[str]) -> pd.DataFrame:
    """place, lat, lon, and any of country and `covariates` that the table has."""
    spellings = {"place": ("name", "site", "site name", "location", "town", "city", "pool")}
    table = read_table(source, Layout(["lat", "lon"], ["place", "country", *covariates], spellings))
    lat, lon = table.latitudes(), table.longitudes()
    given = table.text("place") if "place" in table else [""] * len(table)
    names = [name or _coordinates(y, x) for name, y, x in zip(given, lat, lon, strict=True)]
    places = pd.DataFrame({"place": names, "lat": lat, "lon": lon}, index=table.rows)
    if "country" in table:
        places["country"] = table.text("country")
    for name in covariates:
        if name in table:
            places[name] = table.numbers(name)
    places = places.drop_duplicates()
    for row in places.index[places.duplicated("place")][:1]:
        again = places.at[row, "place"]
        raise table.error(row, f"{again!r} is listed again with other values; name each place once")
    return places.reset_index(drop=True)


@dataclass(frozen=True)
class Surveyed:
    """Stands for places that are chosen among the surveyed sites, within a box if any are."""

    box: Box = WORLD


def surveyed_places(pools: Pools, box: Box, count: int = DEFAULT_PLACES) -> pd.DataFrame:
    """The sites with surveys nearby in the most years, well apart, from west to east."""
    sites = pools.sites.assign(lon=wrap_longitude(pools.sites["lon"]))
    east = pd.Series(box.unwrap(sites["lon"]), sites.index)
    inside = east.between(box.west, box.east) & sites["lat"].between(box.south, box.north)
    sites = sites[inside].reset_index(drop=True) if inside.any() else sites
    lat, lon, year = (sites[name].to_numpy(float) for name in ("lat", "lon", "year"))
    candidates = sites.drop_duplicates(["lat", "lon"]).index.to_numpy()
    candidates = candidates[:: -(-len(candidates) // _MOST_CANDIDATES)]
    years = [len(set(year[is_nearby(lat[i], lon[i], sites)])) for i in candidates]
    candidates = candidates[np.argsort(np.negative(years), kind="stable")]
    km = great_circle_km(
        lat[candidates, None], lon[candidates, None], lat[candidates], lon[candidates]
    )
    chosen: list[int] = []
    for i in range(len(candidates)):
        if len(chosen) < count and (km[i, chosen] > km.max() / count).all():
            chosen.append(i)
    picked = sites.iloc[candidates[chosen]]
    places = picked[["lat", "lon", *(["country"] if "country" in sites else [])]].copy()
    names = picked.apply(_site_name, axis=1)
    places.insert(0, "place", names.where(~names.duplicated(keep=False), picked["pool"]))
    return places.sort_values("lon", ignore_index=True)


def is_nearby(lat: float, lon: float, rows: pd.DataFrame) -> np.ndarray:
    return great_circle_km(lat, lon, rows["lat"], rows["lon"]) <= NEARBY_KM


def _site_name(site: pd.Series) -> str:
    name, country = (
        str(site[column]) if column in site and pd.notna(site[column]) else ""
        for column in ("site", "country")
    )
    return ", ".join(filter(None, [name or site["pool"], country]))


def _coordinates(lat: float, lon: float) -> str:
    return f"{abs(lat):g}°{'NS'[int(lat < 0)]} {abs(lon):g}°{'EW'[int(lon < 0)]}"
