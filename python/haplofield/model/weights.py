"""Weights of the composite likelihood, which share weight between a pool's redundant counts.

A count's weight is its leverage in the pool's row-centred configuration matrix, which has a row for
each count and a column for each haplotype.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.integer]


def leverage_weights(
    row_pool: Integers, row_label: Integers, membership: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The weight of each count. `row_pool` ascends, and `membership` is (label, haplotype)."""
    weights = np.empty(len(row_pool))
    known: dict[bytes, NDArray[np.float64]] = {}
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(row_pool)) + 1, len(row_pool)]):
        labels = row_label[start:stop]
        if (key := labels.tobytes()) not in known:
            known[key] = _leverages(membership[labels].astype(np.float64))
        weights[start:stop] = known[key]
    return weights


def _leverages(configuration: NDArray[np.float64]) -> NDArray[np.float64]:
    # The share of all haplotypes that each label matches, and that each pair of labels matches.
    share = configuration.mean(axis=1)
    both = configuration @ configuration.T / configuration.shape[1]
    eigenvalues, vectors = np.linalg.eigh(both - np.outer(share, share))
    spanning = eigenvalues > 1e-11 * eigenvalues[-1]
    return np.sum(vectors[:, spanning] ** 2, axis=1)
