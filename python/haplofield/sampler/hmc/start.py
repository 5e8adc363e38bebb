"""Where the chains start: at draws from a Gaussian approximation, with the tuning that it gives.

The approximation is variational (cpp/haplofield/hmc/approximation.hpp). Its covariance is that of a
transport map, and a map is learned from draws. So the two are improved in turn.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.axes import cycle_of_lines
from haplofield.sampler.hmc.kernel import Tuning, learn_transport, proposal_of
from haplofield.sampler.hmc.mass import parameter_count, scatter_parameters
from haplofield.sampler.hmc.outliers import Suspects
from haplofield.sampler.keys import draw_key


def starting_points(
    model: Model, native: Any, chains: int, rng: np.random.Generator, threads: int
) -> tuple[Particles, Tuning]:
    centre, tuning = approximate(model, native, rng, threads)
    proposal, starts = proposal_of(model, tuning), _copies(centre, chains)
    lines = len(proposal.lines)
    for line in range(lines):  # every line moves the sizes and coefficients
        fields, spread = float(line == lines - 1), constants.START_SPREAD / math.sqrt(lines)
        found = core.draw_around(native, starts, proposal, line, fields, spread, draw_key(rng))
        starts = Particles(**found["particles"])
    return starts, tuning


def approximate(
    model: Model, native: Any, rng: np.random.Generator, threads: int
) -> tuple[Particles, Tuning]:
    """The approximation's centre, and a tuning whose transport map has its covariance.

    For half of the rounds the counts are believed: κ is high, ε next to zero, and an immense mass
    keeps them there. Otherwise they would explain away the counts before the fields reach them."""
    first = _first_guess(model, rng)
    centre = replace(first, wrong=first.wrong * np.finfo(float).eps ** 4)
    scatter = scatter_parameters(model)[: 1 + bool(model.options.wrong_counts)]
    tuning = untuned(model, native, centre)
    for turn in range(constants.ROUNDS):
        line = turn % len(tuning.curvature)
        around = _copies(centre, constants.LEARNING_DRAWS // 4)
        found = core.draw_around(
            native, around, proposal_of(model, tuning), line, 1, 0, draw_key(rng), threads
        )
        tuning.curvature[line] = curvature_of(found["slopes"])
        transport = learn_transport(model, native, Particles(**found["particles"]))
        tuning = tuning._replace(transport=transport)
        proposal = proposal_of(model, tuning)
        if turn < constants.ROUNDS // 2:
            proposal.lines[line].mass[scatter, scatter] /= np.finfo(float).eps
        elif turn == constants.ROUNDS // 2:
            centre = replace(centre, wrong=first.wrong)
        better = core.improve_centre(
            native, centre, proposal, line, constants.ITERATIONS, draw_key(rng)
        )
        centre = Particles(**better)
    return centre, tuning


def untuned(model: Model, native: Any, particles: Particles) -> Tuning:
    """With a map for these particles, the prior's mass, and the step size that theory gives."""
    size = parameter_count(model)
    return Tuning(
        transport=learn_transport(model, native, particles),
        curvature=np.zeros((len(cycle_of_lines(model)), size, size)),
        step_size=particles.f[0].size ** -0.25,
        suspects=Suspects(),
    )


def curvature_of(slopes: Array) -> Array:
    """The covariance of the energy's slopes (draw, parameter), which is about its mean Hessian."""
    return np.cov(np.nan_to_num(slopes, posinf=0, neginf=0).T, bias=True)


def _first_guess(model: Model, rng: np.random.Generator) -> Particles:
    priors, infections = model.priors, model.infections
    eta = (model.phi_shape * model.phi_scale)[model.phi_index] / model.eta_shape
    if model.shares_ranges:
        eta[:, 1:] = eta[:1, 1:]
        eta[:, 1] *= eta[:, 0]
    return replace(
        model.draw_parameters(rng, 1),
        eta=eta[None],
        coefficients=model.coefficient_mean[None],
        kappa=np.exp([priors.log_kappa_mean + priors.log_kappa_sd]),
        wrong=expit([priors.logit_wrong_mean]) * bool(model.options.wrong_counts),
        log_rate=infections.log_rates(infections.mean[None], model.design, 0),
        clone_parameters=infections.mean[None],
    )


def _copies(particle: Particles, count: int) -> Particles:
    return particle.take(np.zeros(count, dtype=np.intp))
