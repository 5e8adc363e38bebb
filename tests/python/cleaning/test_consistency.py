from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from haplofield.cleaning.consistency import consistent

COLUMNS = ["pool", "care", "value", "present", "tested"]


def by_enumeration(rows):
    size = max(row[4] for row in rows)
    samples = np.array(list(combinations_with_replacement(range(8), size)))
    fits = np.ones(len(samples), dtype=bool)
    for _, care, value, y, n in rows:
        count = (samples & care == value).sum(axis=1)
        fits &= (y <= count) & (count <= y + size - n)
    return fits.any()


def test_agrees_with_trying_every_set_of_haplotypes():
    rng = np.random.default_rng(1)
    rows, expected = [], []
    for pool in range(300):
        cares, tested = rng.integers(1, 8, 4), rng.choice([3, 4, 4], 4)
        own = [
            (pool, care, care & rng.integers(8), rng.integers(n), n)
            for care, n in zip(cares, tested, strict=True)
        ]
        rows += own
        expected += [by_enumeration(own)] * len(own)
    assert 0.2 < np.mean(expected) < 0.8
    assert consistent(pd.DataFrame(rows, columns=COLUMNS)).tolist() == expected


def test_half_a_haplotype_is_not_a_solution():
    # Half a sample each of haplotypes 0, 2, 3 and 6 gives these counts; no two whole samples do.
    counts = [(3, 2, 1), (5, 0, 1), (6, 2, 1), (7, 1, 0), (7, 4, 0), (7, 5, 0), (7, 7, 0)]
    rows = [
        (size, care, value, y * size // 2, size) for size in (2, 4) for care, value, y in counts
    ]
    assert consistent(pd.DataFrame(rows, columns=COLUMNS)).tolist() == [False] * 7 + [True] * 7
