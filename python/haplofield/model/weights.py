"""Weights of the composite likelihood, which share weight between a pool's redundant counts.

A count's weight is its leverage in the pool's row-centred configuration matrix. The leverages need
only that matrix's Gram matrix, which has a closed form: no array has a column for each haplotype.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.integer]


def leverage_weights(row_pool: Integers, care: Integers, value: Integers) -> NDArray[np.float64]:
    """The weight of each count. `row_pool` ascends; haplotype h counts if h & care == value."""
    weights = np.empty(len(row_pool))
    known: dict[bytes, NDArray[np.float64]] = {}
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(row_pool)) + 1, len(row_pool)]):
        rows = slice(start, stop)
        labels = care[rows].tobytes() + value[rows].tobytes()
        if labels not in known:
            known[labels] = _leverages(care[rows], value[rows])
        weights[rows] = known[labels]
    return weights


def _leverages(care: Integers, value: Integers) -> NDArray[np.float64]:
    # The share of all haplotypes that each label matches, and that each pair of labels matches.
    share = 0.5 ** np.bitwise_count(care).astype(np.float64)
    compatible = (care[:, None] & care & (value[:, None] ^ value)) == 0
    both = compatible * 0.5 ** np.bitwise_count(care[:, None] | care).astype(np.float64)
    eigenvalues, vectors = np.linalg.eigh(both - np.outer(share, share))
    spanning = eigenvalues > 1e-11 * eigenvalues[-1]
    return np.sum(vectors[:, spanning] ** 2, axis=1)
