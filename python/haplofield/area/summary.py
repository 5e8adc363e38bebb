"""From the draws of each area's prevalence to the columns of the tables."""

import numpy as np
import pandas as pd
from scipy.special import logit

from haplofield.answers.rules import exceedance_name
from haplofield.area.question import Question
from haplofield.area.shapes import Floats
from haplofield.area.units import AREA
from haplofield.posterior.cautions import CAUTIONS
from haplofield.posterior.prediction import summarize
from haplofield.storage.rounding import rounded

RULE = "rule: "  # and its text, make the name of a column
DOUBT = 0.1  # a side of a threshold is in doubt when the other has more than this probability
SURE = 1 - DOUBT  # the probability from which a thing is stated
RISE = 0.01  # the least change of prevalence that matters

_KEYS = ["area", "country", "kind", "year", "mutation"]
_ENDS = {"": "median", "_lower": "lower", "_upper": "upper"}
_CHANGES = [f"{name}{end}" for name in ("change", "yearly_change") for end in _ENDS]
_LEAST = 1e-300, 1 - 1e-15  # where log odds are still finite


def estimates(question: Question, draws: Floats) -> dict[str, Floats]:
    """Columns with a row for each unit and label. `draws` is (unit, needed label, draw)."""
    own = draws[:, : len(question.labels)]
    columns = summarize(own, question.level)
    for threshold in question.thresholds:
        columns[exceedance_name(threshold)] = (own > threshold).mean(axis=-1).round(3)
    by_label = dict(zip(question.needed_labels, draws.swapaxes(0, 1), strict=True))
    for rule in question.rules:
        columns[RULE + rule.text] = rule.probability(by_label).round(3).repeat(own.shape[1])
    return {name: values.ravel() for name, values in columns.items()}


def changes(question: Question, before: Floats, now: Floats) -> dict[str, Floats]:
    """The difference over one year, of the prevalence and of its log odds."""
    before, now = (draws[:, : len(question.labels)] for draws in (before, now))
    odds = logit(now.clip(*_LEAST)) - logit(before.clip(*_LEAST))
    columns: dict[str, Floats] = {}
    for name, difference in (("change", now - before), ("yearly_change", odds)):
        summary = summarize(difference, question.level)
        columns |= {name + end: summary[kind] for end, kind in _ENDS.items()}
    columns["rising"] = (now > before).mean(axis=-1).round(3)
    columns["rising_1"] = (now - before > RISE).mean(axis=-1).round(3)
    return {name: values.ravel() for name, values in columns.items()}


def verdicts(probability: pd.Series) -> list[pd.Series]:
    """Where a statement holds, where it is in doubt, and where it does not hold."""
    likely, unlikely = probability >= SURE, probability <= DOUBT
    return [likely, ~likely & ~unlikely, unlikely]


def may_be_surveyed(rows: pd.DataFrame) -> pd.Series:
    return (rows["kind"] == AREA) & ~rows["malaria_free"]


def area_table(question: Question, rows: pd.DataFrame) -> pd.DataFrame:
    """The years that were asked, with the need for a survey and the cautions in words."""
    table = rows[rows["year"].isin(question.years)].reset_index(drop=True)
    table = table.assign(**_need(question, table))
    for name in CAUTIONS:
        words = table["cautions"].where(table["cautions"] == "", table["cautions"] + "; ")
        table["cautions"] = table["cautions"].mask(table[name], words + name.replace("_", " "))
    more = [*_CHANGES, "rising", "weight", "in_doubt", "survey_rank", "surveys", "latest_survey"]
    last = [*CAUTIONS, "cautions", "id", "malaria_free", "rising_1", "survey_value"]
    table = table[[*_KEYS, *_estimated(question), *more, *last]]
    weights = table["weight"].map(lambda weight: float(f"{weight:.6g}"))
    numbers = [*_CHANGES, "in_doubt", "survey_value"]
    return whole_years(rounded(table.assign(weight=weights), numbers=numbers))


def history_table(question: Question, rows: pd.DataFrame) -> pd.DataFrame:
    return whole_years(rounded(rows[[*_KEYS, *_estimated(question), *CAUTIONS, "id"]]))


def _estimated(question: Question) -> list[str]:
    chances = [*map(exceedance_name, question.thresholds), *(RULE + r.text for r in question.rules)]
    return ["mean", "median", "lower", "upper", *chances]


def _need(question: Question, table: pd.DataFrame) -> dict[str, pd.Series]:
    """Deciding by the likelier side is wrong with probability min(p, 1 − p). Times the weight, that
    is the number of people expected to get the wrong decision. The most doubtful threshold counts,
    and without thresholds the most doubtful rule."""
    names = [*map(exceedance_name, question.thresholds)] or [RULE + r.text for r in question.rules]
    doubt = np.minimum(table[names], 1 - table[names]).max(axis=1).astype(float).round(3)
    in_doubt = table["weight"] * doubt
    ranked = in_doubt.where(may_be_surveyed(table) & (doubt > DOUBT) & (in_doubt > 0))
    rank = ranked.groupby([table["year"], table["mutation"]]).rank(method="first", ascending=False)
    return {"in_doubt": in_doubt, "survey_rank": rank.astype("Int64")}


def whole_years(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({"year": int}) if (table["year"] % 1 == 0).all() else table
