"""Numbers for CSV files, without the digits that only Monte Carlo error fills.

A few thousand draws fix the log odds of a quantile to about 0.01. Three significant digits of the
smaller of p and 1 − p move the log odds by at most 0.006, however rare or common the haplotype.
"""

from collections.abc import Iterable

import pandas as pd

DIGITS = 3
_SUMMARIES = ("mean", "median", "lower", "upper")


def rounded(
    table: pd.DataFrame, proportions: Iterable[str] = _SUMMARIES, numbers: Iterable[str] = ()
) -> pd.DataFrame:
    """A copy with these columns rounded, if it has them. `numbers` may have any size and sign."""
    rules = dict.fromkeys(proportions, _proportion) | dict.fromkeys(numbers, _significant)
    return table.assign(
        **{name: table[name].map(rule) for name, rule in rules.items() if name in table}
    )


def _significant(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def _proportion(p: float) -> float:
    if not 0.5 < p < 1:
        return _significant(p)
    exponent = int(f"{1 - p:e}".partition("e")[2])
    return round(float(p), DIGITS - 1 - exponent)
