"""What the surveys have shown: each surveyed area's change, over the years of its own surveys.

The years of a history are drawn apart. Each year's log odds is taken as a normal distribution with
its own spread on each side, and the years as independent. That understates how sure a change is.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from haplofield.area.summary import RISE

_SCORES = ndtri((np.arange(40) + 0.5) / 40)
_ENDS = ["lower", "median", "upper"]


def courses(
    rows: pd.DataFrame, history: pd.DataFrame, counts: pd.DataFrame, level: float
) -> pd.DataFrame:
    """The surveyed units among `rows`, which are of one label and year, with their largest change.

    It runs from `before` in the year `since` to `after` in `until`, and needs the unit's own
    `counts` near both: `present_before` of `tested_before`, and the same for after. `risen` and
    `fallen` are the probabilities that it is one that matters, or 0 unless those counts have
    `shown` at least half of it: one extreme survey can move the estimate of a whole country.
    """
    years = counts.groupby("id", as_index=False)["year"].agg(first="min", last="max")
    known = history.merge(rows[["id", "mutation"]]).merge(years)
    surveyed = known["year"].between(
        known["first"] - 1, known["last"].clip(upper=rows["year"].max())
    )
    known = known[surveyed & ~known["far_from_data"]]
    known = known.sort_values("year")[["id", "year", *_ENDS]]
    pairs = known.drop_duplicates("id", keep="last").merge(known, on="id", suffixes=("", "_then"))
    pairs = pairs[pairs["year_then"] < pairs["year"]]
    pairs = pairs.merge(_counts_near(pairs, counts, "year_then", "before"))
    pairs = pairs.merge(_counts_near(pairs, counts, "year", "after"))
    pairs = pairs.assign(size=(pairs["median"] - pairs["median_then"]).abs())
    pairs = pairs.sort_values("size", ascending=False, kind="stable").drop_duplicates("id")

    now, then = (_quantiles(pairs[[x + end for x in _ENDS]], level) for end in ("", "_then"))
    difference = now[:, :, None] - then[:, None]
    names = {"year_then": "since", "year": "until", "median_then": "before", "median": "after"}
    found = pairs[["id", "size", *names, *pairs.filter(regex="^(present|tested)_")]].rename(
        columns=names
    )
    found["risen"] = (difference > RISE).mean(axis=(1, 2))
    found["fallen"] = (difference < -RISE).mean(axis=(1, 2))
    before, after = (found[f"present_{x}"] / found[f"tested_{x}"] for x in ("before", "after"))
    seen = (after - before) * np.sign(found["after"] - found["before"])
    found["shown"] = (seen >= found["size"] / 2) | (found["size"] <= RISE)
    found.loc[~found["shown"], ["risen", "fallen"]] = 0.0
    return found.merge(rows)


def _counts_near(pairs: pd.DataFrame, counts: pd.DataFrame, end: str, name: str) -> pd.DataFrame:
    """For each pair of years, the sums of the counts less than half their gap from one of them."""
    key = ["id", "year_then", "year"]
    both = pairs[key].merge(counts.rename(columns={"year": "counted"}))
    near = 2 * (both["counted"] - both[end]).abs() < both["year"] - both["year_then"]
    return both[near].groupby(key)[["present", "tested"]].sum().add_suffix(f"_{name}").reset_index()


def _quantiles(ends: pd.DataFrame, level: float) -> np.ndarray:
    """(row, score): evenly spaced quantiles of the prevalence."""
    lower, median, upper = logit(ends.to_numpy(float).clip(1e-12, 1 - 1e-12)).T[:, :, None]
    spread = np.where(_SCORES < 0, median - lower, upper - median) / ndtri((1 + level) / 2)
    return expit(median + spread * _SCORES)
