"""The default mutation kernel: guided Hamiltonian Monte Carlo, run as a few long chains.

The moves are in cpp/haplofield/guided. This module learns their settings from one stage and holds
them fixed through the next: the guide, the parameters' mass matrices and the step size.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.native import core
from haplofield.sampler.keys import draw_key
from haplofield.sampler.mass import velocity_matrix
from haplofield.sampler.prior import draw_prior
from haplofield.sampler.smc import Population, Tuning

Array = NDArray[np.float64]


def knob(name: str, value: Any) -> Any:
    return type(value)(os.environ.get(name, value))


# Directions in log (s, σ, τ, δ), with the spacing at which factors are interpolated along them.
LINES = {
    "n": ((0.0, 0.0, 0.0, 0.0), 1.0),
    "s": ((0.0, 1.0, 0.0, 0.0), knob("K_HS", 0.3)),
    "t": ((0.0, 0.0, 1.0, 0.0), knob("K_HT", 0.3)),
    "d": ((0.5, 0.0, 0.0, 1.0), knob("K_HD", 0.5)),
    "r": ((0.5, 0.0, 0.5, 1.0), knob("K_HD", 0.5)),
}
TARGET_ACCEPTANCE = knob("K_ACC", 0.75)
DURATION = knob("K_T", 6.0)
TEMPERING_DURATION = knob("K_TT", 3.0)
LONGEST_CHAIN = 64
MEMORY = 4
STEPS_OF_OVERHEAD = 30
LEAST_WORK = 2000
MOST_STEPS = 200
GUIDE_PARTICLES = knob("K_GP", 64)


class Guide(NamedTuple):
    anchor: Array
    scale: Array
    starts: NDArray[np.int32]
    directions: Array
    gains: Array


class Line(NamedTuple):
    direction: tuple[float, ...]
    spacing: float
    velocity: Array


class Proposal(NamedTuple):
    guide: Guide
    lines: list[Line]
    step: float
    steps: int


class DefaultKernel:
    """Waste-free: the particles of a stage are all the states of a few chains."""

    ess_fraction = 0.5

    def __init__(self, model: Model, native: Any, *, particles: int, threads: int) -> None:
        self.model, self.native, self.threads = model, native, threads
        self.survivors = max(2, particles // LONGEST_CHAIN)
        self.length = -(-particles // self.survivors)
        self.size = self.survivors * self.length
        self.lines = [LINES[name] for name in knob("K_LINES", "stsd")]

    def from_prior(self, rng: np.random.Generator) -> Population:
        particles = draw_prior(self.model, self.native, self.size, rng, self.threads)
        kinds = 2 + self.model.design.shape[1]
        tuning = {
            "step": np.array(particles.f[0].size ** -0.25),
            "curvature": np.zeros((len(self.lines), self.model.basis.fields * kinds**2 + 1)),
        }
        return Population(particles, self.native.log_likelihood(particles, self.threads), tuning, 1)

    def mutate(
        self,
        previous: Population,
        ancestors: NDArray[np.intp],
        temperature: float,
        rng: np.random.Generator,
    ) -> Population:
        tuning = previous.tuning | self.learn_guide(previous.particles, temperature)
        proposal = self.proposal(tuning, TEMPERING_DURATION)
        starts = previous.particles.take(ancestors)
        return self.run(starts, proposal, tuning, temperature, self.length, 1, rng)

    def extend(
        self,
        previous: Population,
        draws: int,
        rng: np.random.Generator,
        learn_from: Particles | None = None,
    ) -> Population:
        """Run the chains on at the posterior. They adapt only if given particles to learn from."""
        tuning = previous.tuning
        if learn_from is not None:
            tuning = tuning | self.learn_guide(learn_from, 1.0)
        ends = np.arange(len(previous.particles)).reshape(self.survivors, -1)[:, -1]
        proposal, thinning = self.proposal(tuning, DURATION), -(-self.length // draws)
        result = self.run(
            previous.particles.take(ends), proposal, tuning, 1.0, draws, thinning, rng
        )
        return result._replace(tuning=tuning) if learn_from is None else result

    def work(self, tuning: Tuning) -> int:
        """The cost of one block: its leapfrog steps, times fields and pools."""
        steps = leapfrog_steps(float(tuning["step"]), DURATION) + STEPS_OF_OVERHEAD
        return self.size * steps * max(tuning["anchor"].size, LEAST_WORK)

    def learn_guide(self, particles: Particles, temperature: float) -> Tuning:
        spread = np.linspace(0, len(particles) - 1, min(len(particles), GUIDE_PARTICLES))
        return core.learn_guide(self.native, particles.take(spread.astype(int)), temperature)

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        lines = [
            Line(direction, spacing, velocity_matrix(self.model, direction, curvature))
            for (direction, spacing), curvature in zip(self.lines, tuning["curvature"], strict=True)
        ]
        step = float(tuning["step"])
        guide = Guide(*(tuning[name] for name in Guide._fields))
        return Proposal(guide, lines, step, leapfrog_steps(step, duration))

    def run(
        self,
        starts: Particles,
        proposal: Proposal,
        tuning: Tuning,
        temperature: float,
        draws: int,
        thinning: int,
        rng: np.random.Generator,
    ) -> Population:
        """A chain from each start, and the tuning adapted to how they went."""
        result = core.run_chains(
            self.native, starts, proposal, temperature, draws, thinning, draw_key(rng), self.threads
        )
        tallies = result["tallies"].sum(axis=0)
        trajectories, accepted, curvature = tallies[:, :1], tallies[:, 1:2], tallies[:, 2:]
        self.by_line = (accepted / np.maximum(trajectories, 1)).ravel()
        acceptance = float(accepted.sum() / trajectories.sum())
        adapted = {
            "step": tuning["step"] * np.exp(acceptance - TARGET_ACCEPTANCE),
            "curvature": (MEMORY * tuning["curvature"] + curvature) / (MEMORY + accepted),
        }
        return Population(
            Particles(**result["particles"]), result["log_likelihood"], tuning | adapted, acceptance
        )


def leapfrog_steps(step: float, duration: float) -> int:
    return min(MOST_STEPS, int(np.ceil(duration / step)))
