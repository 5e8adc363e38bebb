"""The result of `run`, and its summary for the terminal."""

from dataclasses import dataclass
from pathlib import Path

from haplofield.answers.rules import exceedance_name, percent
from haplofield.area.result import TABLE, Areas
from haplofield.arguments.years import year_text
from haplofield.fitting.result import Fit
from haplofield.posterior.measure import MEASURE, measure_of
from haplofield.reporting.findings import Split, find, split_by
from haplofield.reporting.track_record import track_record
from haplofield.reporting.wording import share
from haplofield.sources.account import plural, some
from haplofield.validation.result import CrossValidation


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `run` made. `report` is the path of the report. Printing it gives the summary."""

    report: Path
    fit: Fit
    areas: Areas
    reused: tuple[str, ...]  # the steps that an earlier run had done
    backtest: CrossValidation | None = None

    def __repr__(self) -> str:
        areas, years = self.areas, self.fit.pools.sites["year"]
        state = "converged" if self.fit.diagnostics.converged else "has NOT converged"
        span = f"from {year_text(years.min())} to {year_text(years.max())}"
        findings = find(areas, areas.years[-1], self.fit.pools)
        first, planned = findings.labels[0], findings.planned
        measure = f", as {measure_of(areas.table)}" * (MEASURE in areas.table)
        lines = [
            f"{plural(len(years), 'survey')} {span}. The fit {state}.",
            f"{plural(len(first.rows), 'area')} in {year_text(findings.year)}, "
            f"weighted by {areas.weights or 'land area'}{measure}:",
        ]
        if first.nation:
            median, lower, upper = (share(first.nation[x]) for x in ("median", "lower", "upper"))
            lines.append(f"  {first.label} in {findings.country}: {median} ({lower} to {upper}).")
        for threshold in areas.thresholds:
            split = split_by(first.rows, exceedance_name(threshold), findings.noise)
            lines += _sides(f"{first.label} above {percent(threshold)}", split)
        for rule, split in findings.rules.items():
            lines += _sides(rule, split)
        if len(planned.plan):
            names = some(list(planned.plan["name"]), 3)
            lines.append(f"  New surveys of {planned.label} would settle most in {names}.")
        if self.backtest:
            lines.append(f"Track record: {track_record(self.backtest, areas, findings)}")
        lines += [f"Table: {self.report.with_name(TABLE)}", f"Report: {self.report}"]
        return "\n".join(lines)


def _sides(claim: str, split: Split) -> list[str]:
    far = len(split.unsupported)
    counts = f"likely in {len(split.holds) + far:,}, in doubt in {len(split.in_doubt):,}, "
    counts += f"unlikely in {len(split.fails):,}"
    counts += f". The report sets apart {far:,} of the likely, as far from the data" * bool(far)
    names = list(split.holds["name"])
    return [f"  {claim}: {counts}.", *[f"    Likely: {some(names, 3)}."] * bool(names)]
