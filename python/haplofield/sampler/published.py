"""The mutation kernel of Botha et al., with their adaptation: see docs/published-sampler.md."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler.keys import draw_key
from haplofield.sampler.prior import draw_prior
from haplofield.sampler.smc import Population, Tuning

Array = NDArray[np.float64]

BOOTSTRAP, RANDOM_WALK, MGRAD = range(3)

# The paper's settings.
TARGET_RATE = 0.6
RATE_TOLERANCE = 0.1
TUNING_ROUNDS = 10
ACCEPTED_MOVES = 10  # R = ⌈10 / the least rate⌉

# What the paper leaves open.
SWITCH_BELOW = TARGET_RATE - RATE_TOLERANCE  # the movement at which a pool leaves the bootstrap
FIRST_STEP = 0.5
STEP_RANGE = (1e-4, 10.0)
LEAST_VARIANCE = 1e-8
MOST_SWEEPS = 100
MOST_TRIAL_PARTICLES = 200  # enough to measure a rate to a third of the tolerance


class Proposals(NamedTuple):
    """Step sizes and preconditioners, multiplied out. The C++ core reads them by these names."""

    eta_center: Array  # (field, 4): where the drift of η takes its derivatives of the factor
    eta_roots: Array  # (field, 4, 4): ε × a square root of the covariance of log η
    mean_scales: Array  # (field × coefficient + 1,): ε × the sd of μ and β, then of log κ
    kinds: NDArray[np.int32]  # (pool,): BOOTSTRAP, RANDOM_WALK or MGRAD
    spreads: Array  # (pool, field): ε² S / 2


class Rates(NamedTuple):
    """Means over particles and sweeps."""

    eta: Array  # (field,): acceptance
    mean: Array  # (): acceptance of (μ, β, κ)
    movement: Array  # (pool,): how often PGAS changes f
    dominance: Array  # (pool,): s_d, the likelihood's squared gradient over the prior's

    def least(self) -> float:
        """α_min, over the blocks: each η_j, (μ, β, κ), and f as a whole."""
        return float(min(self.eta.min(), self.mean.min(), self.movement.mean()))


def over_chains(rates: dict[str, Array]) -> dict[str, Array]:
    """The means of the rates that the C++ core gives for each chain."""
    return {name: np.asarray(rate.mean(axis=0)) for name, rate in rates.items()}


def sweeps_for(least_rate: float) -> int:
    """R, which stays finite when a block accepts next to nothing."""
    return math.ceil(ACCEPTED_MOVES / max(least_rate, ACCEPTED_MOVES / MOST_SWEEPS))


def preconditioners(particles: Particles) -> Tuning:
    """The particles' spread, on the scales on which they move."""
    n = len(particles)
    log_eta = np.log(particles.eta)
    center = log_eta.mean(axis=0)
    log_eta -= center
    covariance = np.einsum("nja,njb->jab", log_eta, log_eta) / max(n - 1, 1)
    mean = np.column_stack([particles.coefficients.reshape(n, -1), np.log(particles.kappa)])
    ddof = min(1, n - 1)
    return {
        "eta_center": np.exp(center),
        "eta_root": np.linalg.cholesky(covariance + LEAST_VARIANCE * np.eye(4)),
        "mean_sd": np.sqrt(mean.var(axis=0, ddof=ddof) + LEAST_VARIANCE),
        "field_variance": particles.f.var(axis=0, ddof=ddof).T + LEAST_VARIANCE,
    }


def proposals(tuning: Tuning) -> Proposals:
    return Proposals(
        eta_center=tuning["eta_center"],
        eta_roots=tuning["eta_step"][:, None, None] * tuning["eta_root"],
        mean_scales=tuning["mean_step"] * tuning["mean_sd"],
        kinds=tuning["proposal"],
        spreads=tuning["field_step"][:, None] ** 2 / 2 * tuning["field_variance"],
    )


def switched(kinds: NDArray[np.int32], rates: Rates) -> NDArray[np.int32]:
    """Bootstrap to random walk where f seldom moves, and on to mGRAD where the data dominate."""
    kinds = kinds.copy()
    kinds[(kinds == BOOTSTRAP) & (rates.movement < SWITCH_BELOW)] = RANDOM_WALK
    kinds[(kinds == RANDOM_WALK) & (rates.dominance > 1)] = MGRAD
    return kinds


class PublishedKernel:
    """R sweeps of: φ by Gibbs, each η_j by MALA, f by PGAS, and (μ, β, κ) by MALA."""

    ess_fraction = 0.5

    def __init__(
        self,
        model: Model,
        native: Any,
        *,
        particles: int = 1000,
        inner_particles: int = 20,
        exact_ancestors: bool = False,
        threads: int,
    ) -> None:
        self.survivors = particles
        self._model = model
        self._native = native
        self._inner_particles = inner_particles
        self._exact_ancestors = exact_ancestors
        self._threads = threads

    def from_prior(self, rng: np.random.Generator) -> Population:
        particles = draw_prior(self._model, self._native, self.survivors, rng, self._threads)
        _, fields, pools = particles.f.shape
        tuning: Tuning = {
            "eta_step": np.full(fields, FIRST_STEP),
            "mean_step": np.array(FIRST_STEP),
            "field_step": np.full(pools, FIRST_STEP),
            "proposal": np.full(pools, BOOTSTRAP, dtype=np.int32),
            "sweeps": np.array(sweeps_for(TARGET_RATE - RATE_TOLERANCE)),
        }
        return Population(particles, self._log_likelihood(particles), tuning, 1.0)

    def mutate(
        self,
        previous: Population,
        ancestors: NDArray[np.intp],
        temperature: float,
        rng: np.random.Generator,
    ) -> Population:
        particles = previous.particles.take(ancestors)
        trial = previous.particles.take(
            rng.permutation(np.unique(ancestors))[:MOST_TRIAL_PARTICLES]
        )
        tuning = self.tune(trial, previous.tuning | preconditioners(particles), temperature, rng)
        particles, rates = self.move(
            particles, proposals(tuning), temperature, rng, sweeps=int(tuning["sweeps"])
        )
        tuning["sweeps"] = np.array(sweeps_for(rates.least()))
        return Population(particles, self._log_likelihood(particles), tuning, rates.least())

    def move(
        self,
        particles: Particles,
        using: Proposals,
        temperature: float,
        rng: np.random.Generator,
        *,
        sweeps: int = 1,
        fields_only: bool = False,
    ) -> tuple[Particles, Rates]:
        """Moved copies of the particles, with no adaptation."""
        arrays, rates = core.mutate_published(
            self._native,
            particles,
            using,
            temperature=temperature,
            sweeps=sweeps,
            inner_particles=self._inner_particles,
            exact_ancestors=self._exact_ancestors,
            fields_only=fields_only,
            key=draw_key(rng),
            threads=self._threads,
        )
        return Particles(**arrays), Rates(**over_chains(rates))

    def tune(
        self, trial: Particles, tuning: Tuning, temperature: float, rng: np.random.Generator
    ) -> Tuning:
        """Proposals and step sizes, from sweeps of the trial particles that are thrown away."""
        tuning = dict(tuning)
        if (tuning["proposal"] != MGRAD).any():
            _, rates = self.move(trial, proposals(tuning), temperature, rng, fields_only=True)
            tuning["proposal"] = switched(tuning["proposal"], rates)
        # Each step size is left alone from the first round in which its rate is on target.
        unsettled = {
            "eta_step": np.ones_like(tuning["eta_step"], dtype=bool),
            "mean_step": np.ones((), dtype=bool),
            "field_step": tuning["proposal"] != BOOTSTRAP,
        }
        for _ in range(TUNING_ROUNDS):
            mala = unsettled["eta_step"].any() or unsettled["mean_step"].any()
            if not (mala or unsettled["field_step"].any()):
                break
            _, rates = self.move(trial, proposals(tuning), temperature, rng, fields_only=not mala)
            for name, rate in zip(unsettled, (rates.eta, rates.mean, rates.movement), strict=True):
                step = np.clip(tuning[name] * np.exp(rate - TARGET_RATE), *STEP_RANGE)
                unsettled[name] &= (abs(rate - TARGET_RATE) > RATE_TOLERANCE) & (
                    step != tuning[name]
                )
                tuning[name] = np.where(unsettled[name], step, tuning[name])
        return tuning

    def _log_likelihood(self, particles: Particles) -> Array:
        return np.asarray(self._native.log_likelihood(particles, self._threads))
