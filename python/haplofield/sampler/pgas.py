"""The paper's kernel with the changes that let it reach the posterior: docs/published-sampler.md.

It is waste-free (Dau and Chopin 2022). A stage resamples a few particles and runs a chain from
each, whose states are the next particles. At the posterior the chains go on, stage after stage,
until their slowest quantity has moved far enough.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler import diagnostics, pgas_tuning
from haplofield.sampler.kappa_path import KappaPath
from haplofield.sampler.keys import draw_key
from haplofield.sampler.pgas_tuning import Amendments
from haplofield.sampler.prior import draw_prior
from haplofield.sampler.published import Proposals, over_chains
from haplofield.sampler.smc import Population, State, Tuning

Array = NDArray[np.float64]

LEAST_STATES = 6  # half of them must give each of the three moves of η its turn
# While tempering: the slowest parameter's mean squared step between states, over its variance.
LEAST_STEP = 0.1
MOST_TEMPERING_THINNING = 4
# At the posterior: the share of the particles that the slowest quantity must be worth.
EFFECTIVE_SHARE = 0.25
MOST_THINNING = 128


def chain_shape(particles: int) -> tuple[int, int]:
    """The number of chains, and the even number of states in each. Both grow with the particles."""
    chains = max(2, round(math.sqrt(particles / 32)))
    return chains, max(LEAST_STATES, 2 * math.ceil(particles / chains / 2))


def slowest_step(particles: Particles, chains: int) -> float:
    """The least, over the parameters, of the mean squared step of a chain over the variance."""
    n = len(particles)
    positive = np.column_stack([particles.eta.reshape(n, -1), particles.kappa])
    values = np.column_stack([np.log(positive), particles.coefficients.reshape(n, -1)])
    steps = np.diff(values.reshape(chains, n // chains, -1), axis=1)
    return float(np.min(np.square(steps).mean(axis=(0, 1)) / (values.var(axis=0) + 1e-300)))


def posterior_progress(state: State) -> float:
    """The share done of the work at the posterior, if the chains run as long as they may."""
    if state.temperature < 1:
        return 0.0
    return 1.0 if state.finished else int(state.population.tuning["thinning"]) / MOST_THINNING


class PgasKernel:
    """The paper's sweep, with its PGAS, and the moves of `Amendments`."""

    ess_fraction = 0.5

    def __init__(
        self,
        model: Model,
        native: Any,
        *,
        particles: int,
        inner_particles: int,
        threads: int,
        holds_kappa: bool = True,
    ) -> None:
        self.survivors, self._states = chain_shape(particles)
        self._model = model
        self._native = native
        self._inner_particles = inner_particles
        self._threads = threads
        self._path = KappaPath.of(model, held=holds_kappa)

    def from_prior(self, rng: np.random.Generator) -> Population:
        size = self.survivors * self._states
        particles = draw_prior(self._model, self._native, size, rng, self._threads)
        particles = replace(particles, kappa=rng.lognormal(*self._path.prior_at(0), size))
        tuning = pgas_tuning.first_tuning(self._model) | {"thinning": np.array(1)}
        return self._population(particles, tuning, 0.0, 1.0)

    def mutate(
        self,
        previous: Population,
        ancestors: NDArray[np.intp],
        temperature: float,
        rng: np.random.Generator,
    ) -> Population:
        old, tuning, chains = previous.particles, previous.tuning, self.survivors
        prior = self._path.prior_at(temperature)
        using = pgas_tuning.learn(self._model, self._native, old, tuning, temperature, prior, rng)
        goes_on, thinning = bool(tuning.get("unfinished")), int(tuning["thinning"])
        places = np.arange(len(old)).reshape(chains, -1)
        particles, rates = self.run_chains(
            old.take(places[:, -1] if goes_on else ancestors),
            *using,
            temperature,
            rng,
            states=self._states // 2 if goes_on else self._states,
            thinning=thinning,
        )
        tuning = pgas_tuning.with_rates(tuning, rates) | {"patterns": np.asarray(using[1].patterns)}
        if goes_on:
            added = len(old) + np.arange(len(particles)).reshape(chains, -1)
            order = np.hstack([places, added]).ravel()
            particles = Particles.concatenate([old, particles]).take(order)
        if temperature < 1:
            wanted = thinning * LEAST_STEP / max(slowest_step(particles, chains), 1e-9)
            tuning["thinning"] = np.array(math.ceil(min(wanted, MOST_TEMPERING_THINNING)))
        else:
            particles, tuning = self._review(particles, tuning)
        return self._population(particles, tuning, temperature, float(rates["movement"].mean()))

    def run_chains(
        self,
        starts: Particles,
        proposals: Proposals,
        amendments: Amendments,
        temperature: float,
        rng: np.random.Generator,
        *,
        states: int,
        thinning: int,
    ) -> tuple[Particles, dict[str, Array]]:
        """A chain from each start, one after another, with no adaptation; and the mean rates."""
        arrays, rates = core.mutate_published(
            self._native,
            starts.take(np.arange(len(starts)).repeat(states)),
            proposals,
            amendments=amendments,
            temperature=temperature,
            sweeps=states * thinning,
            states=states,
            inner_particles=self._inner_particles,
            exact_ancestors=True,
            fields_only=False,
            key=draw_key(rng),
            threads=self._threads,
        )
        return Particles(**arrays), over_chains(rates)

    def _review(self, particles: Particles, tuning: Tuning) -> tuple[Particles, Tuning]:
        """At the posterior: thin chains that have doubled, and decide whether they go on."""
        chains, states, thinning = self.survivors, self._states, int(tuning["thinning"])
        if len(particles) == 2 * chains * states:
            particles, thinning = particles.take(np.arange(1, len(particles), 2)), 2 * thinning
        length = len(particles) // chains
        evenly = length * np.arange(1, chains * states + 1) // states - 1
        draws, measure = particles.take(evenly), diagnostics.of_chains(chains)
        table = diagnostics.parameter_table(self._model, draws, measure)
        table = diagnostics.with_prevalences(table, self._model, draws, measure)
        done = table["ess"].min() >= EFFECTIVE_SHARE * len(draws) or thinning >= MOST_THINNING
        decided = {"thinning": np.array(thinning), "unfinished": np.array(not done)}
        return draws if done else particles, tuning | decided

    def _population(
        self, particles: Particles, tuning: Tuning, temperature: float, movement: float
    ) -> Population:
        tempered = self._native.log_likelihood(particles, self._threads)
        tempered = tempered + self._path.log_ratio(particles.kappa)
        ceiling = np.array(self._path.ceiling_after(temperature))
        return Population(particles, tempered, tuning | {"ceiling": ceiling}, movement)
