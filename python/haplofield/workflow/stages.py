"""The steps of `run`, each with all that its result depends on.

To add a step, write a method that calls `self.run`, call it in `run.py`, and name its files in
`FILES` or `answer_files`, so that anything in their way is refused before the work.
"""

import warnings
from dataclasses import astuple
from pathlib import Path
from typing import Any

from haplofield.answers.status import say
from haplofield.answers.surfaces import Sources, content_of
from haplofield.area import result
from haplofield.area.estimate import estimate
from haplofield.area.layout import Layout
from haplofield.area.question import Question
from haplofield.arguments.years import years_text
from haplofield.cleaning.prepared import Prepared
from haplofield.data.pools import Pools
from haplofield.errors import DataWarning
from haplofield.fitting.fit import fit
from haplofield.fitting.result import Fit, load, posterior_of
from haplofield.maps.mapping import map_prevalence
from haplofield.maps.result import Maps, frame_of, map_files, read_maps
from haplofield.posterior.cautions import warn_if_unconverged
from haplofield.reporting.report import report
from haplofield.sampler.checkpoint import OtherFitError, is_checkpoint
from haplofield.storage.outputs import Output
from haplofield.storage.own_files import STEPS
from haplofield.validation.cross_validate import cross_validate
from haplofield.validation.result import CrossValidation, file_names, read_validation
from haplofield.workflow.steps import Steps

POOLS, ACCOUNT, FIT, MAPS = "pools.csv", "pools.account.csv", "fit.nc", "maps"
CHECKPOINT, REPORT, BACKTEST = f"{FIT}.checkpoint", "report.html", "backtest"
FILES = POOLS, ACCOUNT, FIT, REPORT, STEPS
_OTHERS_PICTURED = 2


class Stages(Steps):
    """Each step reads its result back from the folder, so a reused one gives just the same."""

    def __init__(self, output: Output, **work: Any) -> None:
        """`work` is threads, scheduler and progress, on which no result depends."""
        super().__init__(output)
        self._work = work
        self._sums: dict[str, object] = {}
        self._checkpoint = self.folder / CHECKPOINT
        self._resume = self.was_interrupted("fit") and is_checkpoint(self._checkpoint)
        output.guard.check([self._checkpoint], lambda _: self._resume)
        if self._resume:
            self.begin("fit")

    def pools(self, prepared: Prepared) -> None:
        def write(folder: Path) -> None:
            prepared.save(folder / POOLS, account=folder / ACCOUNT)

        self.run("prepare", [prepared.pools.table, prepared.account], write)

    def fit(self, pools: Pools, options: dict[str, Any]) -> Fit:
        def sample(resume: bool) -> Fit:
            if not resume:
                self._checkpoint.unlink(missing_ok=True)
            saving: dict[str, Any] = {"checkpoint": self._checkpoint, "resume": resume}
            return fit(pools, evidence=False, **saving, **options, **self._work)

        def write(folder: Path) -> None:
            self.begin("fit")
            try:
                fitted = sample(self._resume)
            except OtherFitError:
                fitted = sample(resume=False)
            fitted.save(folder / FIT)

        inputs = [pools.table, [str(marker) for marker in pools.markers], options]
        if self.run("fit", inputs, write) or self._resume:
            self._checkpoint.unlink(missing_ok=True)
        self.end("fit")
        fitted = load(self.place("fit") / FIT)
        warn_if_unconverged(posterior_of(fitted))
        return fitted

    def areas(
        self, fitted: Fit, question: Question, layout: Layout, notes: list[str], every: bool
    ) -> result.Areas:
        """With `every`, each label gets its pictures."""
        outlines = [(x.id, x.name, x.country, x.shape.wkb_hex) for x in layout.areas]
        numbers = astuple(layout.sites), layout.weight, layout.covariates
        words = layout.weights_name, layout.sources, result.parse_formats(None)
        cautions = [area.cautions for area in layout.areas]

        def write(folder: Path) -> None:
            from haplofield.area.plot import write_pictures

            found = estimate(fitted, question, layout, notes, seed=None, **self._work)
            formats = [name for name in result.parse_formats(None) if name != "png"]
            write_pictures(found, pictured(found, every), folder)
            found.save(folder, formats=formats)

        plan = question.new_surveys, question.survey_size, question.history
        inputs = [
            self._answering(fitted),
            _asked(question),
            plan,
            outlines,
            numbers,
            words,
            cautions,
            every,
        ]
        self.run("areas", inputs, write)
        found = result.read_areas(self.place("areas"))
        for note in found.notes[len(notes) :]:  # they still hold if the step was reused
            warnings.warn(note, DataWarning, stacklevel=3)
        return found

    def maps(
        self,
        fitted: Fit,
        question: Question,
        sources: Sources,
        view: dict[str, Any],
        drawn: list[str],
    ) -> None:
        asked = _asked(question) | view | {"smooth": True, "change": False}

        def write(folder: Path) -> None:
            maps = map_prevalence(fitted, covariates=sources, **asked, **self._work)
            chosen = Maps({name: maps[name] for name in drawn}, frame_of(maps))
            maps.save(folder / MAPS, formats="nc,tif")
            chosen.save(folder / MAPS, formats="png")

        self.run("maps", [self._answering(fitted), asked, self._contents(sources), drawn], write)

    def backtest(
        self, fitted: Fit, origins: list[float], options: dict[str, Any]
    ) -> CrossValidation:
        """`options` are those of the fit."""
        options = options | {"seed": fitted.settings["seed"], "hold_out_after": origins}

        def write(folder: Path) -> None:
            say(self._work["progress"], f"Backtesting from {years_text(origins)}")
            cross_validate(fitted.pools, **options, **self._work).save(folder / BACKTEST)

        self.run("backtest", [self.outputs("fit"), options], write)
        return read_validation(self.place("backtest") / BACKTEST)

    def report(
        self,
        fitted: Fit,
        found: result.Areas,
        sources: Sources,
        record: CrossValidation | None,
        **page: Any,
    ) -> Path:
        maps = {name: total for name, total in self.outputs("maps").items() if name.endswith(".nc")}

        def write(folder: Path) -> None:
            mapped = read_maps([self.place("maps") / name for name in maps], fitted)
            answers: dict[str, Any] = {"maps": mapped, "areas": found, "covariates": sources}
            cv = record and self.place("backtest") / BACKTEST
            report(fitted, folder / REPORT, cv=cv, **answers, **page, **self._work)

        areas = self.outputs("areas")[result.RECORD]
        results = [self.outputs("fit"), maps, areas, record and record.predictions]
        self.run("report", [results, self._contents(sources), page], write)
        return self.folder / REPORT

    def _answering(self, fitted: Fit) -> object:
        return self.outputs("fit"), posterior_of(fitted).measure

    def _contents(self, sources: Sources) -> dict[str, object]:
        self._sums = self._sums or {name: content_of(name, x) for name, x in sources.items()}
        return self._sums


def answer_files(question: Question, origins: list[float]) -> list[str]:
    """The files whose names depend on what is asked."""
    labels, rules = [x.text for x in question.labels], [x.text for x in question.rules]
    maps = map_files(labels, rules, question.years, question.thresholds)
    return [
        *result.area_files(question, result.parse_formats(None)),
        *(f"{MAPS}/{x}" for x in maps),
        *(f"{BACKTEST}/{x}" for x in (file_names(origins) if origins else ())),
    ]


def pictured(found: result.Areas, every: bool) -> list[str]:
    """Pictures are slow to draw. Of labels that the user did not name, the first is drawn, and the
    others that reach the highest prevalence."""
    first, *others = found.labels
    peaks = found.table.groupby("mutation")["median"].max()[others].sort_values(ascending=False)
    chosen = found.labels if every else [first, *sorted(peaks.index[:_OTHERS_PICTURED])]
    return [*chosen, *found.rules]


def _asked(question: Question) -> dict[str, Any]:
    return {
        "haplotypes": [label.text for label in question.labels],
        "years": question.years,
        "thresholds": question.thresholds,
        "rules": [rule.text for rule in question.rules],
        "draws": question.draws,
    }
