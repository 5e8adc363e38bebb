"""The default mutation kernel: guided Hamiltonian Monte Carlo, run as a few long chains.

The moves are in cpp/haplofield/guided, and docs/sampler.md explains them. This module learns their
settings from one stage and holds them fixed through the next: the guide, the switches, the
parameters' mass matrices and the step size.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.axes import Axis, cycle_of_lines
from haplofield.sampler.keys import draw_key
from haplofield.sampler.mass import has_one_factor, linkage_fields, mass_matrix, parameter_count
from haplofield.sampler.prior import draw_prior
from haplofield.sampler.smc import Population, Tuning
from haplofield.sampler.switches import NO_SWITCHES, Switches, learn_switches, planned_switches
from haplofield.sampler.tempering import (
    holding_mass,
    with_held_wrong,
    with_usual_values,
    without_strain,
)

TARGET_ACCEPTANCE = 0.76
# Of a trajectory, in units in which the prior of z has a period of 2π. With a factor for each
# field, a trajectory has a high fixed cost, and moves along one axis only.
DURATION, SHARED_DURATION = 8.0, 5.5
TEMPERING_DURATION = 1.5
FIRST_TEMPERATURE = 1e-3
RISE = 2.5  # of the temperature in a stage
STALLED_ACCEPTANCE = 0.1
STALLED_RISE = 1.2
# On the way to the posterior, chains fall far and need not be exact. So energy errors are divided
# by a tolerance: at first the number of field values over this, and 1 after a few warm-up blocks.
STRICT_VALUES = 2000
TIGHTENING = 4  # in a block
LONGEST_LENIENT_STEP = 0.2
MOST_STEPS = 250
STEPS_OF_OVERHEAD = 20  # what a trajectory's factors and accept step cost
SWITCH_STEPS = 1 / 4  # at most, for each pool and step of a trajectory
LONGEST_CHAIN = 64
REMEMBERED_PARTICLES = 64  # that the guide is learned from
WARM_UP_PARTICLES = 32  # that it keeps from earlier blocks
REMEMBERED_TRAJECTORIES = 4  # the weight of a line's earlier curvature


class Guide(NamedTuple):
    """The C++ core reads this and the classes below by these names."""

    anchor: Array
    scale: Array
    power: Array
    lean: Array
    variance: Array
    starts: NDArray[np.int32]
    directions: Array
    gains: Array
    tested: Array
    kappa: Array  # (1,)
    drag: Array
    rate_anchor: Array
    rate_information: Array


class Line(NamedTuple):
    axes: Sequence[Axis]
    mass: Array


class Proposal(NamedTuple):
    guide: Guide
    lines: list[Line]
    step: float
    steps: int
    switches: Switches
    draws_coefficients: bool = True
    tolerance: float = 1.0


class Target(NamedTuple):
    """(prior × likelihood^temperature)^share × a normal law^(1 − share)."""

    temperature: float
    share: float = 1.0
    mean: Array = np.zeros(0)
    precision: Array = np.zeros((0, 0))


class DefaultKernel:
    """Waste-free: the particles of a stage are all the states of a few chains.

    Tempering only has to bring the chains to the posterior, since evidence.py estimates the
    evidence. So the temperature rises by a fixed ratio, whatever the weights are.
    """

    ess_fraction = 0.0

    def __init__(self, model: Model, native: Any, *, particles: int, threads: int) -> None:
        self.model, self.native, self.threads = model, native, threads
        self.survivors = chain_count(particles)
        self.length = math.ceil(particles / self.survivors)
        self.size = self.survivors * self.length
        self.cycle = cycle_of_lines(model)
        self.duration = SHARED_DURATION if has_one_factor(model) else DURATION

    def from_prior(self, rng: np.random.Generator) -> Population:
        particles = draw_prior(self.model, self.native, self.size, rng, self.threads)
        particles = with_held_wrong(self.model, with_usual_values(self.model, particles), 0)
        size = parameter_count(self.model)
        tuning = {
            "step": np.array(particles.f[0].size ** -0.25),
            "curvature": np.zeros((len(self.cycle), size, size)),
            "temperature": np.array(0.0),
            "ceiling": np.array(FIRST_TEMPERATURE),
            "tolerance": np.array(max(1, particles.f[0].size / STRICT_VALUES)),
        }
        return Population(particles, self.native.log_likelihood(particles, self.threads), tuning, 1)

    def mutate(
        self,
        previous: Population,
        ancestors: NDArray[np.intp],
        temperature: float,
        rng: np.random.Generator,
    ) -> Population:
        particles = with_held_wrong(self.model, previous.particles, temperature)
        tuning = self.with_guide(previous.tuning, particles, temperature)
        tuning["temperature"] = np.array(temperature)
        starts = particles.take(ancestors)
        moved = self.run(
            starts,
            tuning,
            rng,
            duration=TEMPERING_DURATION,
            draws=max(2, self.length // 2),
            holds=True,
        )
        rise = STALLED_RISE if moved.acceptance < STALLED_ACCEPTANCE else RISE
        return moved._replace(tuning=moved.tuning | {"ceiling": np.array(temperature * rise)})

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
            tuning = self.with_guide(tuning, learn_from, 1.0)
            tuning.pop("rates", None)
        else:
            warm_up = ("seen_", "tolerance")
            tuning = {name: x for name, x in tuning.items() if not name.startswith(warm_up)}
        starts, thinning = self.ends(previous), math.ceil(self.length / 2 / draws)
        result = self.run(
            starts, tuning, rng, duration=self.duration, draws=draws, thinning=thinning
        )
        if learn_from is not None:
            tolerance = np.maximum(1, tuning.get("tolerance", 1) / TIGHTENING)
            return result._replace(tuning=result.tuning | {"tolerance": tolerance})
        rates = np.append(tuning.get("rates", []), result.acceptance)
        return result._replace(tuning=tuning | {"rates": rates})

    def retuned(self, population: Population, draws: Particles) -> Population:
        """With a guide learned from these draws, and a step that suits the blocks since
        the last change. Warm-up alone shows too little of the posterior's tails."""
        tuning = dict(population.tuning)
        if len(rates := tuning.pop("rates", ())):
            tuning["step"] = _adapted_step(tuning["step"], float(np.mean(rates)))
        return population._replace(tuning=self.with_guide(tuning, draws, 1.0))

    def ends(self, population: Population) -> Particles:
        """The last state of each chain."""
        states = np.arange(len(population.particles)).reshape(self.survivors, -1)
        return population.particles.take(states[:, -1])

    def work(self, tuning: Tuning) -> int:
        """The cost of a trajectory at the posterior: its leapfrog steps, times fields and pools.

        Few fields still fill a vector, and every step has a fixed cost too.
        """
        steps = leapfrog_steps(float(tuning["step"]), self.duration) + STEPS_OF_OVERHEAD
        return steps * max(self.model.basis.fields, 7) * (len(self.model.year) + 20)

    def with_guide(self, tuning: Tuning, particles: Particles, temperature: float) -> Tuning:
        """A guide learned from these particles and from some of earlier stages. One stage alone
        shows too little of the posterior, and a guide fitted to it fails once the chains move.

        A guide must not know the state that it is to move: over thousands of values, even a small
        share of it biases κ and the scales. The lean matters most, so it waits for one stage."""
        seen = _spread(particles, int(np.clip(len(particles) // 2, 8, REMEMBERED_PARTICLES)))
        if "seen_f" in tuning:
            earlier = Particles(**{name: tuning[f"seen_{name}"] for name in seen.arrays()})
            # While the temperature climbs, old particles are of another target.
            kept = WARM_UP_PARTICLES if tuning["temperature"] == 1 else len(seen)
            seen = Particles.concatenate([earlier.take(slice(-kept, None)), seen])
        remembered = {f"seen_{name}": values for name, values in seen.arrays().items()}
        guide = core.learn_guide(self.native, seen, linkage_fields(self.model), temperature)
        switches = (
            learn_switches(self.model, self.native, seen) if temperature == 1 else NO_SWITCHES
        )
        leans = {"lean": tuning.get("seen_lean", guide["lean"]), "seen_lean": guide["lean"]}
        return tuning | remembered | guide | leans | switches

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        # Interpolation errs by spacing² in each direction that the data pin down, so the variance
        # of the energy error goes as their number times spacing⁴. Powers of √2 let the stages share
        # their tables of factors.
        weak = 0.05 * tuning["anchor"].size * tuning["temperature"]
        tolerance = float(tuning.get("tolerance", 1))
        pinned = (np.sum(1 - tuning["gains"] ** 2) + weak) / tolerance
        closeness = 2 ** (round(math.log2(max(float(pinned), 50)) / 2) / 2)
        lines = [
            Line(
                [axis._replace(spacing=axis.spacing / closeness) for axis in axes],
                mass_matrix(self.model, [axis.direction for axis in axes], curvature),
            )
            for axes, curvature in zip(self.cycle, tuning["curvature"], strict=True)
        ]
        step = float(tuning["step"])
        guide = Guide(*(tuning[name] for name in Guide._fields))
        steps = leapfrog_steps(step, duration)
        budget = SWITCH_STEPS * steps * len(self.model.year)
        switches = planned_switches(tuning, len(self.model.row_pool), budget)
        return Proposal(guide, lines, step, steps, switches, tolerance=tolerance)

    def run(
        self,
        starts: Particles,
        tuning: Tuning,
        rng: np.random.Generator,
        *,
        duration: float,
        draws: int,
        thinning: int = 1,
        holds: bool = False,
    ) -> Population:
        """A chain from each start, and the tuning adapted to how they went."""
        proposal, target = self.proposal(tuning, duration), Target(float(tuning["temperature"]))
        for line in proposal.lines if holds else ():
            line.mass[:] += holding_mass(self.model, [axis.direction for axis in line.axes])
        result = core.run_chains(
            self.native, starts, proposal, target, draws, thinning, draw_key(rng), self.threads
        )
        tallies = result["tallies"].sum(axis=0)
        trajectories, accepted = tallies[:, 0], tallies[:, 1, None, None]
        lower = tallies[:, 2:].reshape(tuning["curvature"].shape)
        curvature = lower + np.triu(lower.swapaxes(1, 2), 1)
        acceptance = float(accepted.sum() / trajectories.sum())
        weight = REMEMBERED_TRAJECTORIES
        curvature = (weight * tuning["curvature"] + curvature) / (weight + accepted)
        longest = LONGEST_LENIENT_STEP if proposal.tolerance > 1 else 1.0
        adapted = {
            "step": _adapted_step(tuning["step"], acceptance, longest),
            "curvature": without_strain(self.model, curvature) if holds else curvature,
        }
        particles = Particles(**result["particles"])
        return Population(particles, result["log_likelihood"], tuning | adapted, acceptance)


def chain_count(particles: int) -> int:
    """The chains in a replicate."""
    return max(2, particles // LONGEST_CHAIN)


def leapfrog_steps(step: float, duration: float) -> int:
    return min(MOST_STEPS, math.ceil(duration / step))


def _adapted_step(step: Array, acceptance: float, longest: float = 1.0) -> Array:
    return np.minimum(step * np.exp(acceptance - TARGET_ACCEPTANCE), longest)


def _spread(particles: Particles, most: int) -> Particles:
    last = len(particles) - 1
    return particles.take(np.linspace(last, 0, min(last + 1, most)).round().astype(int)[::-1])
