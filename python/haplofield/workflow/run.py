"""`run`: from an export to a report, in one folder."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

from haplofield.answers.status import say
from haplofield.answers.surfaces import SURVEYS, Sources
from haplofield.area.estimate import noted
from haplofield.area.features import AreaSource
from haplofield.area.layout import lay_out
from haplofield.area.question import Question, ask
from haplofield.area.shapes import country_shape
from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, choose_threads
from haplofield.arguments.years import Years
from haplofield.cleaning.prepare import prepare
from haplofield.cleaning.several import list_sources
from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.fitting.result import check_has_frequencies, measuring
from haplofield.genetics.markers import MarkerSpec
from haplofield.geography.countries import find_country, parse_region
from haplofield.geography.grid import Box, default_resolution
from haplofield.geography.malaria_free import MalariaFree
from haplofield.machine.executor import Scheduler, connected, off_the_cluster
from haplofield.maps.extent import choose_area, parse_map_region, surveyed_box
from haplofield.model.model import build_model
from haplofield.posterior.prediction import SUMMARIES
from haplofield.sources.recognition import OneSource
from haplofield.storage.files import PathLike
from haplofield.storage.outputs import output_folder
from haplofield.tables.reading import Source
from haplofield.validation.folds import usual_origins
from haplofield.workflow.outcome import Run
from haplofield.workflow.stages import FILES, MAPS, Stages, answer_files, pictured


def run(
    source: OneSource | Sequence[OneSource],
    folder: PathLike,
    *,
    markers: MarkerSpec | None = None,
    areas: AreaSource | None = None,
    weights: PathLike | None = None,
    name_column: str | None = None,
    malaria_free: MalariaFree | None = None,
    haplotypes: str | Sequence[str] | None = None,
    years: Years | None = None,
    thresholds: float | str | Sequence[float | str] | None = None,
    rules: str | Sequence[str] = (),
    covariates: Sources | None = None,
    region: str | Sequence[str] | None = None,
    report_on: str | Sequence[str] | None = None,
    backtest: bool = False,
    new_surveys: int | None = None,
    survey_size: int | None = None,
    mixed: str = "mutant",
    coordinates: str = "warn",
    metadata: Source | None = None,
    model: str = defaults.RUN_MODEL,
    covariance: str | None = None,
    clones: bool = False,
    mean_clones: float | None = None,
    frequency: bool = False,
    particles: int | None = None,
    replicates: int | None = None,
    resolution: float | None = None,
    draws: int | None = None,
    title: str = defaults.REPORT_TITLE,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    overwrite: bool = False,
    **reading: Any,
) -> Run:
    """Clean one or several sources, fit, and write maps, areas and a report to `folder`.

    The inputs are checked before the fit. Called again, it goes on with an interrupted fit, and
    reuses each step whose inputs have not changed.

    years: of the answers. They do not filter the data. The default is the last surveyed year.
    thresholds: the default is 5%.
    covariates: for each name, rasters or a table by country; or "surveys", for a column of the
        source that is interpolated between the surveys.
    region: regions and countries. It limits both the data and the answers.
    report_on: regions and countries. It limits only the answers, so all the data are fitted.
    backtest: also forecast from up to three earlier years, and put the record in the report.
    draws: for the areas and the maps. By default each takes its own number.
    overwrite: also replace files that haplofield did not write, or that were changed since.
    reading: the other keywords of `prepare`, such as `min_reads`, `columns` and `same_survey`.

    The other options are those of `prepare`, `fit`, `areas`, `map_prevalence` and `report`.
    """
    if not isinstance(covariates, Mapping | None):
        raise InputError('covariates maps names to sources, as in {"pfpr": "rasters/"}')
    sources = dict(covariates or {})
    region, report_on = _names(region), _names(report_on)
    answered = _answered(region, report_on)
    inputs = [*list_sources(source), metadata, areas, weights, *sources.values()]
    _check_folders(folder, inputs)
    choose_threads(threads)
    choose_seed(seed)
    if (clones or mean_clones is not None) and mixed != "mutant":
        raise InputError(
            f"--clones needs mixed infections to be counted as carriers; leave out --mixed {mixed}"
        )

    with (
        output_folder(folder, FILES, inputs=inputs, overwrite=overwrite) as output,
        _each_warning_once(),
        off_the_cluster(),
        connected(scheduler) as client,
    ):
        files: dict[str, Any] = {name: x for name, x in sources.items() if not _is_column(x)}
        cleaning: dict[str, Any] = {"region": region, "mixed": mixed, "coordinates": coordinates}
        prepared = prepare(
            source, markers, covariates=files, metadata=metadata, **cleaning, **reading
        )
        say(progress, str(prepared))
        if region and not report_on:
            say(progress, "--region discards the neighbours' surveys; --report-on keeps them.")
        pools = prepared.pools
        limits = defaults.RUN_THRESHOLD if thresholds is None else thresholds
        question = ask(
            pools,
            haplotypes,
            years=years,
            thresholds=limits,
            rules=rules,
            draws=defaults.AREA_DRAWS if draws is None else draws,
            new_surveys=new_surveys,
            survey_size=survey_size,
            region=answered,
        )
        origins = usual_origins(pools) if backtest else []
        output.expect(answer_files(question, origins))
        options: dict[str, Any] = {"model": model, "covariates": list(sources)}
        options |= {"covariance": covariance, "clones": clones, "mean_clones": mean_clones}
        with noted() as notes:
            planned = build_model(pools, **options)
            if frequency:
                check_has_frequencies(planned)
            layout = lay_out(
                planned,
                areas,
                question.needed_years,
                weights=weights,
                covariates=sources,
                region=answered,
                name_column=name_column,
                malaria_free=malaria_free,
            )
        countries = [] if areas is None else [area.country for area in layout.areas]
        view = _map_view(pools, question, countries, answered, resolution)
        view["draws"] = defaults.MAP_DRAWS if draws is None else draws

        steps = Stages(output, threads=threads, scheduler=client, progress=progress)
        steps.pools(prepared)
        effort = {"particles": particles, "replicates": replicates, "seed": seed}
        fitted = steps.fit(pools, options | effort)
        named = haplotypes is not None
        measured = measuring(fitted, frequency)
        found = steps.areas(measured, question, layout, notes, named)
        steps.maps(measured, question, sources, view, pictured(found, named))
        record = steps.backtest(fitted, origins, options | effort) if origins else None
        page = {"region": answered, "title": title, "mixed": prepared.mixed}
        path = steps.report(measured, found, sources, record, **page)
        steps.finish()
    if steps.reused:
        say(progress, f"Unchanged, and so reused: {', '.join(steps.reused)}.")
    return Run(path, fitted, found, tuple(steps.reused), record)


def _names(given: str | Sequence[str] | None) -> str | None:
    return given if isinstance(given, str | None) else ",".join(map(str, given))


def _answered(region: str | None, report_on: str | None) -> str | None:
    """The countries of the answers."""
    if report_on is None:
        return region
    wanted = parse_region(report_on)
    if region is not None and not wanted <= parse_region(region):
        raise InputError(f"--report-on {report_on} does not lie within --region {region}")
    return report_on


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The fit, the areas, the maps and the report would each repeat the same cautions."""
    show, seen = warnings.showwarning, set[str]()

    def show_if_new(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            show(message, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield


def _check_folders(folder: PathLike, inputs: Iterable[object]) -> None:
    """A folder that is an input would hold other files on the next run."""
    ours = {os.path.realpath(Path(folder, name).expanduser()) for name in ("", MAPS)}
    for one in inputs:
        if isinstance(one, str | os.PathLike) and os.path.realpath(os.path.expanduser(one)) in ours:
            raise InputError(f"{one} is an input; choose another folder for the output")


def _is_column(source: object) -> bool:
    """Whether a covariate's values at the surveys are in the table itself."""
    if not isinstance(source, str) or (source != SURVEYS and os.path.exists(source)):
        return isinstance(source, Real)
    try:
        return source == SURVEYS or math.isfinite(float(source))
    except ValueError:
        return False


def _map_view(
    pools: Pools,
    question: Question,
    countries: Iterable[str],
    region: str | None,
    resolution: float | None,
) -> dict[str, Any]:
    """The maps cover the region, or else the countries of a file of areas, or else the surveys."""
    codes = sorted(filter(None, set(map(find_country, countries))))
    chosen = region or codes or surveyed_box(pools)
    if resolution is None:
        box, mapped = parse_map_region(chosen)
        if mapped:  # the sea between countries and their remote islands costs nothing
            side = math.sqrt(2 * sum(country_shape(code).area for code in mapped))
            box = min(box, Box(0, 0, side, side), key=lambda one: one.width * one.height)
        resolution = default_resolution(box)
    layers = (
        len(question.labels) * len([*SUMMARIES, *question.thresholds]) + len(question.rules) + 1
    )
    choose_area(pools, chosen, resolution, None, True, layers * len(question.years))  # or refuse
    return {"region": chosen, "resolution": float(resolution)}
