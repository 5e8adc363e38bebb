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
from haplofield.sampler.guided import DefaultKernel, Proposal, Target
from haplofield.sampler.keys import draw_key
from haplofield.sampler.mass import governed, other_sds
from haplofield.sampler.smc import Population

LOGITS = np.linspace(6, -6, 21)  # of β. The integrand is smooth in them, and fades at both ends.
DURATION = 1.5
NARROWING = 4.0  # of the parameters' variance, since the guide is best near their typical values
LEAST_TRAJECTORIES = 1 / 8  # at the ends, as a share of a block's; the middle gets a whole block
FULL_EFFORT_POOLS = 600  # beyond these the estimate is rough at any affordable effort
STUCK_ACCEPTANCE = 0.4


def log_evidence(
    kernel: DefaultKernel, population: Population, draws: Particles, rng: np.random.Generator
) -> float:
    """One replicate's estimate, from its kernel's last population and its draws."""
    mean, precision, log_volume = _normal_law(kernel.model, draws)
    proposal = kernel.proposal(population.tuning, DURATION)
    states, shares, gaps = kernel.ends(population), expit(LOGITS), []
    effort = kernel.length * float(np.clip(FULL_EFFORT_POOLS / len(kernel.model.pools), 0.25, 1))
    for share in (*shares, *shares[::-1]):
        target = Target(1.0, share, mean, precision)
        length = math.ceil(effort * max(4 * share * (1 - share), LEAST_TRAJECTORIES))
        states, gap = _mean_gap(kernel, states, proposal, target, length, rng)
        gaps.append(gap)
    down, up = np.split(np.array(gaps), 2)
    weights = shares * (1 - shares) * (LOGITS[0] - LOGITS[1])
    weights[[0, -1]] += (1 - weights.sum()) / 2
    jacobian = np.log(proposal.guide.gains).sum()
    return float(
        log_volume + jacobian + _prior_constant(kernel.model) - weights @ (down + up[::-1]) / 2
    )


def _mean_gap(
    kernel: DefaultKernel,
    states: Particles,
    proposal: Proposal,
    target: Target,
    length: int,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """The chains' next states, and their mean of U − U₀. A chain that is left behind in a tail
    rejects everything, so then they go again with finer steps."""
    for finer in (1, 3, 9):
        fine = proposal._replace(step=proposal.step / finer, steps=proposal.steps * finer)
        result = core.run_chains(
            kernel.native, states, fine, target, length, 1, draw_key(rng), kernel.threads
        )
        states = Particles(**result["particles"]).take(np.arange(1, len(states) + 1) * length - 1)
        if result["tallies"][:, :, 1].sum(axis=1).min() > STUCK_ACCEPTANCE * length:
            break
    return states, result["gaps"].mean()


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
