"""The rows of the result: each area, and a total for each country, with its surveys."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from haplofield.area.boundaries import Boundary, warn_of
from haplofield.area.layout import NO_MALARIA, Layout, share_text
from haplofield.area.shapes import Floats, country_shape
from haplofield.data.pools import Pools
from haplofield.geography.countries import find_country
from haplofield.geography.distance import KM_PER_DEGREE, wrap_longitude

AREA, TOTAL = "area", "total"
SHORE_KM = 10.0  # a survey in no area counts for the nearest one within this distance

_WELL_COVERED = 0.9
_MOST_OVERLAP = 1.05
_WHOLE_COUNTRY = 0.8  # of its built-in outline, which is coarse and includes lakes


@dataclass(frozen=True)
class Units:
    """The areas, then the totals."""

    # id, area, country, kind, weight, surveys, latest_survey, cautions, malaria_free
    table: pd.DataFrame
    parts: list[tuple[list[int], Floats]]  # each total's areas, and their shares
    pool_areas: dict[str, int]

    def with_totals(self, values: Floats) -> Floats:
        """From (area, ...) to (unit, ...)."""
        totals = [np.einsum("i,i...", shares, values[rows])[None] for rows, shares in self.parts]
        return np.concatenate([values, *totals])


def list_units(layout: Layout, pools: Pools) -> Units:
    areas, years = layout.areas, pools.sites["year"].to_numpy(float)
    pool, holder = _surveys(areas, pools)

    def describe(rows: list[int], cautions: list[str]) -> dict[str, object]:
        found = years[np.unique(pool[np.isin(holder, rows)])]
        return {
            "country": areas[rows[0]].country,
            "weight": layout.weight[rows].sum(),
            "surveys": len(found),
            "latest_survey": found.max() if len(found) else np.nan,
            "cautions": "; ".join(cautions),
            "malaria_free": areas[rows[0]].malaria_free,
        }

    records = [
        {"id": area.id, "area": area.name, "kind": AREA} | describe([row], area.cautions)
        for row, area in enumerate(areas)
    ]
    parts, last_id = [], max(area.id for area in areas)
    for country, rows in _by_country(areas).items():
        members, weight = [areas[row] for row in rows], layout.weight[rows]
        cautions = _total_cautions(country, members)
        cautions += [NO_MALARIA] * members[0].malaria_free
        if not weight.any():
            weight = shapely.area([area.shape for area in members])
            cautions.append("it has no weight, so it was averaged over its land")
        parts.append((rows, weight / weight.sum()))
        name = {"id": last_id + len(parts), "area": country, "kind": TOTAL}
        records.append(name | describe(rows, cautions))
    names = pools.sites["pool"].to_numpy()[pool]
    homes = {str(name): areas[row].id for name, row in zip(names, holder, strict=True)}
    return Units(pd.DataFrame(records), parts, homes)


def _by_country(areas: list[Boundary]) -> dict[str, list[int]]:
    """A country that is itself the only area in it needs no total."""
    groups = defaultdict(list)
    for row, area in enumerate(areas):
        groups[area.country].append(row)

    def is_itself(area: Boundary) -> bool:
        return area.name == area.country or find_country(area.name) == (
            find_country(area.country) or ""
        )

    return {
        country: rows
        for country, rows in sorted(groups.items())
        if country and not (len(rows) == 1 and is_itself(areas[rows[0]]))
    }


def _total_cautions(country: str, members: list[Boundary]) -> list[str]:
    shapes = [area.shape for area in members]
    union, cautions = shapely.union_all(shapes), []
    if shapely.area(shapes).sum() > _MOST_OVERLAP * union.area:
        cautions.append("its areas overlap, and the overlap counts twice")
        warn_of(members, f"of {country} overlap, and the overlap counts twice in its total")
    outline = country_shape(find_country(country) or "")
    if union.area < _WHOLE_COUNTRY * outline.area:
        cautions.append(f"its areas cover about {union.area / outline.area:.0%} of the country")
    covered = np.average([area.covered for area in members], weights=shapely.area(shapes))
    if 0 < covered < _WELL_COVERED:
        cautions.append(f"the weights reach only {share_text(covered)} of it")
    return cautions


def _surveys(areas: list[Boundary], pools: Pools) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pairs of a pool and an area that holds it."""
    places = shapely.points(wrap_longitude(pools.sites["lon"]), pools.sites["lat"].to_numpy(float))
    tree = shapely.STRtree([area.shape for area in areas])
    pool, holder = tree.query(places, predicate="intersects")
    outside = np.setdiff1d(np.arange(len(places)), pool)
    near, nearest = tree.query_nearest(
        places[outside], max_distance=SHORE_KM / KM_PER_DEGREE, all_matches=False
    )
    return np.append(pool, outside[near]), np.append(holder, nearest)
