"""One independent run of a sampler, between two stages, and its form as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.model.particles import Particles
from haplofield.sampler.smc import Population, State

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Replicate:
    """After tempering, the default sampler runs its chains on in blocks. Those before `keep_from`
    adapt the kernel. Those from there up to `goal` give the draws."""

    index: int
    smc: State
    blocks: int = 0
    keep_from: int = 0
    goal: int = 0
    draws: Particles | None = None  # the chains' states, evenly thinned, in order of time

    def to_arrays(self) -> Arrays:
        state, population = self.smc, self.smc.population
        arrays = {
            "counters": np.array([state.stage, self.blocks, self.keep_from, self.goal]),
            "numbers": np.array([state.temperature, state.log_evidence, population.acceptance]),
            "ancestors": state.ancestors,
            "log_likelihood": population.log_likelihood,
        }
        groups = {
            "particles": population.particles.arrays(),
            "tuning": population.tuning,
            "draws": {} if self.draws is None else self.draws.arrays(),
        }
        for group, members in groups.items():
            arrays |= {f"{group}/{name}": np.asarray(x) for name, x in members.items()}
        return arrays

    @staticmethod
    def from_arrays(index: int, arrays: Arrays) -> "Replicate":
        def group(name: str) -> Arrays:
            prefix = f"{name}/"
            return {k.removeprefix(prefix): x for k, x in arrays.items() if k.startswith(prefix)}

        stage, blocks, keep_from, goal = arrays["counters"].tolist()
        temperature, log_evidence, acceptance = arrays["numbers"].tolist()
        particles, draws = Particles(**group("particles")), group("draws")
        population = Population(particles, arrays["log_likelihood"], group("tuning"), acceptance)
        state = State(population, stage, temperature, log_evidence, arrays["ancestors"])
        return Replicate(
            index, state, blocks, keep_from, goal, Particles(**draws) if draws else None
        )
