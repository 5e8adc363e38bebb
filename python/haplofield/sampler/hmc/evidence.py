"""The log evidence, by tempering between the posterior and a normal approximation to it.

In the transport map's coordinates the posterior is close to a normal law, whose integral is known.
With U and U₀ their energies, the targets exp(−βU − (1 − β)U₀) lead from one to the other, and

    log evidence = log ∫ exp(−U₀) − ∫ E_β[U − U₀] dβ    (thermodynamic integration).

A chain lags behind its target, so the estimate is too high on the way down to the normal law,
and too low on the way up. The way up is much the steadier.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, gammaln, logit, softmax

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.hmc import constants, kernel
from haplofield.sampler.hmc.kernel import Line, Target, Tuning
from haplofield.sampler.hmc.mass import governed, log_eta_slopes, other_sds
from haplofield.sampler.keys import draw_key

LOGITS = np.linspace(*constants.BRIDGE_LOGITS)  # of β
SHARES = expit(LOGITS)
# Of the trajectories. The gaps spread most at β = ½, and are slowest to change near the posterior.
ALLOTMENT = softmax(np.log(SHARES) + np.log1p(-SHARES) / 2)
WEIGHTS = SHARES * (1 - SHARES) * (LOGITS[0] - LOGITS[1])  # dβ. The two ends take what lies beyond.
WEIGHTS[[0, -1]] += (1 - WEIGHTS.sum()) * softmax(-np.abs(LOGITS[[0, -1]]))


class Crossing(NamedTuple):
    log_evidence: float
    spread: float  # the sum of the standard deviations of its terms


class Bridge:
    """One chain, on its way between the two laws."""

    def __init__(
        self,
        model: Model,
        native: Any,
        tuning: Tuning,
        draws: Particles,
        start: Particles,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.native, self.rng, self.state = model, native, rng, start
        self.proposal, self.step_size = kernel.proposal_of(model, tuning), tuning.step_size
        self.mean, self.precision, log_volume = _normal_law(model, draws)
        jacobian = np.log(tuning.transport.gains).sum()
        self.constant = log_volume + jacobian + _prior_constant(model)

    def cross(self, length: float, *, up: bool) -> Crossing:
        """To the posterior or away from it, in about this many trajectories."""
        way = slice(None, None, -1 if up else 1)
        levels = zip(SHARES[way], length * ALLOTMENT[way], strict=True)
        gaps = [self._gaps(share, 1 + math.ceil(n)) for share, n in levels][way]
        means, spreads = np.transpose([(x.mean(), x.std(ddof=1)) for x in gaps])
        return Crossing(float(self.constant - WEIGHTS @ means), float(WEIGHTS @ spreads))

    def _gaps(self, share: float, length: int) -> Array:
        """U − U₀ along the chain. Under the normal law a quarter of a period gives a new draw,
        however long the steps, so they shorten and grow in number towards the posterior. A chain
        that is left behind in a tail rejects everything, and then goes again with finer steps."""
        lines = [self._line(line, share) for line in self.proposal.lines]
        proposal = self.proposal._replace(lines=lines)
        coarse = min(self.step_size / math.sqrt(share), constants.LONGEST_BRIDGE_STEP)
        step_size = max(self.step_size, coarse)
        steps = math.ceil(math.pi / 2 * (1 + 2 * share) / step_size)
        for finer in (1, 3, 9):
            most = min(steps * finer, constants.MOST_STEPS)
            moves = kernel.draw_moves(length, len(lines), step_size / finer, most, self.rng)
            run = kernel.run_chain(
                self.native,
                self.state,
                proposal,
                moves,
                key=draw_key(self.rng),
                thinning=length,
                target=Target(share, self.mean, self.precision),
            )
            self.state = run.particles
            if run.acceptance_rate.mean() > 1 - constants.TARGET_ACCEPTANCE:
                break
        return run.gap

    def _line(self, line: Line, share: float) -> Line:
        """With a mass that suits this mixture of the two laws."""
        etas = log_eta_slopes(self.model, [axis.direction for axis in line.axes])
        slopes = block_diag(etas.reshape(len(etas), -1), np.eye(len(other_sds(self.model))))
        mass = share * line.mass + (1 - share) * slopes @ self.precision @ slopes.T
        return line._replace(mass=mass)


def log_evidence(
    model: Model,
    tuning: Tuning,
    draws: Particles,
    moves: int,
    start: Particles,
    rng: np.random.Generator,
    native: Any,
) -> float:
    """One chain's estimate, after it has made this many moves. Only the draws' parameters are read.
    A quick trip down and up shows how noisy it is. If it is too noisy, a slow way up follows."""
    bridge = Bridge(model, native, tuning, draws, start, rng)
    most = constants.EVIDENCE_BUDGET * moves
    pilot = most / len(SHARES)
    down, quick = bridge.cross(pilot, up=False), bridge.cross(pilot, up=True)
    length = min(quick.spread**2 / constants.EVIDENCE_VARIANCE, most)
    if not length > 2 * pilot:
        return (down.log_evidence + quick.log_evidence) / 2
    bridge.cross(pilot / 2, up=False)
    slow = bridge.cross(length, up=True)
    # The lag's error falls as 1 / length, so the two ways up show what is left of it.
    return slow.log_evidence + (slow.log_evidence - quick.log_evidence) * pilot / (length - pilot)


def _normal_law(model: Model, draws: Particles) -> tuple[Array, Array, float]:
    """The mean, precision and log integral of a normal law for the parameters, in the order of
    `Reference` in cpp/haplofield/hmc/line.hpp."""
    n = len(draws)
    columns = [np.log(draws.eta).reshape(n, -1), draws.coefficients.swapaxes(1, 2).reshape(n, -1)]
    columns += [np.log(draws.kappa), *([logit(draws.wrong)] if model.options.wrong_counts else [])]
    values = np.column_stack([*columns, draws.clone_parameters])
    free = np.append(governed(model), np.ones(len(other_sds(model)), dtype=bool))
    covariance = np.cov(values[:, free].T)
    noise = free.sum() / (free.sum() + 2 * n)
    covariance = (
        (1 - noise) * covariance + np.diag(noise * np.diag(covariance) + 1e-8)
    ) / constants.NARROWING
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
