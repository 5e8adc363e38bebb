"""What the tables about surveys share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from haplofield.data.pools import Pools


def pool_places(pools: Pools, covariates: Sequence[str]) -> pd.DataFrame:
    """The pools as places to predict at: lat, lon, year and the covariates."""
    values = dict(zip(covariates, pools.covariates(covariates).T, strict=True))
    return pools.sites[["lat", "lon", "year"]].assign(**values)


def with_columns(table: pd.DataFrame, added: Mapping[str, Any]) -> pd.DataFrame:
    """A user's table with more columns. One of the same name is kept, with `_input` added."""
    for name in added:
        free = name
        while free in table.columns:
            free += "_input"
        table = table.rename(columns={name: free})
    return table.assign(**added)
