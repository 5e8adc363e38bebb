"""The estimates that a report shows: those handed to it, checked, and the others, computed."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import shapely

from haplofield.answers.surfaces import needed_covariates
from haplofield.area.estimate import areas as estimate_areas
from haplofield.area.result import Areas
from haplofield.area.shapes import Shape
from haplofield.arguments import defaults
from haplofield.data.origins import origins
from haplofield.errors import DataWarning, InputError
from haplofield.fitting.result import Fit, measuring, posterior_of
from haplofield.geography.grid import Box
from haplofield.geography.outlines import SEA, country_at
from haplofield.maps.extent import Region, parse_map_region, surveyed_box
from haplofield.maps.result import Maps, frame_of
from haplofield.posterior.measure import FREQUENCY, measure_of
from haplofield.posterior.prediction import MOST_DRAWS
from haplofield.reporting.findings import Findings, find
from haplofield.storage.privacy import without_folders
from haplofield.tables.reading import Source
from haplofield.trend.places import DEFAULT_PLACES, Surveyed, read_trend_places
from haplofield.trend.trends import YEARS_AHEAD, trends

_COAST_KM = 50
_MOST_PICTURED = 7
_OLDEST = 0.02  # the share of the surveys that may lie before a trend's first year


def checked_places(places: Source, fit: Fit) -> pd.DataFrame:
    """Read the places of the trends before the long work, which their faults should not follow."""
    return read_trend_places(places, needed_covariates(posterior_of(fit).model))


def measuring_alike(fit: Fit, frequency: bool, areas: Areas | None, maps: Maps | None) -> Fit:
    """A report gives frequencies or prevalences, and never some of each."""
    given = {} if areas is None else {"areas": measure_of(areas.table)}
    given |= {} if maps is None else {"maps": measure_of(next(iter(maps.values())).attrs)}
    fit = measuring(fit, frequency or FREQUENCY in given.values())
    for name, measure in given.items():
        if measure != posterior_of(fit).measure:
            raise InputError(
                f"the {name} give {measure}, but the report is to give frequency; "
                "make them again with --frequency"
            )
    return fit


def labels_and_rules(maps: Maps) -> tuple[list[str], list[str]]:
    rules = [title for title, dataset in maps.items() if "probability" in dataset]
    return [title for title in maps if title not in rules], rules


def cautions_of(maps: Maps, areas: Areas | None) -> list[str]:
    """They may have been made, and warned of, long before the report."""
    of_maps = next(iter(maps.values())).attrs["cautions"].splitlines()
    return [*map(without_folders, areas.notes if areas else []), *of_maps]


def default_years(fit: Fit) -> list[int]:
    """The last year surveyed, one by which a tenth of the surveys were made, and one between."""
    early, last = (math.floor(year) for year in np.quantile(fit.pools.sites["year"], [0.1, 1]))
    return [early, (early + last + 1) // 2, last]


def findings_of(areas: Areas | None, maps: Maps, fit: Fit) -> Findings | None:
    """For the last year of the areas that is mapped too, or else simply their last."""
    if areas is None:
        return None
    year = max(set(areas.years).intersection(frame_of(maps).years) or areas.years)
    return find(areas, year, fit.pools)


def pictured(maps: Maps, findings: Findings | None) -> list[str]:
    """The mapped labels that matter most, which get pictures. The map to explore has them all."""
    labels = labels_and_rules(maps)[0]
    ranked = [one.label for one in findings.labels if one.label in labels] if findings else []
    return list(dict.fromkeys(ranked + labels))[:_MOST_PICTURED]


def hotspots(fit: Fit, areas: Areas, findings: Findings) -> pd.DataFrame:
    """The largest survey's site in some areas: the highest two with the user's own surveys, the
    highest for each label above the threshold, and those last found above it. The user's own sites
    come before larger ones."""
    tested = fit.pools.table.groupby(fit.pools.row_pool)["tested"].max()
    sites = fit.pools.sites.assign(id=fit.pools.sites["pool"].map(areas.pool_areas), tested=tested)
    sites = sites.assign(own=origins(fit.pools)["own"]).sort_values(["own", "tested"])
    sites = sites.dropna(subset="id").drop_duplicates("id", keep="last")
    above = [one.above.holds for one in findings.labels if one.above]
    highest = [rows[rows["id"].isin(sites["id"])].head(1) for rows in above]
    chosen = pd.concat([findings.labels[0].own.head(2), *highest, findings.seen_above])
    chosen = chosen[["id", "name"]].drop_duplicates("name")
    rows = chosen.merge(sites[["id", "lat", "lon"]].astype({"id": int}))
    return rows.rename(columns={"name": "place"})[["place", "lat", "lon"]].head(DEFAULT_PLACES)


def site_trends(
    fit: Fit, labels: list[str], choices: list[pd.DataFrame | Surveyed], **options: Any
) -> pd.DataFrame:
    """Trends at the first choice of places that has any, with a value of every covariate.

    They start after the few oldest surveys, which could squeeze all the others into a corner.
    """
    years = np.sort(fit.pools.sites["year"])
    first, last = int(years[int(_OLDEST * len(years))]), int(years[-1])
    options["years"] = range(first, last + YEARS_AHEAD + 1)
    with warnings.catch_warnings():  # the user did not ask for the years ahead, which are hatched
        warnings.filterwarnings("ignore", ".* is an extrapolation", DataWarning)
        for places in choices[:-1]:
            with suppress(InputError):
                if isinstance(places, Surveyed) or len(places):
                    return trends(fit, places, labels, **options).table
        return trends(fit, choices[-1], labels, **options).table


def extent(fit: Fit, region: Region | None, areas: Areas | None) -> Box:
    """The box around the region, or else the areas, or else the surveys."""
    if region is not None:
        return parse_map_region(region)[0]
    return surveyed_box(fit.pools) if areas is None else box_around(areas.shapes.values())


def box_around(shapes: Iterable[Shape]) -> Box:
    lon, lat = shapely.get_coordinates(list(shapes)).T
    return Box.enclosing(lat, lon)


def by_country(fit: Fit, maps: Maps, options: dict[str, Any]) -> Areas | None:
    """Estimates for the countries named as the region, or else for those mapped and surveyed.

    The user did not ask for them, so where they cannot be made the report goes on without.
    """
    frame, sites = frame_of(maps), fit.pools.sites
    codes = set(frame.area.country.tolist()) - {SEA}
    if not frame.area.named:
        surveyed = country_at(sites["lat"], sites["lon"], within_km=_COAST_KM)
        codes = codes.intersection(surveyed.tolist()) or codes
    labels, rules = labels_and_rules(maps)
    if not codes:
        return None
    draws = options["draws"] * defaults.AREA_DRAWS // defaults.MAP_DRAWS
    try:
        return estimate_areas(
            fit,
            None,
            haplotypes=labels,
            years=frame.years[-1],
            region=sorted(codes),
            thresholds=frame.thresholds,
            rules=rules,
            **options | {"draws": min(draws, MOST_DRAWS)},
        )
    except InputError as error:
        warnings.warn(f"there are no findings by country: {error}", DataWarning, stacklevel=3)
        return None
