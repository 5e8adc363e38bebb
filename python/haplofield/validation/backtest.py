"""A track record: forecasts scored where decisions are made, beside the forecast of no change.

Most counts of a rare mutation are zeros far from any carrier, and any model gets those right. So
the counts are scored apart by their distance from a focus that was known at the origin.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from haplofield.arguments.years import year_text
from haplofield.data.pools import Pools
from haplofield.geography.distance import great_circle_km

FOCUS, EDGE, FAR, ALL = STRATA = "focus", "edge", "far", "all"
ADDED = ("origin", "years_ahead", "stratum", "no_change")  # to the predictions
HORIZON = 4  # years that are scored after an origin, and that count as recent before it
LEAST_TESTED, LEAST_CARRIERS = 20, 10
FOCUS_KM, EDGE_KM, FOCUS_SHARE = 50, 400, 0.05
NONE_SCORED = (
    f"no count in the {HORIZON} years after an origin has {LEAST_TESTED} samples, of a mutation "
    f"with {LEAST_CARRIERS} carriers by then."
)

_RADII_KM = (50, 150, 400, 1500)  # of the surveys that no change repeats
_COUNTS_AT_ONCE = 512
_COLUMNS = ["n", "seen", "forecast", "MAE", "no_change_MAE", "log_score", "coverage"]


def describe(training: Pools, test: Pools, origin: float) -> pd.DataFrame:
    """The columns ADDED, for each count of `test`. One that is not scored has no stratum."""
    past, later = training.table, test.table.reset_index(drop=True)
    ahead = np.ceil(later["year"] - origin).astype(int)
    carriers = later["mutation"].map(past.groupby("mutation")["present"].sum())
    scored = (ahead <= HORIZON) & (later["tested"] >= LEAST_TESTED) & (carriers >= LEAST_CARRIERS)
    found = pd.DataFrame({"origin": origin, "years_ahead": ahead, "stratum": "", "no_change": None})
    recent = past[past["year"] > origin - HORIZON]
    for label, counts in later[scored].groupby("mutation"):
        known = recent[recent["mutation"] == label]
        for start in range(0, len(counts), _COUNTS_AT_ONCE):
            some = counts[start : start + _COUNTS_AT_ONCE]
            km = great_circle_km(some[["lat"]], some[["lon"]], known["lat"], known["lon"])
            present, tested = (known[name].to_numpy(float) for name in ("present", "tested"))
            found.loc[some.index, "stratum"] = _strata(km, present, tested)
            found.loc[some.index, "no_change"] = _no_change(km, present, tested)
    return found.astype({"no_change": float})


def _strata(km: np.ndarray, present: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """`km` is (later count, recent count). A single carrier makes no focus."""
    foci = (present > 1) & (present >= FOCUS_SHARE * tested)
    nearest = np.min(km, axis=1, where=foci, initial=np.inf)
    return np.array(STRATA)[np.searchsorted([FOCUS_KM, EDGE_KM], nearest)]


def _no_change(km: np.ndarray, present: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """The share of carriers in the smallest circle with enough samples; 0 if there is none."""
    carriers, samples = (np.stack([(km <= r) @ x for r in _RADII_KM]) for x in (present, tested))
    return np.select(list(samples >= LEAST_TESTED), list(carriers / samples.clip(min=1)))


def backtest_table(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each origin, stratum and number of years ahead. Each may also be `all`."""
    scored = predictions[predictions["stratum"].isin(STRATA)]
    seen = scored["present"] / scored["tested"]
    scores = scored.assign(
        seen=seen,
        forecast=scored["median"],
        MAE=(scored["median"] - seen).abs(),
        no_change_MAE=(scored["no_change"] - seen).abs(),
        coverage=scored["covered"].astype(float),
    )
    rows = [
        [origin, stratum, ahead, len(counts), *counts[_COLUMNS[1:]].mean()]
        for origin, from_origin in _parts(scores, "origin")
        for stratum in STRATA
        for ahead, counts in _parts(_in_stratum(from_origin, stratum), "years_ahead")
        if len(counts)
    ]
    return pd.DataFrame(rows, columns=["origin", "stratum", "years_ahead", *_COLUMNS])


def _in_stratum(scores: pd.DataFrame, stratum: str) -> pd.DataFrame:
    return scores if stratum == ALL else scores[scores["stratum"] == stratum]


def _parts(scores: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for value in sorted(set(scores[column])):
        yield year_text(value), scores[scores[column] == value]
    yield ALL, scores
