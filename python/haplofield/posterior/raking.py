"""The expected shares of haplotypes among a pool's own samples, given its counts.

The samples are a multinomial draw from the pool's prevalences. Given their counts, the expected
shares are, up to terms of order 1/N, the prevalences raked to those counts: scaled for each count
in turn until all hold (iterative proportional fitting). Each posterior draw is raked, and the
results are averaged.

A pool has N = max(tested) samples. A count y of n saw a random n of them, so the share of its label
lies between y/N and (y + N − n)/N. The other counts and the prevalences decide where.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.model.model import Array

Mask = NDArray[np.bool_]

TOLERANCE = 1e-5  # in a label's share
MOST_SWEEPS = 30
_VALUES_RAKED = 20_000  # draws times classes of haplotypes, if that leaves _LEAST_DRAWS
_LEAST_DRAWS = 100
_TINY = 1e-300


class Counts(NamedTuple):
    """One pool's counts. `present` and `tested` are shares of its N samples."""

    members: Mask  # (count, haplotype): the haplotypes of each count's label
    present: Array  # (count,)
    tested: Array  # (count,)

    @property
    def most(self) -> Array:
        """The share of each label if all its untested samples belong to it."""
        return self.present + (1 - self.tested)

    def misses(self, shares: Array) -> Array:
        """How far the share of each label is above (positive) or below what its count allows."""
        found = self.members @ shares
        return found - found.clip(self.present, self.most)

    def allow(self, shares: Array) -> bool:
        return bool((abs(self.misses(shares)) <= TOLERANCE).all())

    def take(self, rows: Mask) -> "Counts":
        return Counts(self.members[rows], self.present[rows], self.tested[rows])


def sample_shares(
    members: Mask, present: Array, tested: Array, prevalences: NDArray[np.floating], doubt: Array
) -> tuple[Array, bool]:
    """The share of each haplotype, and whether the counts contradict each other.

    members: (count, haplotype). prevalences: (haplotype, draw), all above zero. doubt: (count,),
    the probability that each count is wrong, which matters only if they cannot all be right.
    """
    size = tested.max()
    counts = Counts(members, present / size, tested / size)
    mean = prevalences.mean(axis=1, dtype=np.float64)

    # Found in none of those tested, and expected in less than one of the others: it is absent.
    untested, expected = size - tested, members @ mean
    none = (present == 0) & (untested * expected < 1)
    every = (present == tested) & (untested * (1 - expected) < 1)
    whole = Counts(
        members, np.where(every, 1, counts.present), np.where(none | every, 1, counts.tested)
    )
    for attempt in (whole, counts) if untested[none | every].any() else (counts,):
        shares = _expected_shares(attempt, prevalences)
        if shares is not None and attempt.allow(shares):
            return shares, False

    # Move the counts by as few samples as makes them possible, the more doubtful ones first.
    # One that must move and is probably wrong says nothing at all.
    nearest = _nearest_allowed(counts, mean, 1.01 - doubt)
    misses = counts.misses(nearest)
    moved = counts._replace(present=counts.present + misses)
    shares = _expected_shares(moved.take((abs(misses) < TOLERANCE) | (doubt <= 0.5)), prevalences)
    return nearest if shares is None else shares, True


def _expected_shares(counts: Counts, prevalences: NDArray[np.floating]) -> Array | None:
    """None if the counts leave no haplotype at all."""
    excluded = counts.members[counts.most <= 0].any(axis=0)
    excluded |= ~counts.members[counts.present >= 1].all(axis=0)
    kept = np.flatnonzero(~excluded)
    if not len(kept):
        return None
    shares = np.zeros(len(prevalences))
    if len(kept) == 1:
        shares[kept] = 1
        return shares

    # Haplotypes that no count tells apart keep their ratios, so they are raked as one class.
    members = counts.members[:, kept]
    telling = (members != members[:, :1]).sum(axis=1) > 0
    order = np.lexsort(members[telling]) if telling.any() else np.arange(len(kept))
    kept, members = kept[order], members[:, order]
    is_first = np.r_[True, (members[:, 1:] != members[:, :-1]).any(axis=0)]
    first, own_class = np.flatnonzero(is_first), is_first.cumsum() - 1
    by_class = counts._replace(members=members[:, first]).take(telling)

    step = max(1, prevalences.shape[1] // max(_LEAST_DRAWS, _VALUES_RAKED // len(first)))
    p = prevalences[kept, ::step].astype(np.float64)
    totals = np.add.reduceat(p, first, axis=0)
    raked = _rake(by_class, totals)
    mean = raked.mean(axis=1)
    shares[kept] = np.einsum("hd,hd->h", p, (raked / totals)[own_class]) / p.shape[1]
    if not by_class.allow(mean):
        # Raking nears a share of zero only slowly, as when two counts are equal and one holds
        # the other. The last step is therefore taken at once.
        nearest = _nearest_allowed(by_class, mean, np.ones(len(by_class.present)))
        shares[kept] = np.maximum(shares[kept], _TINY)
        within = shares[kept] / np.add.reduceat(shares[kept], first)[own_class]
        shares[kept] = nearest[own_class] * within
    return shares / shares.sum()


def _rake(counts: Counts, prevalences: Array) -> Array:
    """Each draw (a column of `prevalences`), scaled to the counts."""
    shares = prevalences / prevalences.sum(axis=0)
    side = (~counts.members).astype(np.intp)  # 0 inside the label, and 1 outside
    sums = np.stack([counts.members, ~counts.members], axis=1).astype(np.float64)
    seen = np.column_stack([counts.present, counts.tested - counts.present]).clip(0)[:, :, None]
    factors = np.ones((len(side), 2, shares.shape[1]))
    for _ in range(MOST_SWEEPS):
        change = 0.0
        for row, tested in enumerate(counts.tested):
            found, wanted = sums[row] @ shares + _TINY, seen[row]
            if tested < 1:
                # The untested samples follow the shares that the other counts alone would give.
                others = found / factors[row] + _TINY
                others /= others.sum(axis=0)
                wanted = wanted + (1 - tested) * others
                factors[row] = wanted / others
            change = max(change, abs(wanted[0] - found[0]).mean())
            shares *= (wanted / found)[side[row]]
        if change < TOLERANCE / 10:
            break
    return shares


def _nearest_allowed(counts: Counts, shares: Array, trust: Array) -> Array:
    """The shares that miss the counts least, by `trust`, and then are nearest to `shares`."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The unknowns: each share's rise and fall, then each count's miss upwards and downwards.
    labels = sparse.csr_array(np.vstack([counts.members, np.ones(len(shares))]))
    slack = sparse.eye_array(labels.shape[0], len(trust))
    found = labels @ shares
    lower, upper = np.r_[counts.present, 1] - found, np.r_[counts.most, 1] - found
    cost, unlimited = 1 / (shares + 0.01), np.full(2 * len(trust), np.inf)
    solution = milp(
        np.r_[cost, cost, 1e6 * trust, 1e6 * trust],
        constraints=LinearConstraint(sparse.hstack([labels, -labels, slack, -slack]), lower, upper),
        bounds=Bounds(0, np.r_[np.ones(len(shares)), shares, unlimited]),
    ).x
    rise, fall = solution[: 2 * len(shares)].reshape(2, -1)
    return np.where(shares + rise - fall < 1e-12, 0, shares + rise - fall)
