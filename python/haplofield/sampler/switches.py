"""Which counts get a switch between "this count is wrong" and "it is right", and how often.

cpp/haplofield/guided/switch.hpp has the move. Any choice made here leaves the posterior exact.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_doubts
from haplofield.sampler.smc import Tuning

Indices = NDArray[np.intp]

# The doubtful counts: those most in the balance, up to this number or this share if that is more.
MOST_COUNTS, MOST_SHARE = 64, 0.01
LEAST_DOUBT = 0.01
# Among many counts, some others are always doubted by chance, and trajectories are slow to bring a
# large one back. So those get a minor switch: always tried from wrong, and seldom from right.
MANY_COUNTS, LEAST_TESTED = 2000, 15
MINOR_RATE = 3  # from right, times the doubt
MINOR_BUDGET = 1 / 4  # times that of the others
PAIRED_COUNTS, MOST_PAIRS = 32, 24  # the most doubtful ones
PATCH = 8  # pools
STEPS, PAIR_STEPS, MINOR_STEPS = 150, 300, 60
# Attempts in a move from the rarer verdicts: the first, plus the second times their probability.
USUAL_RATE, EXTRA_RATE = 0.7, 5
# From right counts, and from wrong ones: chains that have seen one mode must find the other.
LEAST_RATES = (0.01, 0.25)
VERDICTS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=bool)  # true for a wrong count
NO_SWITCHES: Tuning = {
    "switch_counts": np.zeros((0, 2), dtype=np.intp),  # the second is −1 for a count alone
    "switch_pools": np.zeros((0, PATCH), dtype=np.intp),
    "switch_doubts": np.zeros((0, 2)),
}


class Switches(NamedTuple):
    """The C++ core reads these names."""

    counts: Indices  # (switch, 2)
    pools: Indices  # (switch, pool of its patch)
    chances: Array  # (switch, VERDICTS): of making an attempt
    steps: Indices  # (switch,)


def learn_switches(model: Model, native: Any, particles: Particles) -> Tuning:
    """Switches for single counts, the most evenly balanced first. Then for each two doubtful ones
    that may stand or fall together: those of one pool, and those of one label in nearby pools."""
    if not model.options.wrong_counts:
        return NO_SWITCHES
    doubt = _doubts(model, native, particles)
    order = np.argsort(-_balance(doubt), kind="stable")
    doubtful = _doubtful(doubt[order], len(doubt))
    chosen = doubtful | (model.tested[order] >= LEAST_TESTED) & (len(doubt) > MANY_COUNTS)
    counts = order[chosen]
    pools, labels = model.row_pool[counts], model.row_label[counts]
    points = Points(model.lat, model.lon, model.year)
    size = min(PATCH, len(model.year))
    own, rank = np.unique(pools, return_inverse=True)
    places = np.column_stack(points)[own]
    nearest = nearest_pools(points, places, size, model.space_scale, model.time_scale)[rank]
    pairs = [
        (i, j)
        for i, j in combinations(range(min(doubtful.sum(), PAIRED_COUNTS)), 2)
        if pools[i] == pools[j] or (labels[i] == labels[j] and pools[j] in nearest[i])
    ]
    pairs.sort(key=lambda pair: pair[1])
    singles = np.arange(len(counts)).repeat(2)
    rows = np.append(singles, np.array(pairs[:MOST_PAIRS], dtype=np.intp)).reshape(-1, 2)
    alone = (rows[:, :1] == rows[:, 1:]) & [False, True]
    return {
        "switch_counts": np.where(alone, -1, counts[rows]),
        "switch_pools": _distinct(np.column_stack([pools[rows], nearest[rows[:, 0]]]), size),
        "switch_doubts": doubt[counts[rows]],
    }


def _doubtful(doubt: Array, all_counts: int) -> NDArray[np.bool_]:
    """Which of these counts, the most evenly balanced first, get more than a minor switch."""
    most = max(MOST_COUNTS, MOST_SHARE * all_counts)
    return (_balance(doubt) > LEAST_DOUBT) & (np.arange(len(doubt)) < most)


def _balance(doubt: Array) -> Array:
    return np.where(doubt < 0.5, doubt, np.maximum(1 - doubt, LEAST_RATES[1]))


def _distinct(rows: Indices, size: int) -> Indices:
    """The first `size` different values in each row."""
    repeats = np.tril(rows[:, :, None] == rows[:, None, :], -1).any(axis=2)
    first = np.argsort(repeats, axis=1, kind="stable")[:, :size]
    return np.take_along_axis(rows, first, axis=1).astype(np.int32)


def _doubts(model: Model, native: Any, particles: Particles) -> Array:
    """(count,): the probability of being wrong that the particles show, or else the one that they
    would show if they could leave the mode in which they believe the count."""
    seen = count_doubts(model, particles)
    mean = {name: x.mean(axis=0, keepdims=True) for name, x in particles.arrays().items()}
    mean["eta"] = np.exp(np.log(particles.eta).mean(axis=0, keepdims=True))
    strain = np.nan_to_num(core.strains(native, Particles(**mean)))
    usual = np.median(seen, axis=1)
    foreseen = np.minimum(expit(logit(usual) + strain), 0.5)
    return np.asarray(np.maximum(seen.mean(axis=1), foreseen))


def planned_switches(tuning: Tuning, all_counts: int, budget: float) -> Switches:
    """The attempts of one move. Those for doubtful counts take at most `budget` steps on average.

    Those from the likelier verdicts would seldom succeed, so they are seldom made. Counts that are
    evenly in the balance get the most, since the rest of the posterior depends on them."""
    counts, pools, doubts = (tuning[name] for name in NO_SWITCHES)
    paired = counts[:, 1] >= 0
    minor = ~paired & ~_doubtful(doubts[:, 0], all_counts)
    steps = np.select([paired, minor], [PAIR_STEPS, MINOR_STEPS], STEPS)

    doubts = np.clip(doubts, 1e-6, 1 - 1e-6)
    each = np.where(VERDICTS, doubts[:, None], 1 - doubts[:, None])
    shares = np.where(paired[:, None], each.prod(axis=2), each[:, :, 0])
    rarer = np.minimum(shares, shares[:, ::-1])
    all_wrong = np.where(paired[:, None], VERDICTS.all(axis=1), VERDICTS[:, 0])
    least = np.take(LEAST_RATES, all_wrong.astype(int))
    rates = np.maximum((USUAL_RATE + EXTRA_RATE * rarer) * rarer / shares, least)
    rates[minor, 0], rates[minor, 1] = np.minimum(MINOR_RATE * doubts[minor, 0], 1), 1
    rates[~paired, 2:] = 0
    costs = steps * (shares * rates).sum(axis=1)
    for kind, most in ((~minor, max(budget, STEPS)), (minor, MINOR_BUDGET * budget)):
        rates[kind] *= min(1.0, most / max(costs[kind].sum(), 1))
    # One slow attempt does more than several quick ones.
    length = rates.max(axis=1, initial=1)
    return Switches(counts, pools, rates / length[:, None], np.round(steps * length).astype(int))
