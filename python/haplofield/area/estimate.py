"""`areas`: the weighted mean prevalence in each area, from joint draws of the smooth surface."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from haplofield.answers.status import counted, say
from haplofield.answers.surfaces import Sources
from haplofield.area.features import AreaSource
from haplofield.area.latest import with_latest
from haplofield.area.layout import Layout, lay_out
from haplofield.area.question import Question, ask
from haplofield.area.result import Areas, fingerprint
from haplofield.area.shapes import Floats
from haplofield.area.summary import area_table, changes, estimates, history_table
from haplofield.area.survey_plan import Planner
from haplofield.area.units import Units, list_units
from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, choose_threads
from haplofield.arguments.years import Years, year_text, years_text
from haplofield.errors import DataWarning
from haplofield.fitting.result import Fit, measuring, posterior_of
from haplofield.genetics.labels import membership
from haplofield.geography.malaria_free import MalariaFree
from haplofield.machine.executor import Scheduler, connected, run_tasks
from haplofield.machine.memory import require_memory
from haplofield.maps.extent import Region
from haplofield.posterior.cautions import CAUTIONS, Cautions
from haplofield.posterior.draws import Posterior
from haplofield.posterior.joint import Plan, joint_sums, plan_draws
from haplofield.sources.account import plural
from haplofield.storage.files import PathLike
from haplofield.storage.guard import files_read
from haplofield.storage.privacy import without_folders

_SHARE_FOR_HISTORY = 0.25  # of the draws
_COPIES = 3  # of one year's draws, while the totals are added
_VALUES_AT_ONCE = 1 << 21


def areas(
    fit: Fit,
    areas: AreaSource | None = None,
    haplotypes: str | Sequence[str] | None = None,
    *,
    years: Years | None = None,
    weights: PathLike | None = None,
    thresholds: float | str | Sequence[float | str] = (),
    rules: str | Sequence[str] = (),
    covariates: Sources | None = None,
    region: Region | None = None,
    name_column: str | None = None,
    malaria_free: MalariaFree | None = None,
    history: Years | None = None,
    points: int = defaults.AREA_POINTS,
    level: float = defaults.LEVEL,
    draws: int = defaults.AREA_DRAWS,
    frequency: bool = False,
    new_surveys: int | None = None,
    survey_size: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = True,
) -> Areas:
    """The prevalence in each area and country, its yearly change, and where to survey next.

    areas: GeoJSON, a GeoPackage (`file.gpkg#layer`), a shapefile or a GeoDataFrame. Left out, the
        areas are the countries of `region`, or else those that hold a survey.
    haplotypes: by default each marker's mutant, and groups such as "k13 validated".
    years: numbers, or text such as "2015,2020". The default is the last surveyed year.
    weights: a raster of people or cases in each cell. Left out, all land counts equally.
    region: keep only the areas in these countries, or those that touch this box.
    name_column: the column with the areas' names, if it is not a usual one.
    malaria_free: the countries where no survey is proposed, in place of the built-in list: a table
        with a column `country`, a list of names, or "none".
    history: other years for each area's trend, or "none". The default is up to four earlier ones.
    points: that stand for an area 270 km wide. Larger areas take more, and smaller ones fewer.
    new_surveys, survey_size: how many surveys to plan, and the samples in each. They need a
        threshold. The default is 10 surveys of 100 samples.

    The other options are those of `map_prevalence`.
    """
    fit = measuring(fit, frequency)
    model = posterior_of(fit).model
    question = ask(
        fit.pools,
        haplotypes,
        years=years,
        history=history,
        thresholds=thresholds,
        rules=rules,
        level=level,
        draws=draws,
        new_surveys=new_surveys,
        survey_size=survey_size,
        region=region,
    )
    with noted() as notes:
        layout = lay_out(
            model,
            areas,
            question.needed_years,
            weights=weights,
            covariates=covariates,
            region=region,
            name_column=name_column,
            points=points,
            malaria_free=malaria_free,
        )
    work = {"threads": threads, "scheduler": scheduler, "progress": progress}
    return estimate(fit, question, layout, notes, seed=seed, **work)


def estimate(
    fit: Fit,
    question: Question,
    layout: Layout,
    notes: Sequence[str],
    *,
    seed: int | None,
    threads: int | None,
    scheduler: Scheduler,
    progress: bool,
) -> Areas:
    """`notes` are the warnings that making the layout gave."""
    posterior = posterior_of(fit)
    seed = fit.settings["seed"] if seed is None else choose_seed(seed)
    weighted = f"by {layout.weights_name or 'land area, since no weights were given'}"
    size = f"{plural(len(layout.areas), 'area')} in {years_text(question.years)}"
    say(progress, f"Estimating {size}, weighted {weighted}{layout.naming}")
    frames = []
    with noted() as later, connected(scheduler) as client:
        units = list_units(layout, fit.pools)
        draw = _Drawer(posterior, question, layout, units, seed, threads, client, progress)
        cautions, unspoken = Cautions(posterior), Cautions(posterior)
        planner = Planner(posterior, question, units.table, threads)
        for year in sorted([*question.years, *question.history]):
            if asked := year in question.years:
                columns = _answer(question, planner, year, draw([year - 1, year], question.draws))
            else:
                (now,) = draw([year], int(np.ceil(_SHARE_FOR_HISTORY * question.draws)))
                columns = estimates(question, now)
            marks = (cautions if asked else unspoken).mark(layout.places(year))
            rows = units.table.assign(year=year, **_most_of_the_weight(marks, layout, units))
            labels = pd.DataFrame({"mutation": [label.text for label in question.labels]})
            frames.append(rows.merge(labels, how="cross").assign(**columns))
        cautions.warn("points in the areas")
    rows = pd.concat(frames).sort_index(kind="stable", key=lambda i: i // len(question.labels))
    rows = rows.reset_index(drop=True)
    table = with_latest(area_table(question, rows), fit.pools, units.pool_areas)
    return Areas(
        table=table.assign(**posterior.measure_column),
        history=history_table(question, rows).assign(**posterior.measure_column),
        shapes={area.id: area.shape for area in layout.areas},
        pool_areas=units.pool_areas,
        thresholds=question.thresholds,
        rules=[rule.text for rule in question.rules],
        level=question.level,
        weights=layout.weights_name,
        covariates=layout.sources,
        notes=[*notes, *later],
        made_from=fingerprint(fit),
        survey_plan=planner.table.assign(**posterior.measure_column),
        draws=question.draws,
    )


def _answer(question: Question, planner: Planner, year: float, draws: Floats) -> dict[str, Floats]:
    """The columns of a year that was asked. `draws` has the year before it too."""
    parts = [
        estimates(question, now) | changes(question, before, now)
        for before, now in np.array_split(draws, 1 + draws.size // _VALUES_AT_ONCE, axis=1)
        if len(now)
    ]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return columns | {"survey_value": planner.add_year(year, draws[1])}


@contextmanager
def noted() -> Iterator[list[str]]:
    """Afterwards, the list holds the DataWarnings of the block, with no folders in their paths.
    They are still shown, once each."""
    notes: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught, files_read() as files:
            warnings.simplefilter("always", UserWarning)
            yield notes
    finally:
        for message, one in {str(one.message): one for one in caught}.items():
            notes += [without_folders(message, files)] * (one.category is DataWarning)
            if issubclass(one.category, UserWarning):
                warnings.warn(message, one.category, stacklevel=4)
            else:  # a library's, which must not pass for ours
                warnings.warn_explicit(message, one.category, one.filename, one.lineno)


def _most_of_the_weight(marks: pd.DataFrame, layout: Layout, units: Units) -> dict[str, np.ndarray]:
    group, weight = layout.sites.group, layout.sites.weight
    shares = {name: np.bincount(group, weight * marks[name].to_numpy()) for name in CAUTIONS}
    return {name: units.with_totals(share.astype(float)) > 0.5 for name, share in shares.items()}


class _Drawer:
    def __init__(
        self,
        posterior: Posterior,
        question: Question,
        layout: Layout,
        units: Units,
        seed: int,
        threads: int | None,
        scheduler: Scheduler,
        progress: bool,
    ) -> None:
        self._posterior, self._layout, self._units, self._seed = posterior, layout, units, seed
        self._members = membership(question.needed_labels, posterior.model.pools.markers)
        self._threads, self._scheduler, self._progress = threads, scheduler, progress
        values = 2 * len(units.table) * len(self._members) * question.draws
        points = len(layout.sites.lat) * 64 * posterior.model.basis.fields * choose_threads(threads)
        advice = "Ask for fewer haplotypes, draws, points or threads, or a smaller region."
        require_memory(8 * _COPIES * values + points, "estimating these areas", advice)

    def __call__(self, years: list[float], draws: int) -> Floats:
        """(year, unit, label, draw): prevalences that are joint across all four."""
        posterior, layout = self._posterior, self._layout
        design = np.stack([posterior.model.design_at(layout.places(y)) for y in years], axis=1)
        threads = choose_threads(self._threads)
        plan = plan_draws(
            posterior,
            layout.sites,
            years,
            design,
            self._members,
            draws=draws,
            seed=self._seed,
            threads=threads,
        )
        tasks = plan.tasks(threads)
        shared = posterior, plan, self._threads
        results = run_tasks(_draw, tasks, shared=shared, scheduler=self._scheduler)
        means = np.empty((len(layout.areas), len(years), len(self._members), draws))
        for index, found in counted(results, len(tasks), year_text(years[-1]), self._progress):
            means[..., tasks[index].start : tasks[index].stop] = found
        means = self._units.with_totals(means)
        return means.clip(max=1, out=means).swapaxes(0, 1)


def _draw(shared: tuple[Posterior, Plan, int | None], draws: range) -> Floats:
    posterior, plan, threads = shared
    return joint_sums(posterior, plan, draws, choose_threads(threads))
