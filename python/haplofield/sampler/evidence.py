"""The log evidence, by tempering between the posterior and a normal approximation to it.

In the guide's coordinates the posterior is not far from a normal law, whose integral is known. With
U and U₀ their energies, the targets exp(−βU − (1 − β)U₀) lead from one to the other, and

    log evidence = log ∫ exp(−U₀) − ∫ E_β[U − U₀] dβ    (thermodynamic integration).

The chains go down to the normal law and up again. They lag behind their target in both directions,
and the two errors cancel to first order.
"""

import math

import numpy as np
from scipy.special import expit, gammaln, logit

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.native import core
from haplofield.sampler.guided import DefaultKernel, Target
from haplofield.sampler.keys import draw_key
from haplofield.sampler.mass import governed, other_sds
from haplofield.sampler.smc import Population

LOGITS = np.linspace(6, -6, 21)  # of β. The integrand is smooth in them, and fades at both ends.
DURATION = 2.0
NARROWING = 4.0  # of the parameters' variance, since the guide is best near their typical values
TRAJECTORIES = 0.25  # at each β, as a share of those in a block


def log_evidence(
    kernel: DefaultKernel, population: Population, draws: Particles, rng: np.random.Generator
) -> float:
    """One replicate's estimate, from its kernel's last population and its draws."""
    mean, precision, log_volume = _normal_law(kernel.model, draws)
    proposal = kernel.proposal(population.tuning, DURATION)
    states, length = kernel.ends(population), math.ceil(TRAJECTORIES * kernel.length)
    shares, gaps = expit(LOGITS), []
    for share in (*shares, *shares[::-1]):
        target = Target(1.0, share, mean, precision)
        result = core.run_chains(
            kernel.native, states, proposal, target, length, 1, draw_key(rng), kernel.threads
        )
        states = kernel.ends(population._replace(particles=Particles(**result["particles"])))
        gaps.append(result["gaps"].mean())
    down, up = np.split(np.array(gaps), 2)
    weights = shares * (1 - shares) * (LOGITS[0] - LOGITS[1])
    weights[[0, -1]] += (1 - weights.sum()) / 2
    jacobian = np.log(proposal.guide.gains).sum()
    return float(
        log_volume + jacobian + _prior_constant(kernel.model) - weights @ (down + up[::-1]) / 2
    )


def _normal_law(model: Model, draws: Particles) -> tuple[Array, Array, float]:
    """The mean, precision and log integral of a normal law for the parameters, in the order of
    `Reference` in cpp/haplofield/guided/line.hpp."""
    n = len(draws)
    columns = [np.log(draws.eta).reshape(n, -1), draws.coefficients.swapaxes(1, 2).reshape(n, -1)]
    columns += [np.log(draws.kappa), *([logit(draws.wrong)] if model.options.wrong_counts else [])]
    values = np.column_stack(columns)
    free = np.append(governed(model), np.ones(len(other_sds(model)), dtype=bool))
    covariance = np.cov(values[:, free].T)
    noise = free.sum() / (free.sum() + 2 * n)
    covariance = (
        (1 - noise) * covariance + np.diag(noise * np.diag(covariance) + 1e-8)
    ) / NARROWING
    precision = np.zeros((len(free), len(free)))
    precision[np.ix_(free, free)] = np.linalg.inv(covariance)
    return values.mean(axis=0), precision, np.linalg.slogdet(2 * np.pi * covariance)[1] / 2


def _prior_constant(model: Model) -> float:
    """What the core's energy leaves out of the log prior of the parameters."""
    has_prior = governed(model)
    alpha = (model.eta_shape * has_prior)[has_prior]
    shape, scale = model.phi_shape, model.phi_scale
    total = shape + np.bincount(model.phi_index[has_prior], alpha, len(shape))
    gammas = (gammaln(total) - gammaln(shape) - shape * np.log(scale)).sum() - gammaln(alpha).sum()
    return float(gammas - np.log(math.sqrt(2 * math.pi) * other_sds(model)).sum())
