"""The user's own counts, survey by survey. An area's mean can hide its highest clinics."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from haplofield.area.summary import DOUBT
from haplofield.data.pools import Pools
from haplofield.reporting.findings import Findings, own_pools

_MOST_LABELS, _MOST_SURVEYS, _NAMED = 6, 200, 3


def own_section(pools: Pools, findings: Findings) -> dict[str, Any] | None:
    """The counts of the labels found most, with the most clearly high surveys first."""
    table, asked = pools.table, [one.label for one in findings.labels]
    table = table[table["pool"].isin(own_pools(pools))]
    if table.empty:
        return None
    # The user may have asked only for a group, which no survey counts.
    table = table[table["mutation"].isin(asked)] if table["mutation"].isin(asked).any() else table
    counts = table.groupby(["pool", "mutation"], as_index=False)[["present", "tested"]].sum()
    present, tested = counts["present"].to_numpy(float), counts["tested"].to_numpy(float)
    counts["least"] = np.where(present > 0, betaincinv(present, tested - present + 1, DOUBT), 0)
    counts = counts.sort_values("least", ascending=False, kind="stable")

    totals = counts.groupby("mutation")[["present", "tested"]].sum()
    totals = totals.sort_values("present", ascending=False, kind="stable")
    found = totals.index[totals["present"] > 0]
    labels = list(found if len(found) else totals.index)[:_MOST_LABELS]
    cells = {(row["pool"], row["mutation"]): row for row in counts.to_dict("records")}
    surveys = counts["pool"].unique()
    return {
        "labels": labels,
        "totals": totals.loc[labels].to_dict("records"),
        "surveys": len(surveys),
        "rows": {x: [cells.get((x, label)) for label in labels] for x in surveys[:_MOST_SURVEYS]},
        "highest": _highest(counts) if len(surveys) > 1 else [],
        "summed": "" if asked[0] in totals.index else asked[0],
        "not_found": list(totals.index.difference([*found, *labels])),
    }


def _highest(counts: pd.DataFrame) -> list[dict[Any, Any]]:
    return counts[counts["present"] > 0].drop_duplicates("pool").head(_NAMED).to_dict("records")
