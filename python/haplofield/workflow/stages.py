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
from haplofield.maps.result import Maps, frame_of, read_maps
from haplofield.posterior.cautions import warn_if_unconverged
from haplofield.reporting.report import report
from haplofield.workflow.steps import RECORD, Steps, content_of

POOLS, ACCOUNT, FIT, MAPS = "pools.csv", "pools.account.csv", "fit.nc", "maps"
CHECKPOINT, REPORT = f"{FIT}.checkpoint", "report.html"
FILES = POOLS, ACCOUNT, FIT, CHECKPOINT, REPORT, RECORD, *result.FILES
_OTHERS_PICTURED = 2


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
        self, fitted: Fit, question: Question, layout: Layout, notes: list[str], every: bool
    ) -> result.Areas:
        """With `every`, each label gets its pictures."""
        outlines = [(x.id, x.name, x.country, x.shape.wkb_hex) for x in layout.areas]
        numbers = astuple(layout.sites), layout.weight, layout.covariates
        words = layout.weights_name, layout.sources, result.parse_formats(None)
        cautions = [area.cautions for area in layout.areas]

        def write() -> list[Path]:
            from haplofield.area.plot import write_pictures

            found = estimate(fitted, question, layout, notes, seed=None, **self._work)
            formats = [name for name in result.parse_formats(None) if name != "png"]
            pictures = write_pictures(found, pictured(found, every), self.folder)
            return [*pictures, *found.save(self.folder, formats=formats)]

        inputs = [self.outputs("fit"), _asked(question), outlines, numbers, words, cautions, every]
        self.run("areas", inputs, write)
        found = result.read_areas(self.folder)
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
        folder = self.folder / MAPS
        asked = _asked(question) | view | {"smooth": True, "change": False}

        def write() -> list[Path]:
            maps = map_prevalence(fitted, covariates=sources, **asked, **self._work)
            chosen = Maps({name: maps[name] for name in drawn}, frame_of(maps))
            return [*maps.save(folder, formats="nc,tif"), *chosen.save(folder, formats="png")]

        contents = {name: content_of(source) for name, source in sources.items()}
        self.run("maps", [self.outputs("fit"), asked, contents, drawn], write)

    def report(self, fitted: Fit, found: result.Areas, sources: Sources, **page: Any) -> Path:
        maps = {name: total for name, total in self.outputs("maps").items() if name.endswith(".nc")}

        def write() -> list[Path]:
            mapped = read_maps([self.folder / name for name in maps], fitted)
            answers: dict[str, Any] = {"maps": mapped, "areas": found, "covariates": sources}
            return [report(fitted, self.folder / REPORT, **answers, **page, **self._work)]

        areas = self.outputs("areas")[result.RECORD]
        self.run("report", [self.outputs("fit"), maps, areas, page], write)
        return self.folder / REPORT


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
