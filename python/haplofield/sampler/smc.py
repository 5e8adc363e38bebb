"""Likelihood-tempering sequential Monte Carlo: Algorithm 1 of Botha et al.

Particles start as draws from the prior and end as draws from the posterior, by way of the targets
prior × likelihood^temperature. Each stage raises the temperature as far as the weights allow,
resamples, and hands the survivors to a mutation kernel. The mean weights multiply to the evidence.

The loop knows no model. A kernel may ask for fewer survivors than there are particles, and return
every state of the chains that it runs from them: that is waste-free SMC (Dau and Chopin 2022).

A `State` is all that passes from one stage to the next. So a run can stop after any stage, move to
another machine, and go on to the same result.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from haplofield.model.particles import Particles
from haplofield.sampler.resampling import next_temperature, normalize, systematic

# What a kernel has learned: step sizes, preconditioners. The loop reads two entries, if they are
# there: "ceiling", the highest temperature that the kernel is ready for next; and "unfinished",
# which asks for another stage at the posterior.
Tuning = dict[str, NDArray[Any]]


class Population(NamedTuple):
    """Equally weighted particles, as a kernel leaves them."""

    particles: Particles
    log_likelihood: NDArray[np.float64]  # or whatever else the temperature multiplies
    tuning: Tuning
    acceptance: float


class Kernel(Protocol):
    """A mutation kernel. It keeps no state, and takes all its randomness from `rng`."""

    survivors: int  # how many particles to resample
    ess_fraction: float  # the share of the particles that reweighting must leave effective

    def from_prior(self, rng: np.random.Generator) -> Population: ...

    def mutate(
        self,
        previous: Population,
        ancestors: NDArray[np.intp],
        temperature: float,
        rng: np.random.Generator,
    ) -> Population:
        """Adapt the proposals, and move `previous.particles.take(ancestors)` at `temperature`."""
        ...


@dataclass(frozen=True)
class State:
    """One SMC replicate, between two stages."""

    population: Population
    stage: int  # stages done
    temperature: float  # g
    log_evidence: float
    ancestors: NDArray[np.intp]  # of the last resampling

    @property
    def finished(self) -> bool:
        return self.temperature == 1 and not self.population.tuning.get("unfinished")


def start(kernel: Kernel, rng: np.random.Generator) -> State:
    return State(kernel.from_prior(rng), 1, 0.0, 0.0, np.arange(kernel.survivors))


def step(state: State, kernel: Kernel, rng: np.random.Generator) -> State:
    """Reweight, resample and mutate."""
    log_likelihood = state.population.log_likelihood
    log_likelihood = np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf)
    temperature = next_temperature(log_likelihood, state.temperature, kernel.ess_fraction)
    temperature = min(temperature, float(state.population.tuning.get("ceiling", 1)))
    weights, log_mean = normalize((temperature - state.temperature) * log_likelihood)
    ancestors = systematic(weights, kernel.survivors, rng)
    population = kernel.mutate(state.population, ancestors, temperature, rng)
    return State(population, state.stage + 1, temperature, state.log_evidence + log_mean, ancestors)
