"""The log evidence, by tempering between the posterior and a normal approximation to it.

In the guide's coordinates the posterior is not far from a normal law, whose integral is known. With
U and U₀ their energies, the targets exp(−βU − (1 − β)U₀) lead from one to the other, and

    log evidence = log ∫ exp(−U₀) − ∫ E_β[U − U₀] dβ    (thermodynamic integration).

The chains lag behind their target, so the estimate is too high on the way down to the normal law,
and too low on the way up. The way up is much the steadier.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, gammaln, logit, softmax

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.guided import DefaultKernel, Line, Target, leapfrog_steps
from haplofield.sampler.keys import draw_key
from haplofield.sampler.mass import governed, log_eta_slopes, other_sds
from haplofield.sampler.smc import Population
from haplofield.sampler.switches import NO_SWITCHES

LOGITS = np.linspace(6, -5, 12)  # of β. The integrand is smooth in them, and fades at both ends.
SHARES = expit(LOGITS)
# Of the trajectories. The gaps spread most at β = ½, and are slowest to change near the posterior.
ALLOTMENT = softmax(np.log(SHARES) + np.log1p(-SHARES) / 2)
WEIGHTS = SHARES * (1 - SHARES) * (LOGITS[0] - LOGITS[1])  # dβ. The two ends take what lies beyond.
WEIGHTS[[0, -1]] += (1 - WEIGHTS.sum()) * softmax(-np.abs(LOGITS[[0, -1]]))
NARROWING = 1.3  # of the parameters' variance, since the guide is best near their typical values
# Under the normal law a quarter of a period gives a new draw, however long the steps. Towards the
# posterior, trajectories must last longer and take finer steps.
DURATIONS = (1.7, 4.5)
MOST_STEP, MOST_COARSENING = 0.6, 2.5
STUCK_ACCEPTANCE = 0.3
# Efforts are the trajectories of one chain in one direction, for each particle in that chain.
PILOT_EFFORT, MOST_EFFORT = 1.5, 40
MOST_WORK = 6e6  # in the units of `DefaultKernel.work`, times the effort
WANTED_VARIANCE = 0.8  # of a replicate's estimate
AUTOCORRELATION = 3  # of the gaps, in trajectories, roughly


class Crossing(NamedTuple):
    log_evidence: float
    spread: float  # the sum of the standard deviations of its terms


class Bridge:
    """The chains of one replicate, on their way between the two laws."""

    def __init__(
        self,
        kernel: DefaultKernel,
        population: Population,
        draws: Particles,
        rng: np.random.Generator,
    ) -> None:
        self.kernel, self.rng, self.states = kernel, rng, kernel.ends(population)
        self.mean, self.precision, log_volume = _normal_law(kernel.model, draws)
        self.proposal = kernel.proposal(population.tuning | NO_SWITCHES, kernel.duration)
        jacobian = np.log(self.proposal.guide.gains).sum()
        self.constant = log_volume + jacobian + _prior_constant(kernel.model)

    def cross(self, length: float, *, up: bool) -> Crossing:
        """To the posterior or away from it, in about this many trajectories."""
        way = slice(None, None, -1 if up else 1)
        levels = zip(SHARES[way], length * ALLOTMENT[way], strict=True)
        gaps = [self._gaps(share, math.ceil(n)) for share, n in levels][way]
        means, spreads = np.transpose([(x.mean(), x.std(ddof=1)) for x in gaps])
        return Crossing(float(self.constant - WEIGHTS @ means), float(WEIGHTS @ spreads))

    def _gaps(self, share: float, length: int) -> Array:
        """U − U₀ along the chains. A chain that is left behind in a tail rejects everything, so
        then they go again with finer steps."""
        kernel, target = self.kernel, Target(1.0, share, self.mean, self.precision)
        lines = [self._line(line, share) for line in self.proposal.lines]
        coarse = self.proposal.step * min(share**-0.5, MOST_COARSENING)
        step = max(self.proposal.step, min(coarse, MOST_STEP))
        steps = leapfrog_steps(step, float(np.interp(share, (0, 1), DURATIONS)))
        for finer in (1, 3, 9):
            proposal = self.proposal._replace(lines=lines, step=step / finer, steps=steps * finer)
            result = core.run_chains(
                kernel.native,
                self.states,
                proposal,
                target,
                1,
                length,
                draw_key(self.rng),
                kernel.threads,
            )
            self.states = Particles(**result["particles"])
            if result["tallies"][:, :, 1].sum(axis=1).min() > STUCK_ACCEPTANCE * length:
                break
        return np.asarray(result["gaps"])

    def _line(self, line: Line, share: float) -> Line:
        """With a mass that suits this mixture of the two laws."""
        model = self.kernel.model
        etas = log_eta_slopes(model, [axis.direction for axis in line.axes])
        slopes = block_diag(etas.reshape(len(etas), -1), np.eye(len(other_sds(model))))
        mass = share * line.mass + (1 - share) * slopes @ self.precision @ slopes.T
        return line._replace(mass=mass)


def log_evidence(
    kernel: DefaultKernel, population: Population, draws: Particles, rng: np.random.Generator
) -> float:
    """One replicate's estimate, from its kernel's last population and its draws. A quick trip down
    and up shows how noisy it is. Unless that one will do, a slow way up follows."""
    bridge, pilot = Bridge(kernel, population, draws, rng), PILOT_EFFORT * kernel.length
    down, quick = bridge.cross(pilot, up=False), bridge.cross(pilot, up=True)
    wanted = AUTOCORRELATION * quick.spread**2 / WANTED_VARIANCE / kernel.survivors
    most = kernel.length * min(MOST_EFFORT, MOST_WORK / kernel.work(population.tuning))
    if not (length := min(wanted, most)) > 3 * pilot:
        return (down.log_evidence + quick.log_evidence) / 2
    bridge.cross(pilot / 2, up=False)
    slow = bridge.cross(length, up=True)
    # The lag's error falls as 1 / length, so the two ways up show what is left of it.
    return slow.log_evidence + (slow.log_evidence - quick.log_evidence) * pilot / (length - pilot)


def _normal_law(model: Model, draws: Particles) -> tuple[Array, Array, float]:
    """The mean, precision and log integral of a normal law for the parameters, in the order of
    `Reference` in cpp/haplofield/guided/line.hpp."""
    n = len(draws)
    columns = [np.log(draws.eta).reshape(n, -1), draws.coefficients.swapaxes(1, 2).reshape(n, -1)]
    columns += [np.log(draws.kappa), *([logit(draws.wrong)] if model.options.wrong_counts else [])]
    values = np.column_stack([*columns, draws.clone_parameters])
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
