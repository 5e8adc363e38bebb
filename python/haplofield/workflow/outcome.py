"""The result of `run`, and its summary for the terminal."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from haplofield.answers.rules import exceedance_name, percent
from haplofield.area.result import TABLE, Areas
from haplofield.area.summary import DOUBT, RULE
from haplofield.area.units import AREA
from haplofield.fitting.result import Fit
from haplofield.sources.account import plural, some
from haplofield.years import year_text


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `run` made. `report` is the path of the report. Printing it gives the summary."""

    report: Path
    fit: Fit
    areas: Areas
    reused: tuple[str, ...]  # the steps that an earlier run had done

    def __repr__(self) -> str:
        areas, years = self.areas, self.fit.pools.sites["year"]
        state = "converged" if self.fit.diagnostics.converged else "has NOT converged"
        span = f"from {year_text(years.min())} to {year_text(years.max())}"
        label, year, table = areas.labels[0], areas.years[-1], areas.table
        rows = table[(table["kind"] == AREA) & (table["mutation"] == label)]
        rows = rows[rows["year"] == year].sort_values("median", ascending=False)
        lines = [
            f"{plural(len(years), 'survey')} {span}. The fit {state}.",
            f"{plural(len(rows), 'area')} in {year_text(year)}, "
            f"weighted by {areas.weights or 'land area'}:",
        ]
        for threshold in areas.thresholds:
            claim = f"{label} above {percent(threshold)}"
            lines += _sides(claim, rows, exceedance_name(threshold))
        for rule in areas.rules:
            lines += _sides(rule, rows, RULE + rule)
        if len(needy := rows.dropna(subset="survey_rank").sort_values("survey_rank")):
            lines.append(f"  A survey is most needed in {', '.join(_names(needy[:3]))}.")
        lines += [f"Table: {self.report.with_name(TABLE)}", f"Report: {self.report}"]
        return "\n".join(lines)


def _sides(claim: str, rows: pd.DataFrame, column: str) -> list[str]:
    likely, unlikely = rows[rows[column] >= 1 - DOUBT], (rows[column] <= DOUBT).sum()
    doubtful = len(rows) - len(likely) - unlikely
    counts = f"likely in {len(likely):,}, in doubt in {doubtful:,}, unlikely in {unlikely:,}"
    return [
        f"  {claim}: {counts}.",
        *[f"    Likely: {some(_names(likely), 3)}."] * bool(len(likely)),
    ]


def _names(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["area"], rows["country"], strict=True)
    return [area if country in ("", area) else f"{area} ({country})" for area, country in pairs]
