"""The areas, their points and their covariates: all that can be settled before a fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.answers.surfaces import (
    Sources,
    Surface,
    missing_source,
    needed_covariates,
    open_surfaces,
)
from haplofield.area.boundaries import Boundary, country_code, read_boundaries, warn_of
from haplofield.area.features import AreaSource
from haplofield.area.points import SAMPLES, Patches, choose_points
from haplofield.area.shapes import Floats, large_lakes, square_km
from haplofield.area.weights import land_cells, weighing
from haplofield.arguments import defaults
from haplofield.arguments.checks import whole_number
from haplofield.errors import InputError
from haplofield.geography.countries import find_country
from haplofield.geography.distance import wrap_longitude
from haplofield.geography.malaria_free import MalariaFree, malaria_free_countries
from haplofield.geography.outlines import SEA
from haplofield.maps.extent import Region
from haplofield.model.model import Model
from haplofield.posterior.joint import Sites
from haplofield.storage.files import PathLike

NO_MALARIA = "its country has no malaria, so no survey is proposed"
MOST_POINTS = 250_000
_USUAL_KM2 = 270**2
_CELLS_FOR_A_POINT = 24
_WHOLE = 0.9  # with less than this share of an area covered by a raster, the user is told
_LEAST_COVERED = 0.5  # by a covariate; an area with less has no estimate


@dataclass(frozen=True)
class Layout:
    areas: list[Boundary]
    weight: Floats  # (area,): the raster's sum, or km²
    sites: Sites  # grouped by area; the weights of each group sum to 1
    covariates: dict[float, dict[str, Floats]]  # by year and name: (point,)
    weights_name: str | None
    sources: list[str]  # of the covariates, in words

    @property
    def naming(self) -> str:
        """Where the names came from, for a summary."""
        column = self.areas[0].named_by
        return "" if column is None else f", named by the column {column!r}"

    def places(self, year: float) -> pd.DataFrame:
        where = {"lat": self.sites.lat, "lon": self.sites.lon, "year": year}
        return pd.DataFrame(where | self.covariates[year])


def lay_out(
    model: Model,
    source: AreaSource | None,
    years: Sequence[float],
    *,
    weights: PathLike | None = None,
    covariates: Sources | None = None,
    region: Region | None = None,
    name_column: str | None = None,
    points: int = defaults.AREA_POINTS,
    malaria_free: MalariaFree | None = None,
) -> Layout:
    """`years` are all those in which a prevalence will be needed."""
    surfaces = open_surfaces(model, covariates)
    for name in needed_covariates(model):
        if name not in surfaces:
            raise missing_source(name, "in every area")
    areas = read_boundaries(source, model.pools, region, name_column)
    free = malaria_free_countries(malaria_free)
    areas = [replace(one, malaria_free=country_code(one) in free) for one in areas]
    for area in (one for one in areas if one.malaria_free):
        area.cautions.append(NO_MALARIA)
    whole_number("points", points, least=1, most=MOST_POINTS)
    _check_count(sum(_expected_points(area, points) for area in areas))
    areas, weight, patches = _weigh(areas, weights, points)
    values, covered = _read_covariates(surfaces, areas, patches, years)
    sources = [surface.description for surface in surfaces.values()]
    kept = _with_covariates(areas, covered, " or ".join(sources))

    sizes = np.array([len(one.share) for one in patches])
    rows = np.repeat(kept, sizes)
    lat, lon, share = (np.concatenate([one[i] for one in patches])[rows] for i in range(3))
    group = np.repeat(np.arange(kept.sum(), dtype=np.int32), sizes[kept])
    return Layout(
        areas=[area for area, keep in zip(areas, kept, strict=True) if keep],
        weight=weight[kept],
        sites=Sites(lat, lon, group, share),
        covariates={y: {name: x[rows] for name, x in values[y].items()} for y in years},
        weights_name=None if weights is None else Path(weights).name,
        sources=sources,
    )


def _expected_points(area: Boundary, points: int) -> int:
    return math.ceil(points * (square_km(area.shape) / _USUAL_KM2) ** (1 / 3))


def _check_count(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"these areas need about {points:,} points, which is over the limit of "
            f"{MOST_POINTS:,} points: choose a smaller --region, or fewer --points"
        )


def _weigh(
    areas: list[Boundary], path: PathLike | None, points: int
) -> tuple[list[Boundary], Floats, list[Patches]]:
    weighed, totals, patches, empty, cut = [], [], [], [], []
    with weighing(path) as cells_of:
        for area in areas:
            count = _CELLS_FOR_A_POINT * max(points, _expected_points(area, points))
            cells = cells_of(area.shape, count)
            totals.append(cells.weight.sum())
            if not totals[-1]:
                area = replace(area, covered=cells.covered)
                cells = land_cells(area.shape, count)
                area.cautions.append("it has no weight, so it was averaged over its land")
                empty.append(area)
            elif cells.reached < _WHOLE and cells.reached < _WHOLE * _dry_share(area):
                area = replace(area, covered=cells.covered)
                area.cautions.append(f"the weights reach only {share_text(cells.covered)} of it")
                cut.append(replace(area, name=f"{area.name} ({share_text(cells.covered)})"))
            weighed.append(area)
            patches.append(choose_points(cells, points))
    if len(empty) == len(areas):
        raise InputError(f"{path} has no weight in any of the areas; do they lie in the raster?")
    warn_of(empty, f"with no weight in {path}, averaged over land and not counted in totals")
    cut.sort(key=lambda area: area.covered)
    warn_of(cut, f"partly outside the data of {path}, where only the share with data counts")
    return weighed, np.array(totals), patches


def _dry_share(area: Boundary) -> float:
    """A raster of people has no data in lakes, and lacks nothing there."""
    return (area.shape - large_lakes()).area / area.shape.area


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.2%}"


def _read_covariates(
    surfaces: Mapping[str, Surface],
    areas: list[Boundary],
    patches: list[Patches],
    years: Sequence[float],
) -> tuple[dict[float, dict[str, Floats]], Floats]:
    """Each patch's mean, and the least share of each area's weight that had a value.

    A patch without a value, as in a lake or a desert, takes the mean of its area.
    """
    group = np.repeat(np.arange(len(areas)), [len(one.share) for one in patches])
    share = np.concatenate([one.share for one in patches])
    lat, lon = np.concatenate([one.samples for one in patches]).reshape(-1, 2).T
    codes = np.array([find_country(area.country) or SEA for area in areas])
    cells = pd.DataFrame(
        {"lat": lat, "lon": wrap_longitude(lon), "country": codes[group.repeat(SAMPLES)]}
    )
    values: dict[float, dict[str, Floats]] = {year: {} for year in years}
    covered = np.ones(len(areas))
    for name, surface in surfaces.items():
        surface.warn_of_missing_years(sorted(years))
        for year in years:
            found = surface.at(cells.assign(year=year)).reshape(-1, SAMPLES)
            known, total = np.isfinite(found).sum(axis=1), np.nansum(found, axis=1)
            in_area = np.bincount(group, share * known)
            mean = np.bincount(group, share * total) / np.maximum(in_area, 1e-300)
            values[year][name] = np.where(known > 0, total / np.maximum(known, 1), mean[group])
            covered = np.minimum(covered, in_area / SAMPLES)
    return values, covered


def _with_covariates(areas: list[Boundary], covered: Floats, sources: str) -> np.ndarray:
    kept = covered >= _LEAST_COVERED
    if not kept.any():
        raise InputError(f"{sources} has no values in most of each area")
    lacking = [area for area, keep in zip(areas, kept, strict=True) if not keep]
    warn_of(lacking, f"left out, since {sources} has no values in most of each")
    for area, share in zip(areas, covered, strict=True):
        if share < _WHOLE:
            area.cautions.append(f"the covariates are known for only {share:.0%} of it")
    return kept
