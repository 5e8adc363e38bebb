"""What `fit` says of mixed infections, before and after."""

import numpy as np
import pandas as pd

from haplofield.model.model import Model
from haplofield.posterior.draws import Posterior
from haplofield.posterior.pool_clones import typical_clones
from haplofield.tables.tidy import MIXED

MANY_MIXED, MANY_MIXED_SHARE = 30, 0.1  # of the carriers, in the counts that tell


def clones_advice(model: Model) -> str:
    """A line, or nothing."""
    table, markers = model.pools.table, model.pools.markers
    if model.options.clones or MIXED not in table or any(x.is_deletion for x in markers):
        return ""
    mixed = pd.to_numeric(table[MIXED], errors="coerce")
    told = mixed.between(0, table["present"]) & ~model.membership[model.row_label, 0]
    found, carriers = mixed[told].sum(), table["present"][told].sum()
    if found < max(MANY_MIXED, MANY_MIXED_SHARE * carriers):
        return ""
    return f"{found / carriers:.0%} of carriers are mixed infections; --clones allows for them.\n"


def clones_found(posterior: Posterior) -> str:
    """A sentence after a space, or nothing."""
    if not posterior.model.infections.learned:
        return ""
    median, lower, upper = np.quantile(typical_clones(posterior), [0.5, 0.025, 0.975])
    return f" Clones in an infection, in a typical pool: {median:.2f} ({lower:.2f} to {upper:.2f})."
