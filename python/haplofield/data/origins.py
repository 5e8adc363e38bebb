"""Where each pool came from, and how its reads became calls. `prepare` writes these columns."""

import pandas as pd

from haplofield.data.pools import Pools
from haplofield.tables.tidy import OWN, READ_RULE, SOURCE


def origins(pools: Pools) -> pd.DataFrame:
    """One row a pool, as in `pools.sites`: `pool`, `source`, `own` and `read_rule`.

    `source` is a file's name without its folders, and `own` is true for the user's own surveys.
    Pools from one source have a blank `source`, and none is `own`. `read_rule` is the rule that
    made calls from reads, in words, and is blank for a source without reads.
    """
    sites = pools.sites
    found = pd.DataFrame({"pool": sites["pool"], SOURCE: "", OWN: False, READ_RULE: ""})
    if SOURCE in sites and OWN in sites:  # either alone is a column of the user's
        found[SOURCE] = sites[SOURCE].fillna("").astype(str)
        found[OWN] = pd.to_numeric(sites[OWN], errors="coerce") == 1
    if READ_RULE in sites:
        found[READ_RULE] = sites[READ_RULE].fillna("").astype(str)
    return found
