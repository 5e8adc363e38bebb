"""Giving each pool its covariates, and telling the user where a value was borrowed."""

import numpy as np
import pandas as pd

from haplofield.geography.covariates import COAST_KM, Covariate
from haplofield.sources.account import Account, plural, some


def attach_covariate(
    frame: pd.DataFrame, covariate: Covariate, account: Account
) -> tuple[pd.DataFrame, pd.Series]:
    """The rows whose pool has a value, and the value of each pool."""
    pools = frame.drop_duplicates("pool").set_index("pool").sort_index()
    where = (pools[name] for name in ("lat", "lon", "start", "end", "country"))
    values, moved = covariate.over_study(*where)
    name, source = covariate.name, covariate.source.name
    missing = np.isnan(values)

    borrowed = np.flatnonzero((moved > 0) & ~missing)
    if len(borrowed):
        farthest = borrowed[np.argsort(-moved[borrowed], kind="stable")]
        listed = some([f"{pools.index[at]} ({moved[at]:.1f} km)" for at in farthest], 20)
        account.warn(
            f"{name} has no data at the site of {plural(len(borrowed), 'pool')}, "
            f"so the nearest valid cell was used: {listed}"
        )
    spans = pools.loc[~missing, ["start", "end"]].drop_duplicates().to_numpy()
    needed = {year for start, end in spans for year in range(int(start), int(np.ceil(end)) + 1)}
    if covariate.years and (lacking := sorted(needed - set(covariate.years))):
        account.warn(
            f"{source} has no {name} for {some([str(year) for year in lacking], 8)}, "
            "so the nearest year was used"
        )
    if missing.any():
        ids = pools.index[missing].tolist()
        account.warn(f"{plural(len(ids), 'pool')} without {name} left out: {some(ids)}")
        lack = "this country and year"
        if covariate.grid is not None:
            lack = f"any cell within {COAST_KM:g} km"
        detail = f"{source} has no {name} for {lack}"
        frame = account.leave_out(frame, frame["pool"].isin(ids), "no covariate value", detail)
    return frame, pd.Series(values, index=pools.index)
