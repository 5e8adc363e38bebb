"""What each sampler does around the SMC loop: its kernel, and what follows the tempering."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler import diagnostics, effort, evidence, smc
from haplofield.sampler.effort import Goal
from haplofield.sampler.guided import DefaultKernel, leapfrog_steps
from haplofield.sampler.pgas import PgasKernel
from haplofield.sampler.published import PublishedKernel
from haplofield.sampler.replicate import Replicate
from haplofield.sampler.settings import Settings


class Plan(Protocol):
    first_goal: Goal

    @property
    def kernel(self) -> smc.Kernel: ...

    def run_block(self, replicate: Replicate, rng: np.random.Generator) -> Replicate:
        """One step towards the goal, at the posterior."""
        ...

    def draws(self, replicates: list[Replicate]) -> tuple[Particles, diagnostics.Measure]:
        """The draws so far, and how to measure their mixing."""
        ...

    def next_goal(self, replicates: list[Replicate], table: pd.DataFrame) -> Goal | None: ...

    def log_evidence(self, replicate: Replicate, rng: np.random.Generator) -> float:
        """From a replicate that has finished."""
        ...

    def statistics(self, replicate: Replicate) -> dict[str, float]:
        """How its kernel did, under ArviZ's names."""
        ...


class DefaultPlan:
    """The chains run on at the posterior, for as long as their diagnostics ask."""

    first_goal = effort.FIRST_GOAL

    def __init__(self, model: Model, native: Any, settings: Settings, threads: int) -> None:
        self.kernel = DefaultKernel(model, native, particles=settings.particles, threads=threads)

    def run_block(self, replicate: Replicate, rng: np.random.Generator) -> Replicate:
        return effort.run_block(replicate, self.kernel, rng)

    def draws(self, replicates: list[Replicate]) -> tuple[Particles, diagnostics.Measure]:
        chains = self.kernel.survivors
        return effort.chain_by_chain(replicates, chains), diagnostics.of_chains(
            chains * len(replicates)
        )

    def next_goal(self, replicates: list[Replicate], table: pd.DataFrame) -> Goal | None:
        return effort.next_goal(replicates, table, self.kernel)

    def log_evidence(self, replicate: Replicate, rng: np.random.Generator) -> float:
        assert replicate.draws is not None
        return evidence.log_evidence(self.kernel, replicate.smc.population, replicate.draws, rng)

    def statistics(self, replicate: Replicate) -> dict[str, float]:
        population = replicate.smc.population
        step = float(population.tuning["step"])
        steps = leapfrog_steps(step, self.kernel.duration)
        return {"acceptance_rate": population.acceptance, "step_size": step, "n_steps": steps}


class PublishedPlan:
    """The particles of the last tempering stage are the draws."""

    first_goal = Goal(0, 0)
    kernel: smc.Kernel

    def __init__(self, model: Model, native: Any, settings: Settings, threads: int) -> None:
        assert settings.inner_particles is not None
        self.kernel = PublishedKernel(
            model,
            native,
            particles=settings.particles,
            inner_particles=settings.inner_particles,
            exact_ancestors=bool(settings.exact_ancestors),
            threads=threads,
        )

    def run_block(self, replicate: Replicate, rng: np.random.Generator) -> Replicate:
        return replicate

    def draws(self, replicates: list[Replicate]) -> tuple[Particles, diagnostics.Measure]:
        parts = [replicate.smc.population.particles for replicate in replicates]
        ancestors = np.array([replicate.smc.ancestors for replicate in replicates])
        return Particles.concatenate(parts), diagnostics.of_families(ancestors)

    def next_goal(self, replicates: list[Replicate], table: pd.DataFrame) -> Goal | None:
        return None

    def log_evidence(self, replicate: Replicate, rng: np.random.Generator) -> float:
        return replicate.smc.log_evidence

    def statistics(self, replicate: Replicate) -> dict[str, float]:
        return {"acceptance_rate": replicate.smc.population.acceptance}


class PgasPlan(PublishedPlan):
    """The same, but those particles are the states of a few long chains."""

    def __init__(self, model: Model, native: Any, settings: Settings, threads: int) -> None:
        assert settings.inner_particles is not None
        self.kernel = PgasKernel(
            model,
            native,
            particles=settings.particles,
            inner_particles=settings.inner_particles,
            threads=threads,
        )

    def draws(self, replicates: list[Replicate]) -> tuple[Particles, diagnostics.Measure]:
        particles, _ = super().draws(replicates)
        return particles, diagnostics.of_chains(self.kernel.survivors * len(replicates))


PLANS: dict[str, Callable[[Model, Any, Settings, int], Plan]] = {
    "default": DefaultPlan,
    "published": PublishedPlan,
    "pgas": PgasPlan,
}
