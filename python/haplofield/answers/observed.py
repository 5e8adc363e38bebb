"""What the surveys themselves found, to draw beside an estimate."""

import numpy as np
import pandas as pd

from haplofield.data.pools import Pools
from haplofield.genetics.labels import membership, parse_label


def observed(pools: Pools, text: str) -> pd.DataFrame:
    """pool, lat, lon, year, present, tested and share, for each survey that shows a label's share.

    Few surveys count a group such as `k13 validated`, or 540E beside its full haplotypes. So a
    survey without the label's own count gets the sum over counts that divide the label exactly.
    If their `tested` differ, the shares are added, and `tested` is the least.
    """
    label = parse_label(text, pools.markers)
    wanted, members = membership([label], pools.markers)[0], membership(pools.labels, pools.markers)
    inside = ~(members & ~wanted).any(axis=1)
    whole = inside & (members.sum(axis=1) == wanted.sum())

    counts = pools.table[["pool", "lat", "lon", "year", "present", "tested"]].assign(
        share=pools.table["present"] / pools.table["tested"], position=pools.row_pool
    )
    own = counts[whole[pools.row_label]]
    is_part = inside[pools.row_label] & ~np.isin(pools.row_pool, own["position"])
    reported = np.zeros((len(pools), len(members)), dtype=np.float32)
    np.add.at(reported, (pools.row_pool[is_part], pools.row_label[is_part]), 1)
    divided = (reported @ members[:, wanted] == 1).all(axis=1)

    rules = dict.fromkeys(("pool", "lat", "lon", "year"), "first")
    rules |= {"present": "sum", "tested": "min", "share": "sum"}
    sums = counts[is_part & divided[pools.row_pool]].groupby("position", as_index=False).agg(rules)
    return pd.concat([own, sums[sums["share"] <= 1 + 1e-9]], ignore_index=True)
