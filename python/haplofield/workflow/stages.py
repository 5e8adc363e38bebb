"""The steps of `run`, each with all that its result depends on."""

import warnings
from dataclasses import astuple
from pathlib import Path
from typing import Any

from haplofield.answers.surfaces import Sources
from haplofield.area import result
from haplofield.area.estimate import estimate
from haplofield.area.layout import Layout
from haplofield.area.question import Question
from haplofield.cleaning.prepared import Prepared
from haplofield.data.pools import Pools
from haplofield.errors import DataWarning
from haplofield.fitting.fit import fit
from haplofield.fitting.result import Fit, load, posterior_of
from haplofield.maps.mapping import map_prevalence
from haplofield.maps.result import read_maps
from haplofield.posterior.cautions import warn_if_unconverged
from haplofield.reporting.report import report
from haplofield.workflow.steps import RECORD, Steps, content_of

POOLS, ACCOUNT, FIT, MAPS = "pools.csv", "pools.account.csv", "fit.nc", "maps"
CHECKPOINT, REPORT = f"{FIT}.checkpoint", "report.html"
FILES = POOLS, ACCOUNT, FIT, CHECKPOINT, REPORT, RECORD, *result.FILES


class Stages(Steps):
    """Each step reads its result back from the folder, so a reused one gives just the same."""

    def __init__(self, folder: Path, **work: Any) -> None:
        """`work` is threads, scheduler and progress, on which no result depends."""
        super().__init__(folder)
        self._work = work

    def pools(self, prepared: Prepared) -> None:
        def write() -> list[Path]:
            prepared.save(self.folder / POOLS, account=self.folder / ACCOUNT)
            return [self.folder / POOLS, self.folder / ACCOUNT]

        self.run("prepare", [prepared.pools.table, prepared.account], write)

    def fit(self, pools: Pools, options: dict[str, Any]) -> Fit:
        inputs = [pools.table, [str(marker) for marker in pools.markers], options]
        checkpoint = self.folder / CHECKPOINT

        def write() -> list[Path]:
            if not self.begin("fit", inputs):
                checkpoint.unlink(missing_ok=True)
            saving: dict[str, Any] = {"checkpoint": checkpoint, "resume": checkpoint.exists()}
            fit(pools, evidence=False, **saving, **options, **self._work).save(self.folder / FIT)
            return [self.folder / FIT]

        if self.run("fit", inputs, write):
            checkpoint.unlink(missing_ok=True)
        fitted = load(self.folder / FIT)
        warn_if_unconverged(posterior_of(fitted))
        return fitted

    def areas(
        self, fitted: Fit, question: Question, layout: Layout, notes: list[str]
    ) -> result.Areas:
        outlines = [(x.id, x.name, x.country, x.shape.wkb_hex) for x in layout.areas]
        numbers = astuple(layout.sites), layout.weight, layout.covariates
        words = layout.weights_name, layout.sources, result.parse_formats(None)
        cautions = [area.cautions for area in layout.areas]

        def write() -> list[Path]:
            found = estimate(fitted, question, layout, notes, seed=None, **self._work)
            return found.save(self.folder)

        inputs = [self.outputs("fit"), _asked(question), outlines, numbers, words, cautions]
        self.run("areas", inputs, write)
        found = result.read_areas(self.folder)
        for note in found.notes[len(notes) :]:  # they still hold if the step was reused
            warnings.warn(note, DataWarning, stacklevel=3)
        return found

    def maps(self, fitted: Fit, question: Question, sources: Sources, view: dict[str, Any]) -> None:
        asked = _asked(question) | view | {"smooth": True, "change": False}

        def write() -> list[Path]:
            maps = map_prevalence(fitted, covariates=sources, **asked, **self._work)
            return maps.save(self.folder / MAPS)

        contents = {name: content_of(source) for name, source in sources.items()}
        self.run("maps", [self.outputs("fit"), asked, contents], write)

    def report(self, fitted: Fit, found: result.Areas, sources: Sources, **page: Any) -> Path:
        maps = {name: total for name, total in self.outputs("maps").items() if name.endswith(".nc")}

        def write() -> list[Path]:
            mapped = read_maps([self.folder / name for name in maps], fitted)
            answers: dict[str, Any] = {"maps": mapped, "areas": found, "covariates": sources}
            return [report(fitted, self.folder / REPORT, **answers, **page, **self._work)]

        areas = self.outputs("areas")[result.RECORD]
        self.run("report", [self.outputs("fit"), maps, areas, page], write)
        return self.folder / REPORT


def _asked(question: Question) -> dict[str, Any]:
    return {
        "haplotypes": [label.text for label in question.labels],
        "years": question.years,
        "thresholds": question.thresholds,
        "rules": [rule.text for rule in question.rules],
        "draws": question.draws,
    }
