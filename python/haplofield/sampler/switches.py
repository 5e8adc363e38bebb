"""Which counts get a switch between "this count is wrong" and "it is right", and how often.

cpp/haplofield/guided/switch.hpp has the move. Any choice made here leaves the posterior exact.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from haplofield.model.model import Array, Model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_doubts
from haplofield.native import core
from haplofield.sampler.smc import Tuning

Indices = NDArray[np.intp]

MOST_COUNTS, MOST_SHARE = 64, 0.01  # that get a switch, whichever is more
PAIRED_COUNTS, MOST_PAIRS = 32, 24  # the most doubtful ones
LEAST_DOUBT = 0.01
PATCH = 8  # pools
STEPS = (150, 300)  # for one count, and for two
# Attempts in a move from the rarer verdicts: the first, plus the second times their probability.
USUAL_RATE, EXTRA_RATE = 0.7, 5
# From right counts, and from wrong ones: chains that have seen one mode must find the other.
LEAST_RATES = (0.01, 0.25)
NO_SWITCHES: Tuning = {
    "switch_counts": np.zeros((0, 2), dtype=np.intp),  # the second is −1 for a count alone
    "switch_pools": np.zeros((0, PATCH), dtype=np.intp),
    "switch_doubts": np.zeros((0, 2)),
}


class Switch(NamedTuple):
    """The C++ core reads these names."""

    pools: Indices
    counts: Indices
    chances: Array
    steps: int


def learn_switches(model: Model, native: Any, particles: Particles) -> Tuning:
    """A switch for each of the counts that are most in the balance, and for each two of them that
    may stand or fall together: those of one pool, and those of one label in nearby pools."""
    if not model.options.wrong_counts:
        return NO_SWITCHES
    doubt = _doubts(model, native, particles)
    balance = np.where(doubt < 0.5, doubt, np.maximum(1 - doubt, LEAST_RATES[1]))
    counts = np.argsort(-balance, kind="stable")[: max(MOST_COUNTS, int(MOST_SHARE * len(doubt)))]
    counts = counts[balance[counts] > LEAST_DOUBT]
    if not len(counts):
        return NO_SWITCHES
    pools, labels = model.row_pool[counts], model.row_label[counts]
    points = Points(model.lat, model.lon, model.year)
    places = np.column_stack(points)[pools]
    size = min(PATCH, len(model.year))
    nearest = nearest_pools(points, places, size, model.space_scale, model.time_scale)
    pairs = [
        (i, j)
        for i, j in combinations(range(min(len(counts), PAIRED_COUNTS)), 2)
        if pools[i] == pools[j] or (labels[i] == labels[j] and pools[j] in nearest[i])
    ]
    pairs.sort(key=lambda pair: pair[1])
    chosen = np.array([(i, i) for i in range(len(counts))] + pairs[:MOST_PAIRS])
    patches = [list(dict.fromkeys([pools[i], pools[j], *nearest[i]]))[:size] for i, j in chosen]
    alone = (chosen[:, :1] == chosen[:, 1:]) & [False, True]
    return {
        "switch_counts": np.where(alone, -1, counts[chosen]),
        "switch_pools": np.array(patches, dtype=np.intp),
        "switch_doubts": doubt[counts[chosen]],
    }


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


def planned_switches(tuning: Tuning, budget: float) -> list[Switch]:
    """The attempts of one move, which take at most `budget` steps on average.

    Those from the likelier verdicts would seldom succeed, so they are seldom made. Counts that are
    evenly in the balance get the most, since the rest of the posterior depends on them."""
    plans, cost = [], 0.0
    for both, pools, doubts in zip(*(tuning[name] for name in NO_SWITCHES), strict=True):
        counts = both[both >= 0]
        wrong = np.arange(2 ** len(counts))[:, None] >> np.arange(len(counts)) & 1
        doubt = np.clip(doubts[: len(counts)], 1e-6, 1 - 1e-6)
        shares = np.where(wrong, doubt, 1 - doubt).prod(axis=1)
        rarer = np.minimum(shares, shares[::-1])
        least = np.take(LEAST_RATES, wrong.all(axis=1).astype(int))
        rates = np.maximum((USUAL_RATE + EXTRA_RATE * rarer) * rarer / shares, least)
        plans.append(Switch(pools, counts, rates, STEPS[len(counts) - 1]))
        cost += plans[-1].steps * shares @ rates
    scale = min(1.0, max(budget, STEPS[0]) / max(cost, 1))
    # One slow attempt does more than several quick ones.
    lengths = [max(1.0, scale * plan.chances.max()) for plan in plans]
    return [
        plan._replace(
            chances=np.minimum(scale * plan.chances / length, 1), steps=round(plan.steps * length)
        )
        for plan, length in zip(plans, lengths, strict=True)
    ]
