"""From θ to the prevalences in the model's own pools, and to counts drawn from them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.special import softmax

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles

PREVALENCE, COMPLEMENT, LOG_PROBABILITY, DOUBT = range(4)  # what the core gives for each count
VALUES_AT_ONCE = 1 << 19


def _chunks(model: Model, particles: Particles, which: int) -> Iterator[tuple[slice, Array]]:
    """Some particles, and (particle, count) for them."""
    size = max(1, VALUES_AT_ONCE // len(model.row_pool))
    for start in range(0, len(particles), size):
        some = slice(start, start + size)
        yield some, model.native.by_count(particles.take(some))[:, which]


def _by_count(model: Model, particles: Particles, which: int, dtype: DTypeLike = float) -> Array:
    result = np.empty((len(model.row_pool), len(particles)), dtype)
    for some, values in _chunks(model, particles, which):
        result[:, some] = values.T
    return result


def count_prevalences(model: Model, particles: Particles, dtype: DTypeLike = float) -> Array:
    """(count, particle): the prevalence of each count's label in its pool."""
    result = _by_count(model, particles, PREVALENCE, dtype)
    return np.minimum(result, 1, out=result)


def count_log_likelihoods(model: Model, particles: Particles) -> Array:
    """(count, particle): the log probability of each count, before its weight."""
    return _by_count(model, particles, LOG_PROBABILITY)


def count_doubts(model: Model, particles: Particles) -> Array:
    """(count, particle): the probability that each count is wrong, given θ."""
    return _by_count(model, particles, DOUBT)


def wrong_probabilities(model: Model, particles: Particles) -> Array:
    """(count,): the posterior probability that each count is wrong; 0 if the model allows none."""
    sums = [values.sum(axis=0) for _, values in _chunks(model, particles, DOUBT)]
    return np.sum(sums, axis=0) / len(particles)


def draw_counts(model: Model, particle: Particles, rng: np.random.Generator) -> NDArray[np.int64]:
    """Counts for the model's rows, given one particle.

    Each pool's haplotypes are Dirichlet-multinomial, or multinomial under the binomial likelihood.
    A count with a smaller `tested` sees the first of the same samples, so right counts never
    conflict. A wrong count is uniform on 0 to `tested`.
    """
    contrasts, tested = model.basis.matrix(), model.tested.astype(np.int64)
    present = np.empty_like(tested)
    bounds = np.searchsorted(model.row_pool, np.arange(len(model.pools) + 1))
    for pool, (start, stop) in enumerate(pairwise(bounds)):
        p = softmax(
            contrasts @ (particle.coefficients[0] @ model.design[pool] + particle.f[0, :, pool])
        )
        if model.overdispersed:
            p = rng.dirichlet(np.maximum(particle.kappa[0] * p, 1e-300))
        sizes, size_of_row = np.unique(tested[start:stop], return_inverse=True)
        samples = rng.multinomial(np.diff(sizes, prepend=0), p / p.sum()).cumsum(axis=0)
        matches = model.membership[model.row_label[start:stop]]
        present[start:stop] = (matches * samples[size_of_row]).sum(axis=1)
    if particle.wrong[0]:
        wrong = rng.random(len(tested)) < particle.wrong[0]
        present[wrong] = rng.integers(tested[wrong] + 1)
    return present
