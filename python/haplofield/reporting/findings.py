"""What a programme acts on: where prevalence is above the threshold, rising, or in doubt.

An area that is far from the data is never listed as above or rising, whatever its probability.
"""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import betaincinv

from haplofield.answers.rules import exceedance_name
from haplofield.area.latest import with_latest, yearly_counts
from haplofield.area.result import Areas
from haplofield.area.summary import DOUBT, RISE, RULE, SURE, may_be_surveyed, verdicts
from haplofield.area.units import AREA
from haplofield.data.origins import origins
from haplofield.data.pools import Pools
from haplofield.genetics.who import VALIDATED
from haplofield.reporting.course import courses
from haplofield.reporting.wording import listed

Row = dict[Any, Any]

_LEAST_NOISE = 0.02  # of a probability: the fit's own draws leave about this much
_NAMED = 3  # areas in a sentence
_MOST_LISTED, _MOST_COUNTRIES = 6, 10
_LEADING = "hrp2 deletion"  # the one that the common rapid test misses


@dataclass(frozen=True)
class Split:
    """The areas of one year, by the probability of one statement."""

    holds: pd.DataFrame
    in_doubt: pd.DataFrame  # with most at stake first
    fails: pd.DataFrame
    unsupported: pd.DataFrame  # where it would hold, but that are far from the data

    @property
    def where(self) -> str:
        """The areas where it holds, or their countries if there are many."""
        rows = self.holds
        within_countries = (rows["country"] != "").all() and (rows["name"] != rows["area"]).any()
        if len(rows) <= _NAMED or not within_countries:
            return listed(rows["name"], _MOST_LISTED)
        if rows["country"].nunique() == 1:  # one of several in the report
            return f"{listed(rows['area'], _MOST_LISTED)} in {rows['country'].iloc[0]}"
        counts = rows["country"].value_counts()
        return listed((f"{name} ({n})" for name, n in counts.items()), _MOST_COUNTRIES)

    @property
    def count_range(self) -> tuple[int, int]:
        """The fewest and the most areas where it might hold, with another seed."""
        doubtful = self.in_doubt[~self.in_doubt["far_from_data"]]
        close = doubtful["borderline"] & (doubtful["probability"] > 0.5)
        return int((~self.holds["borderline"]).sum()), len(self.holds) + int(close.sum())


@dataclass(frozen=True)
class Finding:
    """About one label. Each table has rows of `Areas.table`, the most pressing first."""

    label: str
    rows: pd.DataFrame  # every area, the highest first
    rising: pd.DataFrame  # in the last year
    above: Split | None  # None without a threshold
    courses: pd.DataFrame  # of areas and totals, over the years surveyed
    plan: pd.DataFrame  # with its values as shares of all the weight
    nation: Row | None  # the country's row, in a report on one country

    @property
    def highest(self) -> pd.DataFrame:
        return self.rows[~self.rows["far_from_data"]]

    @property
    def own(self) -> pd.DataFrame:
        """The areas that hold the user's own surveys."""
        return self.rows[self.rows["own"]]

    def changed(self, how: str, *, totals: bool = False) -> pd.DataFrame:
        """The areas, or the countries' totals, that have `risen` or `fallen`."""
        rows = self.courses
        return rows[(rows[how] >= SURE) & ((rows["kind"] != AREA) == totals)]

    @property
    def national_course(self) -> Row | None:
        return self.nation and _first(self.courses[self.courses["id"] == self.nation["id"]])


@dataclass(frozen=True)
class Findings:
    year: float
    rows: pd.DataFrame  # of that year, without the totals of countries
    threshold: float | None
    labels: list[Finding]  # the group of validated mutations, then the most widespread
    rules: dict[str, Split]
    noise: float  # of a probability near SURE

    @property
    def country(self) -> str:
        """Its name, in a report on one country."""
        nation = self.labels[0].nation
        return nation["area"] if nation else ""

    @property
    def ahead(self) -> float:
        """The years beyond the last survey in any of the areas; NaN if they have none."""
        return float(self.rows["years_since_survey"].min())

    @property
    def headline(self) -> list[Finding]:
        """A group speaks for its members."""
        return [one for one in self.labels if _leads(one.label)] or self.labels

    @property
    def rising(self) -> pd.DataFrame:
        return _across([one.rising for one in self.headline], "change")

    @property
    def in_doubt(self) -> pd.DataFrame:
        return _across([one.above.in_doubt for one in self.headline if one.above], "at_stake")

    @property
    def seen_above(self) -> pd.DataFrame:
        """The areas in doubt whose latest counts of the first label were clearly above the
        threshold, the most clearly first. Old or few counts can leave an estimate in doubt.
        A single carrier is never clear."""
        above = self.labels[0].above
        if above is None:
            return self.rows.head(0)
        rows = above.in_doubt.dropna(subset="latest_year")
        present, tested = (rows[f"latest_{x}"].to_numpy(float) for x in ("present", "tested"))
        rows = rows.assign(least=betaincinv(present, tested - present + 1, DOUBT))
        return _descending(rows[(rows["least"] > self.threshold) & (present > 1)], "least")

    @property
    def planned(self) -> Finding:
        """The label for which new surveys would settle most."""
        return max(self.headline, key=lambda one: one.plan["value"].sum())

    def changed(self, how: str, *, totals: bool = False) -> pd.DataFrame:
        return _across([one.changed(how, totals=totals) for one in self.headline], "size")


def find(areas: Areas, year: float, pools: Pools) -> Findings:
    units = areas.table[areas.table["year"] == year]
    own = units["id"].isin(list(_own_areas(areas, pools).values()))
    units = units.assign(country=units["country"].fillna(""), name=full_names(units), own=own)
    if "rising_1" not in units:  # release 0.4.0
        units = with_latest(units, pools, areas.pool_areas).assign(malaria_free=False)
        units["rising_1"] = units["rising"].where(units["change_lower"] > RISE)
    noise = max(_LEAST_NOISE, 2 * math.sqrt(SURE * DOUBT / areas.draws))
    labels = [
        _finding(areas, units[units["mutation"] == label], pools, noise) for label in areas.labels
    ]
    labels.sort(key=_importance, reverse=True)
    rows = units[units["kind"] == AREA]
    once = rows.drop_duplicates("id")
    rules = {x: split_by(_descending(once, RULE + x), RULE + x, noise) for x in areas.rules}
    return Findings(year, rows, next(iter(areas.thresholds), None), labels, rules, noise)


def own_pools(pools: Pools) -> set[str]:
    """The user's own surveys."""
    known = origins(pools)
    return set(known["pool"][known["own"]])


def _own_areas(areas: Areas, pools: Pools) -> dict[str, int]:
    return {pool: areas.pool_areas[pool] for pool in own_pools(pools) & areas.pool_areas.keys()}


def full_names(rows: pd.DataFrame) -> list[str]:
    """Such as "Northern (Rwanda)", if there are several countries: names repeat between them."""
    countries = rows["country"].fillna("")
    pairs = zip(
        rows["area"], countries if countries.nunique() > 1 else [""] * len(rows), strict=True
    )
    return [area if country in ("", area) else f"{area} ({country})" for area, country in pairs]


def _finding(areas: Areas, units: pd.DataFrame, pools: Pools, noise: float) -> Finding:
    label = units["mutation"].iloc[0]
    counts = yearly_counts(units, pools, areas.pool_areas, label)
    rows, above = _descending(units[units["kind"] == AREA], "median"), None
    rows = rows.assign(is_rising=(rows["rising_1"] >= SURE) & ~rows["far_from_data"])
    own = yearly_counts(units, pools, _own_areas(areas, pools), label)
    own = own.groupby("id")[["present", "tested"]].sum().reindex(rows["id"], fill_value=0)
    rows = rows.assign(own_present=own["present"].to_numpy(), own_tested=own["tested"].to_numpy())
    if areas.thresholds:
        column = exceedance_name(areas.thresholds[0])
        rows, above = _judged(rows, column, noise), split_by(rows, column, noise)
    one_country = units["country"].nunique() == 1 and units["country"].iloc[0] != ""
    return Finding(
        label=label,
        rows=rows,
        rising=_descending(rows[rows["is_rising"]], "change"),
        above=above,
        courses=courses(units, areas.history, counts, areas.level),
        plan=_plan(areas.survey_plan, rows),
        nation=_first(units.tail(1)) if one_country else None,
    )


def _plan(plan: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    keys = ["year", "mutation", "id"]
    plan = plan.drop(columns=["area", "country"]).astype(rows.dtypes[keys].to_dict())
    amounts = plan.filter(regex="^(value|in_doubt_after)").astype(float)
    shares = amounts / rows["weight"][may_be_surveyed(rows)].sum()
    return plan.assign(**shares).merge(rows, on=keys)


def _judged(rows: pd.DataFrame, column: str, noise: float) -> pd.DataFrame:
    """A borderline area might get another verdict from another seed."""
    doubt = rows[column].clip(upper=1 - rows[column])
    return rows.assign(
        probability=rows[column],
        at_stake=rows["weight"] * doubt * may_be_surveyed(rows),
        borderline=(doubt - DOUBT).abs().round(6) < noise,
    )


def split_by(rows: pd.DataFrame, column: str, noise: float) -> Split:
    """By the probability in `column`. But for those in doubt, the rows keep their order."""
    rows = _judged(rows, column, noise)
    (likely, doubtful, unlikely), far = verdicts(rows["probability"]), rows["far_from_data"]
    in_doubt = _descending(rows[doubtful], "at_stake")
    return Split(rows[likely & ~far], in_doubt, rows[unlikely], rows[likely & far])


def _importance(finding: Finding) -> tuple[bool, int, float]:
    spread = len(finding.above.holds) if finding.above else 0
    return _leads(finding.label), spread, max(finding.highest["median"], default=0)


def _leads(label: str) -> bool:
    return label == _LEADING or label.split()[1:] == [VALIDATED]


def _across(tables: list[pd.DataFrame], order: str) -> pd.DataFrame:
    """Each area once, under the label that ranks it highest."""
    return _descending(pd.concat(tables), order).drop_duplicates("id") if tables else pd.DataFrame()


def _descending(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.sort_values(column, ascending=False, kind="stable")


def _first(rows: pd.DataFrame) -> Row | None:
    return next(iter(rows.head(1).to_dict("records")), None)
