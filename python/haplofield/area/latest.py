"""What the surveys themselves found in each area, to stand beside its estimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from haplofield.answers.observed import observed
from haplofield.area.units import AREA
from haplofield.data.pools import Pools

LATEST = {"year": "latest_year", "present": "latest_present", "tested": "latest_tested"}


def yearly_counts(
    table: pd.DataFrame, pools: Pools, pool_areas: Mapping[str, int], label: str
) -> pd.DataFrame:
    """id, year, present and tested: a label's counts, summed over each calendar year, in each of
    the areas and totals of `table`."""
    counts = observed(pools, label)
    counts = counts.assign(
        id=counts["pool"].map(pool_areas),
        year=np.floor(counts["year"]),
        present=(counts["share"] * counts["tested"]).round(),  # parts may differ in their `tested`
    ).dropna(subset="id")
    units = table.drop_duplicates("id").set_index("id")
    totals = units[units["kind"] != AREA]
    total_of = units["country"].map(dict(zip(totals["country"], totals.index, strict=True)))
    both = pd.concat([counts, counts.assign(id=counts["id"].map(total_of))]).dropna(subset="id")
    return both[["id", *LATEST]].astype(int).groupby(["id", "year"], as_index=False).sum()


def with_latest(table: pd.DataFrame, pools: Pools, pool_areas: Mapping[str, int]) -> pd.DataFrame:
    """The table with each row's latest counts, and the years since its area's last survey."""
    latest = pd.concat(
        yearly_counts(table, pools, pool_areas, label)
        .drop_duplicates("id", keep="last")
        .assign(mutation=label)
        for label in table["mutation"].unique()
    )
    found = table[["id", "mutation"]].merge(latest, how="left").set_axis(table.index)
    return table.assign(
        years_since_survey=(table["year"] - table["latest_survey"]).clip(lower=0).round(2),
        **{name: found[column].astype("Int64") for column, name in LATEST.items()},
    )
