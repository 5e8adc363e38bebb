"""What the default sampler holds still while the temperature rises.

A tempered likelihood misleads some parameters. It would put all misfit down to κ and ε, inflate the
linkage fields, and leave no room for σ. With many pools they are slow to come back. So they start
near their usual values, and wait for the posterior. Until then counts are believed: one that is
doubted before the fields have reached it stops pulling on them, and may stay doubted.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.mass import (
    Slopes,
    linkage_fields,
    log_eta_slopes,
    parameter_count,
    scatter_parameters,
)

FIRST_LINKAGE = 0.25  # times its size in the prior, since it grows more easily than it shrinks
NEVER_WRONG = 1e-300  # an ε whose logit is finite
# In a larger study, lenient chains can run away when nothing limits the pull of a count.
MOST_BELIEVING_VALUES = 20_000
IMMOVABLE = 1e10  # a mass
MOST_FOR_POOL = 0.5  # of the curvature of what is held


def with_usual_values(model: Model, particles: Particles) -> Particles:
    """Draws from the prior, changed in what is held."""
    priors = model.priors
    sizes = np.ones((model.basis.fields, 1))
    sizes[linkage_fields(model)] = FIRST_LINKAGE
    eta = particles.eta.copy()
    if model.shares_ranges:
        ratio = priors.sigma_hyper_shape * priors.sigma_hyper_scale / priors.sigma_shape
        eta[:, :, 1] = ratio * eta[:, :, 0]
    eta[:, :, :2] *= sizes
    clones = np.tile(model.infections.mean, (len(particles), 1))
    return replace(
        particles,
        log_rate=model.infections.log_rates(clones, model.design, 0),
        clone_parameters=clones,
        eta=eta,
        f=particles.f * sizes,
        kappa=np.full(len(particles), math.exp(priors.log_kappa_mean + priors.log_kappa_sd)),
    )


def with_held_wrong(model: Model, particles: Particles, temperature: float) -> Particles:
    """With the ε of this stage."""
    if not model.options.wrong_counts:
        return particles
    believes = temperature < 1 and particles.f[0].size <= MOST_BELIEVING_VALUES
    wrong = NEVER_WRONG if believes else expit(model.priors.logit_wrong_mean)
    return replace(particles, wrong=np.full(len(particles), wrong))


def holding_mass(model: Model, directions: Sequence[Slopes]) -> Array:
    """(parameter, parameter): added to a mass matrix, it holds κ, ε, the parameters of the clones,
    each linkage field's s, and a shared σ / s."""
    log_eta, size = log_eta_slopes(model, directions), parameter_count(model)
    held = log_eta[:, linkage_fields(model), 0]
    if model.shares_ranges:
        held = np.column_stack([held, log_eta[:, 0, 1] - log_eta[:, 0, 0]])
    held = np.pad(held, ((0, size - len(held)), (0, 0)))
    held = np.column_stack([held, np.eye(size)[:, scatter_parameters(model)]])
    return np.asarray(IMMOVABLE * held @ held.T)


def without_strain(model: Model, curvature: Array) -> Array:
    """The curvature (line, parameter, parameter) is a mean squared slope. That of a parameter which
    is held away from its mode is far too high, so this limits it."""
    held = np.append(linkage_fields(model), scatter_parameters(model))
    most = MOST_FOR_POOL * (len(model.year) + 200)
    factors = np.ones(curvature.shape[:2])
    factors[:, held] = np.sqrt(most / np.maximum(most, curvature[:, held, held]))
    return np.asarray(curvature * factors[:, :, None] * factors[:, None, :])
