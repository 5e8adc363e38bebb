"""Which counts get an outlier move between "wrong" and "right", and how often.

cpp/haplofield/hmc/outlier_move.hpp has the move. Any choice made here leaves the posterior exact.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_doubts
from haplofield.sampler.hmc import constants

Indices = NDArray[np.intp]

PATCH = 8  # pools: as many as the widest vector of the core holds


class Suspects(NamedTuple):
    """The counts that may be wrong. Each is (suspect, ...)."""

    counts: Indices = np.zeros(0, dtype=np.intp)
    pools: Indices = np.zeros((0, PATCH), dtype=np.intp)  # that follow it, its own first
    p_wrong: Array = np.zeros(0)


class OutlierMoves(NamedTuple):
    """The C++ core reads these names."""

    counts: Indices  # (move,)
    pools: Indices  # (move, pool of its patch)
    chances: Array  # (move, 2): of an attempt, if the count is right and if it is wrong
    steps: Indices  # (move,)


def find_suspects(model: Model, native: Any, particles: Particles) -> Suspects:
    if not model.options.wrong_counts:
        return Suspects()
    p_wrong = _outlier_probabilities(model, native, particles)
    counts = np.flatnonzero(model.tested >= constants.LEAST_TESTED)
    points, pools = Points(model.lat, model.lon, model.year), model.row_pool[counts]
    size = min(PATCH, len(model.year))
    places = np.column_stack(points)[pools]
    nearest = nearest_pools(points, places, size, model.space_scale, model.time_scale)
    # A pool may tie with others at its own place, and so be anywhere among its nearest, or absent.
    others = np.argsort(nearest == pools[:, None], axis=1, kind="stable")[:, : size - 1]
    patches = np.column_stack([pools, np.take_along_axis(nearest, others, axis=1)])
    return Suspects(counts, patches, p_wrong[counts])


def _outlier_probabilities(model: Model, native: Any, particles: Particles) -> Array:
    """(count,): the probability of being wrong that the particles show, or else the one that they
    would show if they could leave the mode in which they believe the count."""
    seen = count_doubts(model, particles)
    mean = {name: x.mean(axis=0, keepdims=True) for name, x in particles.arrays().items()}
    mean["eta"] = np.exp(np.log(particles.eta).mean(axis=0, keepdims=True))
    surprise = np.nan_to_num(core.surprises(native, Particles(**mean)))
    foreseen = np.minimum(expit(logit(np.median(seen, axis=1)) + surprise), 0.5)
    return np.asarray(np.maximum(seen.mean(axis=1), foreseen))


def planned_moves(suspects: Suspects, budget: float) -> OutlierMoves:
    """The attempts of one move, which take at most `budget` steps on average.

    One from the likelier verdict would seldom succeed, so it is made only as often as the two
    verdicts' odds allow."""
    p_wrong = np.clip(suspects.p_wrong, 1e-6, 1 - 1e-6)
    shares = np.column_stack([1 - p_wrong, p_wrong])
    chances = np.clip(shares[:, ::-1] / shares, (0, constants.LEAST_CHANCE), 1)
    steps = constants.OUTLIER_STEPS
    chances *= min(1, max(budget / steps, 1) / max((shares * chances).sum(), 1))
    return OutlierMoves(suspects.counts, suspects.pools, chances, np.full(len(chances), steps))
