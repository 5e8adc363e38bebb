"""Which pools get a jump between "this count is wrong" and "it is right", and in which direction.

cpp/haplofield/guided/jump.hpp has the move. Any choice made here leaves the posterior exact.
"""

import numpy as np
from scipy.special import softmax

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import wrong_probabilities
from haplofield.sampler.smc import Tuning

MOST_JUMPS = 24
LEAST_DOUBT = 0.02


def learn_jumps(model: Model, particles: Particles, guide: Tuning) -> Tuning:
    """A jump for each of the counts that are most in the balance. Its direction changes that
    count's prevalence at the least cost to the NNGP and to the pool's other counts."""
    fields = model.basis.fields
    counts = np.zeros(0, dtype=np.intp)
    directions = []
    if model.options.wrong_counts:
        doubt = wrong_probabilities(model, particles)
        counts = np.argsort(np.abs(doubt - 0.5), kind="stable")
        counts = counts[doubt[counts] > LEAST_DOUBT][:MOST_JUMPS]
        anchor, scale = (guide[name].reshape(-1, fields) for name in ("anchor", "scale"))
        contrasts, kappa = model.basis.matrix(), np.median(particles.kappa)
        sizes = model.tested * (kappa / (kappa + model.tested) if model.overdispersed else 1)
        for count, pool in zip(counts, model.row_pool[counts], strict=True):
            rows = np.flatnonzero(model.row_pool == pool)
            slopes, spread = _logit_slopes(
                contrasts, anchor[pool], model.membership[model.row_label[rows]]
            )
            information = (rows != count) * (model.weights * sizes * (1 - doubt))[rows] * spread
            precision = np.diag(scale[pool] ** -2.0) + (slopes.T * information) @ slopes
            directions.append(np.linalg.solve(precision, slopes[rows == count][0]))
    return {
        "jump_pools": model.row_pool[counts],
        "jump_directions": np.reshape(directions, (len(counts), fields)),
    }


def _logit_slopes(contrasts: Array, g: Array, members: np.ndarray) -> tuple[Array, Array]:
    """For each label at the field values g: its logit's gradient in g, and p (1 − p)."""
    shares = softmax(contrasts @ g) + 1e-300
    inside, outside = members * shares, ~members * shares
    p, q = inside.sum(axis=1, keepdims=True), outside.sum(axis=1, keepdims=True)
    return (inside / p - outside / q) @ contrasts, (p * q)[:, 0]
