"""Predicting a grid, tile by tile."""

import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.answers.rules import parse_rule, proportion
from haplofield.answers.status import counted, say
from haplofield.answers.surfaces import (
    Sources,
    Surface,
    missing_source,
    needed_covariates,
    open_surfaces,
)
from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, number_between, whole_number
from haplofield.arguments.years import Years, parse_years, year_text, years_text
from haplofield.data.coverage import surveyed_years
from haplofield.errors import DataWarning, InputError
from haplofield.fitting.result import Fit, measuring, posterior_of
from haplofield.geography.countries import countries
from haplofield.machine.executor import Scheduler, connected, run_tasks
from haplofield.maps.extent import Area, Region, choose_area
from haplofield.maps.gis import georeferenced
from haplofield.maps.result import Frame, Maps
from haplofield.maps.tiles import Job, predict_tile
from haplofield.posterior.cautions import Cautions
from haplofield.posterior.prediction import (
    MOST_DRAWS,
    choose_haplotypes,
)
from haplofield.version import __version__

CELLS_IN_A_TILE = 8192


def map_prevalence(
    fit: Fit,
    haplotypes: str | Sequence[str] | None = None,
    *,
    years: Years | None = None,
    covariates: Sources | None = None,
    region: Region | None = None,
    resolution: float | None = None,
    land_mask: bool = True,
    thresholds: float | str | Sequence[float | str] = (),
    rules: str | Sequence[str] = (),
    change: bool | None = None,
    level: float = defaults.LEVEL,
    draws: int = defaults.MAP_DRAWS,
    smooth: bool = False,
    frequency: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = True,
) -> Maps:
    """Map the prevalence of haplotypes, and the probability that decision rules hold.

    Each cell holds what `Fit.predict` gives at its centre with the same `level`, `draws`, `smooth`
    and `seed`. With no haplotypes and no rules, every label in the data is mapped.

    years: numbers, or text such as "2005-2015:5". The default is the last surveyed year.
    covariates: for each of the fit's covariates, a path to rasters or to a table by country,
        a number, or "surveys" to interpolate between the surveys' own values.
    region: a named region, countries, or (west, south, east, north). `resolution` is in degrees.
        Left out, they follow a covariate's raster, or else the surveys.
    thresholds: prevalences, such as 0.1 or "10%", whose probability of being exceeded is mapped.
    rules: such as "dhps 540E > 95% and dhps 581G > 10%".
    change: whether to map the yearly change in log odds too. By default, if the fit has a trend.
    frequency: after a fit with `clones`, map shares of parasites, and not of infections.
        Thresholds and rules then apply to those. The attribute `measure` says which was mapped.
    scheduler: a Dask client or address, to run the tiles on a cluster.
    """
    fit = measuring(fit, frequency)
    parsed = list(dict.fromkeys(parse_rule(text, fit.pools.markers) for text in _listed(rules)))
    job = Job(
        posterior=posterior_of(fit),
        haplotypes=[]
        if parsed and haplotypes is None
        else choose_haplotypes(posterior_of(fit), haplotypes),
        thresholds=sorted({proportion(threshold) for threshold in _listed(thresholds)}),
        rules=parsed,
        change=bool(posterior_of(fit).model.options.trend if change is None else change),
        level=number_between("level", level, 0, 1),
        draws=whole_number("draws", draws, least=1, most=MOST_DRAWS),
        smooth=smooth,
        seed=fit.settings["seed"] if seed is None else choose_seed(seed),
        threads=threads,
    )
    if job.thresholds and not job.haplotypes:
        raise InputError("a threshold needs a haplotype to apply to")
    if change and not job.haplotypes:
        raise InputError("the yearly change needs a haplotype to apply to")
    if level != defaults.LEVEL and not job.haplotypes:
        warnings.warn("--level has no effect: a rule has no interval", DataWarning, stacklevel=2)
    last_year = math.floor(surveyed_years(fit.pools)[1])
    chosen_years = parse_years(last_year if years is None else years)
    surfaces = open_surfaces(posterior_of(fit).model, covariates)
    for name in needed_covariates(posterior_of(fit).model):
        if name not in surfaces:
            raise missing_source(name, "in every cell")
    rasters = [grid for surface in surfaces.values() if (grid := surface.grid)]
    layers_held = (len(job.layers()) + 1) * len(chosen_years)
    raster = next(iter(rasters), None)
    area = choose_area(fit.pools, region, resolution, raster, land_mask, layers_held)

    cautions = Cautions(job.posterior)
    with connected(scheduler) as client:
        *values, far = _predict(
            job, area, chosen_years, list(surfaces.values()), cautions, client, progress
        )
    noun = "cells" if len(chosen_years) == 1 else "cells, over all the years,"
    cautions.warn(noun)

    surveyed = f"the {job.posterior.measure} in a new survey"
    attrs: dict[str, str | float] = {
        "source": f"haplofield {__version__}",
        "history": f"Mapped from a fit by haplofield {__version__}",
        "prediction": "the smooth surface" if smooth else surveyed,
        **job.posterior.measure_column,
        "covariates": "; ".join(surface.description for surface in surfaces.values()) or "none",
        "converged": int(fit.diagnostics.converged),
        "convergence": fit.diagnostics.verdict,
        "odd_covariates": int(cautions.odd_covariates),
        "cautions": "\n".join(cautions.messages(noun)),
        "last_survey_year": surveyed_years(fit.pools)[1],
        "covers": area.covers,
        "level": job.level,
        "draws": job.draws,
        "seed": str(job.seed),
    }
    variables: dict[str, dict[str, tuple[NDArray[np.float32], str]]] = {}
    for (title, name, description), layer in zip(job.layers(), values, strict=True):
        variables.setdefault(title, {})[name] = layer, description
    marks = {"far_from_data": (far, "1 where the surveys say little, and 0 elsewhere")}
    datasets = {
        title: georeferenced(layers | marks, area.grid, chosen_years, {"title": title, **attrs})
        for title, layers in variables.items()
    }
    return Maps(datasets, Frame(area, fit.pools, job.thresholds, chosen_years))


def _listed(values: float | str | Sequence[float | str]) -> list[str]:
    return [str(value) for value in np.atleast_1d(np.array(values, dtype=object))]


def _predict(
    job: Job,
    area: Area,
    years: list[float],
    surfaces: list[Surface],
    cautions: Cautions,
    scheduler: Scheduler,
    progress: bool,
) -> NDArray[np.float32]:
    """(layer, year, row, column): the job's layers, then whether a cell is far from the data.

    Cells outside the area, or where a covariate has no value, are NaN.
    """
    grid = area.grid
    shape = (len(job.layers()) + 1, len(years), *grid.shape)
    size = f"{len(area.cells):,} cells of {grid.cell_width:.3g}°"
    say(progress, f"Mapping {size} for {years_text(years)}")
    for surface in surfaces:
        surface.warn_of_missing_years(years)

    values = np.full((*shape[:2], grid.rows * grid.columns), np.nan, dtype=np.float32)
    gaps = _Gaps(surfaces)
    for position, year in enumerate(years):
        places = _places(area, year, gaps)
        values[-1, position, places.index] = cautions.mark(places)["far_from_data"]
        tiles = list(_tiles(places))
        results = run_tasks(predict_tile, tiles, shared=job, scheduler=scheduler)
        for index, result in counted(results, len(tiles), year_text(year), progress):
            values[:-1, position, tiles[index].index] = result
    gaps.warn()
    return values.reshape(shape)


class _Gaps:
    """Reads the covariates year by year, and keeps what the user must be told of them."""

    def __init__(self, surfaces: list[Surface]) -> None:
        self.surfaces = surfaces
        self._blank: dict[str, set[str]] = {surface.name: set() for surface in surfaces}

    def read(self, surface: Surface, places: pd.DataFrame) -> NDArray[np.float64]:
        values = surface.at(places)
        known = ~np.isnan(values)
        if not known.any():
            year = year_text(places["year"].iloc[0])
            raise InputError(f"{surface.description} has no values in the region for {year}")
        if surface.grid is None:  # a raster's gaps are sea and desert, and are expected
            self._blank[surface.name].update(places["country"][~known].unique())
        return values

    def warn(self) -> None:
        for surface in self.surfaces:
            names = sorted(countries()[code].name for code in self._blank[surface.name] if code)
            if names:
                more = f" and {len(names) - 8} more" if len(names) > 8 else ""
                message = f"has no values for {', '.join(names[:8])}{more}; the map is blank there"
                warnings.warn(f"{surface.description} {message}", DataWarning, stacklevel=4)


def _places(area: Area, year: float, gaps: _Gaps) -> pd.DataFrame:
    """The centres of the cells that have every covariate, indexed by cell."""
    row, column = np.divmod(area.cells, area.grid.columns)
    centres = {"lat": area.grid.lat[row], "lon": area.grid.lon[column], "year": year}
    places = pd.DataFrame(centres | {"country": area.country}, index=area.cells)
    covariates = {surface.name: gaps.read(surface, places) for surface in gaps.surfaces}
    return places.drop(columns="country").assign(**covariates).dropna()


def _tiles(places: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for start in range(0, len(places), CELLS_IN_A_TILE):
        yield places.iloc[start : start + CELLS_IN_A_TILE]
