"""Counts drawn sample by sample, where a sample has several clones."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import softmax

from haplofield.errors import InputError
from haplofield.model.infections import Array, carriers, mean_clones, rate_of
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.model.readings import NO_PANEL, Mask, Panel

MOST_TESTED = 1_000_000
Integers = NDArray[np.int64]


def draw_mixed_counts(model: Model, particle: Particles, rng: np.random.Generator) -> pd.DataFrame:
    """present, tested, mixed and the truth for the model's rows, given one particle.

    A pool's counts see the first of the same samples. A count of haplotypes takes the mixtures of
    unknown phase out of `tested`, which can leave none.
    """
    if model.tested.max() > MOST_TESTED:
        raise InputError(f"with clones, a simulated pool has at most {MOST_TESTED:,} samples")
    readings, contrasts = model.readings, model.basis.matrix()
    present, mixed = np.zeros((2, len(model.tested)), np.int64)
    tested, shares = model.tested.astype(np.int64), np.empty((2, len(model.tested)))
    rates = rate_of(particle.log_rate[0])
    kappa = particle.kappa[0] if model.overdispersed else np.inf
    bounds = np.searchsorted(model.row_pool, np.arange(len(model.pools) + 1))
    for pool, (start, stop) in enumerate(pairwise(bounds)):
        g = particle.coefficients[0] @ model.design[pool] + particle.f[0, :, pool]
        frequencies, size = softmax(contrasts @ g), tested[start:stop].max()
        clones = _infections(frequencies, rates[pool], size, rng)[_copies(size, kappa, rng)]
        for row in range(start, stop):
            members, seen = model.membership[model.row_label[row]], clones[: tested[row]]
            shares[:, row] = frequencies[members].sum(), frequencies[~members].sum()
            if readings.panel[row] == NO_PANEL:
                only = members[seen].all(axis=1)
                counted = only if readings.alone[row] else members[seen].any(axis=1)
            else:
                counted, only, kept = _sorted(readings.panels[readings.panel[row]], members, seen)
                tested[row] = kept.sum()
            present[row], mixed[row] = counted.sum(), (counted & ~only).sum()
    wrong = rng.random(len(tested)) < particle.wrong[0]
    present[wrong] = rng.integers(tested[wrong] + 1)
    mixed[wrong] = rng.integers(present[wrong] + 1)
    mixed[model.membership[model.row_label, 0]] = 0  # a mixture is never counted as the wild type
    return pd.DataFrame(
        {
            "present": present,
            "tested": tested,
            "mixed": mixed,
            "true_prevalence": carriers(shares[0], shares[1], rates[model.row_pool])[0].clip(max=1),
            "true_frequency": shares[0].clip(max=1),
            "true_mean_clones": mean_clones(particle.log_rate[0])[model.row_pool],
        }
    )


def _infections(frequencies: Array, rate: float, size: int, rng: np.random.Generator) -> Integers:
    """(sample, clone): haplotypes. A sample with fewer clones repeats its first."""
    # In a Poisson process on (0, rate) that has a point, this is the room left after the first.
    left = rate + np.log1p(rng.random(size) * np.expm1(-rate))
    number = 1 + rng.poisson(left.clip(min=0))
    clones = rng.choice(len(frequencies), (size, number.max()), p=frequencies)
    return np.where(np.arange(number.max()) < number[:, None], clones, clones[:, :1])


def _copies(size: int, kappa: float, rng: np.random.Generator) -> Integers:
    """Pólya's urn: the sample that each one repeats, which may be itself. Any count of such samples
    is Dirichlet-multinomial with this κ."""
    own = np.arange(size)
    source = np.where(rng.random(size) < own / (own + kappa), rng.integers(own.clip(min=1)), own)
    while (source != source[source]).any():
        source = source[source]
    return source


def _sorted(panel: Panel, members: Mask, clones: Integers) -> tuple[Mask, Mask, Mask]:
    """The samples that are counted for a label, that have one class, and that are not left out."""
    classes = panel.classes[clones]
    high, low = classes.max(axis=1), classes.min(axis=1)
    at_most_two = ((classes == high[:, None]) | (classes == low[:, None])).all(axis=1)
    kept = (high == low) | at_most_two & (panel.partners[high] == low[:, None]).any(axis=1)
    return kept & np.isin(high, panel.classes[members]), high == low, kept
