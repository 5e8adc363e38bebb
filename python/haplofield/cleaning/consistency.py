"""Whether any set of haplotypes can give a pool's counts.

A pool has N = max(tested) samples. A count y of n leaves N - n of them unseen, so between y and
y + N - n carry its haplotype. The question is an integer program in the number of each haplotype.
A mixed infection may count for several haplotypes, so those that a table states lower the bound y.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from itertools import permutations
from operator import or_

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Problem = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]  # A, lower, upper

_PROBLEMS_AT_ONCE = 200
_MOST_LINKED = 16  # markers in one problem; only many mutants at each codon give more
_TOLERANCE = 1e-6


def consistent(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """For each row (pool, care, value, present, tested), whether its pool is possible."""
    care, value, present, tested = (
        frame[name].to_numpy(dtype=np.int64) for name in ("care", "value", "present", "tested")
    )
    pool = pd.factorize(frame["pool"])[0]
    size = pd.Series(tested).groupby(pool).transform("max").to_numpy()
    mixed = frame["stated_mixed"].fillna(0).to_numpy(np.int64) if "stated_mixed" in frame else 0
    lower, upper = present - mixed, present + size - tested
    possible = np.ones(pool.max() + 1, dtype=bool)

    # For one marker alone, the bounds on the number of mutants must overlap.
    mutants = pd.DataFrame(
        {
            "least": np.where(value, lower, size - upper),
            "most": np.where(value, upper, size - lower),
        }
    )
    by_label = mutants.groupby([pool, care])
    least, most = by_label["least"].transform("max"), by_label["most"].transform("min")
    possible[pool[(care & (care - 1) == 0) & (np.maximum(least, 0) > np.minimum(most, size))]] = (
        False
    )

    owners, problems = [], []
    order = np.lexsort((value, care, pool))
    for rows in np.split(order, np.flatnonzero(np.diff(pool[order])) + 1):
        labels = tuple(zip(care[rows].tolist(), value[rows].tolist(), strict=True))
        for members, matrix in _linked_labels(labels):
            own, total = rows[members], size[rows[0]]
            owners.append(pool[rows[0]])
            problems.append((matrix, np.append(lower[own], total), np.append(upper[own], total)))
    for at in range(0, len(problems), _PROBLEMS_AT_ONCE):
        batch = slice(at, at + _PROBLEMS_AT_ONCE)
        np.logical_and.at(possible, owners[batch], _solvable(problems[batch]))
    return possible[pool]


def clashes(rows: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """The pairs of a pool's rows that contradict each other by themselves."""
    size = rows["tested"].max()
    counts = [
        (*cells, row) for row, *cells in rows[["care", "value", "present", "tested"]].itertuples()
    ]
    for (care, value, y, n, row), (care2, value2, y2, n2, row2) in permutations(sorted(counts), 2):
        apart = (value ^ value2) & care & care2
        within = not apart and care2 and care & care2 == care2
        opposite = apart and care == care2 and care.bit_count() == 1
        if (
            (apart and y + y2 > size)
            or (within and y > y2 + size - n2)
            or (opposite and (n - y) + (n2 - y2) > size)
        ):
            yield row, row2


def explain(rows: pd.DataFrame) -> str:
    """Name two counts that contradict each other, if two are enough."""
    for pair in clashes(rows):
        counts = rows.loc[list(pair), ["mutation", "present", "tested"]].to_numpy()
        return " contradicts ".join(f"{label} in {y:.0f} of {n:.0f}" for label, y, n in counts)
    return "no set of haplotypes gives all the pool's counts"


def linked_sets(cares: Iterable[int]) -> list[int]:
    """The sets of markers that labels join. Counts of different sets cannot contradict."""
    sets: list[int] = []
    for care in cares:
        joined = reduce(or_, (markers for markers in sets if markers & care), care)
        sets = [*(markers for markers in sets if not markers & care), joined]
    return sets


@lru_cache(maxsize=256)
def _linked_labels(
    labels: tuple[tuple[int, int], ...],
) -> list[tuple[list[int], NDArray[np.float64]]]:
    """A problem for each linked set of several markers: its labels and their matrix."""
    sets = linked_sets(care for care, _ in labels)
    parts = [
        [at for at, (care, _) in enumerate(labels) if care & markers]
        for markers in sets
        if 1 < markers.bit_count() <= _MOST_LINKED
    ]
    return [(members, _membership([labels[at] for at in members])) for members in parts]


def _membership(labels: list[tuple[int, int]]) -> NDArray[np.float64]:
    """Which labels each distinguishable kind of haplotype matches, then a row of ones."""
    care, value = np.array([*labels, (0, 0)]).T
    haplotypes, named = np.zeros(1, dtype=np.int64), int(np.bitwise_or.reduce(care))
    for bit in (1 << g for g in range(named.bit_length()) if named >> g & 1):
        haplotypes = np.append(haplotypes, haplotypes | bit)
    return np.unique(haplotypes & care[:, None] == value[:, None], axis=1).astype(float)


def _solvable(problems: list[Problem]) -> list[bool]:
    """One linear program with slack settles nearly every pool; the rest need the integer one."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    matrices, lowers, uppers = zip(*problems, strict=True)
    blocks = sparse.block_diag([sparse.coo_array(matrix) for matrix in matrices], format="csc")
    blocks.eliminate_zeros()
    rows, kinds = blocks.shape
    slack = sparse.eye_array(rows)
    relaxed = milp(
        np.append(np.zeros(kinds), np.ones(2 * rows)),
        constraints=LinearConstraint(
            sparse.hstack([blocks, slack, -slack]), np.concatenate(lowers), np.concatenate(uppers)
        ),
        options={"presolve": False},
    ).x
    numbers = np.split(relaxed[:kinds], np.cumsum([matrix.shape[1] for matrix in matrices])[:-1])
    answers = []
    for (matrix, lower, upper), x in zip(problems, numbers, strict=True):
        if _violation(matrix @ np.round(x), lower, upper) == 0:
            answers.append(True)
        elif _violation(matrix @ x, lower, upper) > _TOLERANCE * max(upper[-1], 1):
            answers.append(False)
        else:
            constraint = LinearConstraint(matrix, lower, upper)
            answers.append(milp(0 * x, constraints=constraint, integrality=1).success)
    return answers


def _violation(
    counts: NDArray[np.float64], lower: NDArray[np.float64], upper: NDArray[np.float64]
) -> float:
    return float(np.abs(counts - counts.clip(lower, upper)).sum())
