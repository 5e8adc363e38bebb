"""What a programme acts on: where prevalence is above the threshold, rising, or in doubt.

An area that is far from the data is never listed as above or rising, whatever its probability.
"""

from dataclasses import dataclass

import pandas as pd

from haplofield.answers.rules import exceedance_name
from haplofield.area.result import Areas
from haplofield.area.summary import DOUBT, RULE
from haplofield.area.units import AREA
from haplofield.genetics.who import VALIDATED
from haplofield.reporting.wording import listed

SURE = 1 - DOUBT  # the probability from which a thing is stated
_LEAST_RISE = 0.001  # in a year: less would print as zero
_NAMED = 3  # areas in a sentence
_MOST_LISTED, _MOST_COUNTRIES = 6, 10


@dataclass(frozen=True)
class Split:
    """The areas of one year, by the probability of one statement."""

    holds: pd.DataFrame
    in_doubt: pd.DataFrame  # with most at stake first
    unsupported: int  # areas where it would hold, but that are far from the data

    @property
    def where(self) -> str:
        """The areas where it holds, or their countries if there are many."""
        rows = self.holds
        within_countries = (rows["country"] != "").all() and (rows["name"] != rows["area"]).any()
        if len(rows) <= _NAMED or not within_countries:
            return listed(rows["name"], _MOST_LISTED)
        if rows["country"].nunique() == 1:
            return f"{listed(rows['area'], _MOST_LISTED)} in {rows['country'].iloc[0]}"
        counts = rows["country"].value_counts()
        return listed((f"{name} ({n})" for name, n in counts.items()), _MOST_COUNTRIES)


@dataclass(frozen=True)
class Finding:
    """About one label. Each table has rows of `Areas.table`, the most pressing first."""

    label: str
    highest: pd.DataFrame
    rising: pd.DataFrame
    above: Split | None  # None without a threshold


@dataclass(frozen=True)
class Findings:
    year: float
    rows: pd.DataFrame  # of that year, without the totals of countries
    threshold: float | None
    labels: list[Finding]  # the group of validated mutations, then the most widespread
    rules: dict[str, Split]

    @property
    def headline(self) -> list[Finding]:
        """A group speaks for its members."""
        return [one for one in self.labels if _is_group(one.label)] or self.labels

    @property
    def rising(self) -> pd.DataFrame:
        return _across([one.rising for one in self.headline], "change")

    @property
    def in_doubt(self) -> pd.DataFrame:
        return _across([one.above.in_doubt for one in self.headline if one.above], "at_stake")


def find(areas: Areas, year: float) -> Findings:
    table = areas.table
    rows = table[(table["year"] == year) & (table["kind"] == AREA)]
    rows = rows.assign(country=rows["country"].fillna(""), name=full_names(rows))
    threshold = next(iter(areas.thresholds), None)
    labels = [_finding(rows[rows["mutation"] == label], threshold) for label in areas.labels]
    labels.sort(key=_importance, reverse=True)
    once = rows.drop_duplicates("id")
    rules = {text: _split(once, RULE + text, RULE + text) for text in areas.rules}
    return Findings(year, rows, threshold, labels, rules)


def full_names(rows: pd.DataFrame) -> list[str]:
    """Such as "Northern (Rwanda)": names repeat between countries."""
    pairs = zip(rows["area"], rows["country"].fillna(""), strict=True)
    return [area if country in ("", area) else f"{area} ({country})" for area, country in pairs]


def verdicts(probability: pd.Series) -> list[pd.Series]:
    """Where a statement holds, where it is in doubt, and where it does not hold."""
    likely, unlikely = probability >= SURE, probability <= DOUBT
    return [likely, ~likely & ~unlikely, unlikely]


def _finding(rows: pd.DataFrame, threshold: float | None) -> Finding:
    near = rows[~rows["far_from_data"]]
    rising = near[(near["rising"] >= SURE) & (near["change"] >= _LEAST_RISE)]
    return Finding(
        label=rows["mutation"].iloc[0],
        highest=_descending(near, "median"),
        rising=_descending(rising, "change"),
        above=None if threshold is None else _split(rows, exceedance_name(threshold), "median"),
    )


def _split(rows: pd.DataFrame, probability: str, order: str) -> Split:
    p, far = rows[probability], rows["far_from_data"]
    likely, doubtful, _ = verdicts(p)
    rows = rows.assign(probability=p, at_stake=rows["weight"] * p.clip(upper=1 - p))
    holds, in_doubt = rows[likely & ~far], rows[doubtful]
    unsupported = len(rows[likely & far])
    return Split(_descending(holds, order), _descending(in_doubt, "at_stake"), unsupported)


def _importance(finding: Finding) -> tuple[bool, int, float]:
    spread = len(finding.above.holds) if finding.above else 0
    return _is_group(finding.label), spread, max(finding.highest["median"], default=0)


def _is_group(label: str) -> bool:
    return label.split()[1:] == [VALIDATED]


def _across(tables: list[pd.DataFrame], order: str) -> pd.DataFrame:
    """Each area once, under the label that ranks it highest."""
    return _descending(pd.concat(tables), order).drop_duplicates("id") if tables else pd.DataFrame()


def _descending(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.sort_values(column, ascending=False, kind="stable")
