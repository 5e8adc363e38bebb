"""From θ to the prevalences in the model's own pools, and to counts drawn from them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles


def count_prevalences(model: Model, particles: Particles) -> Array:
    """(count, particle): the prevalence of each count's label in its pool."""
    result = np.empty((len(model.row_pool), len(particles)))
    for rows, matches, p in _by_pool(model, particles):
        result[rows] = matches @ p.T
    return result.clip(max=1)


def draw_counts(model: Model, particle: Particles, rng: np.random.Generator) -> NDArray[np.int64]:
    """Counts for the model's rows, given one particle.

    Each pool's haplotypes are Dirichlet-multinomial, or multinomial under the binomial likelihood.
    A count with a smaller `tested` sees the first of the same samples, so counts never conflict.
    """
    present = np.empty(len(model.row_pool), dtype=np.int64)
    for rows, matches, (p,) in _by_pool(model, particle):
        if model.overdispersed:
            p = rng.dirichlet(np.maximum(particle.kappa[0] * p, 1e-300))
        sizes, size_of_row = np.unique(model.tested[rows].astype(np.int64), return_inverse=True)
        samples = rng.multinomial(np.diff(sizes, prepend=0), p / p.sum()).cumsum(axis=0)
        present[rows] = (matches * samples[size_of_row]).sum(axis=1)
    return present


def _by_pool(
    model: Model, particles: Particles
) -> Iterator[tuple[slice, NDArray[np.bool_], Array]]:
    """Each pool's rows, its configuration matrix, and its prevalences (particle, haplotype)."""
    contrasts = model.basis.matrix()
    haplotypes = np.arange(len(contrasts))
    bounds = np.searchsorted(model.row_pool, np.arange(len(model.pools) + 1))
    for pool, (start, stop) in enumerate(pairwise(bounds)):
        rows = slice(start, stop)
        g = particles.coefficients @ model.design[pool] + particles.f[:, :, pool]
        logits = g @ contrasts.T
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        matches = haplotypes & model.row_care[rows, None] == model.row_value[rows, None]
        yield rows, matches, odds / odds.sum(axis=1, keepdims=True)
