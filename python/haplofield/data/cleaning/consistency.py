"""Whether any set of haplotypes can give a pool's counts.

A pool has N = max(tested) samples. A count y of n leaves N - n of them unseen, so between y and
y + N - n carry its haplotype. The question is an integer program in the number of each haplotype.
"""

from functools import lru_cache
from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.data.cleaning.account import Account

INCONSISTENT = "inconsistent pool"

Problem = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]  # A, lower, upper

_POOLS_AT_ONCE = 200
_TOLERANCE = 1e-6


def drop_inconsistent(frame: pd.DataFrame, rule: str, account: Account) -> pd.DataFrame:
    """Leave out the pools whose counts contradict each other, unless the rule is `keep`."""
    if rule == "drop" and len(frame):
        bad = ~consistent(frame)
        causes = {pool: _explain(rows) for pool, rows in frame[bad].groupby("pool")}
        frame = account.leave_out(frame, bad, INCONSISTENT, frame["pool"].map(causes))
    impossible = frame["present"] > frame["tested"]
    detail = "pure and mixed infections together are more than were tested"
    return account.leave_out(frame, impossible, "more than tested", detail)


def consistent(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """For each row (pool, care, value, present, tested), whether its pool is possible."""
    care, value, present, tested = (
        frame[name].to_numpy(dtype=np.int64) for name in ("care", "value", "present", "tested")
    )
    pool = pd.factorize(frame["pool"])[0]
    order = np.lexsort((value, care, pool))
    problems = []
    for rows in np.split(order, np.flatnonzero(np.diff(pool[order])) + 1):
        size = tested[rows].max()
        matrix = _membership(tuple(zip(care[rows].tolist(), value[rows].tolist(), strict=True)))
        lower, upper = present[rows], present[rows] + size - tested[rows]
        problems.append((matrix, np.append(lower, size), np.append(upper, size)))
    starts = range(0, len(problems), _POOLS_AT_ONCE)
    return np.concatenate([_solvable(problems[at : at + _POOLS_AT_ONCE]) for at in starts])[pool]


def _explain(rows: pd.DataFrame) -> str:
    """Name two counts that contradict each other, if two are enough."""
    size = rows["tested"].max()
    columns = ["care", "value", "present", "tested", "mutation"]
    for one, other in permutations(sorted(rows[columns].to_numpy().tolist()), 2):
        (care, value, y, n, label), (care2, value2, y2, n2, label2) = one, other
        apart = (value ^ value2) & care & care2
        within = not apart and care & care2 == care2
        opposite = apart and care == care2 and care.bit_count() == 1
        if (
            (apart and y + y2 > size)
            or (within and y > y2 + size - n2)
            or (opposite and (n - y) + (n2 - y2) > size)
        ):
            return f"{label} in {y:.0f} of {n:.0f} contradicts {label2} in {y2:.0f} of {n2:.0f}"
    return "no set of haplotypes gives all the pool's counts"


@lru_cache(maxsize=256)
def _membership(labels: tuple[tuple[int, int], ...]) -> NDArray[np.float64]:
    """Which labels each distinguishable kind of haplotype matches, then a row of ones."""
    care, value = np.array([*labels, (0, 0)]).T
    haplotypes = np.arange(1 << int(care.max()).bit_length())
    haplotypes = haplotypes[haplotypes & ~np.bitwise_or.reduce(care) == 0]
    return np.unique(haplotypes & care[:, None] == value[:, None], axis=1).astype(float)


def _solvable(problems: list[Problem]) -> list[bool]:
    """One linear program with slack settles nearly every pool; the rest need the integer one."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    matrices, lowers, uppers = zip(*problems, strict=True)
    blocks = sparse.block_diag([sparse.coo_array(matrix) for matrix in matrices])
    rows, kinds = blocks.shape
    slack = sparse.eye_array(rows)
    relaxed = milp(
        np.append(np.zeros(kinds), np.ones(2 * rows)),
        constraints=LinearConstraint(
            sparse.hstack([blocks, slack, -slack]), np.concatenate(lowers), np.concatenate(uppers)
        ),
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
