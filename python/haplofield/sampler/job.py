"""A fit as a sequence of steps that any thread or machine can take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.native import core
from haplofield.sampler import diagnostics, effort, smc
from haplofield.sampler.default import DefaultKernel
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.published import PublishedKernel
from haplofield.sampler.replicate import Replicate
from haplofield.sampler.settings import Settings


@dataclass(frozen=True)
class Posterior:
    particles: Particles  # equally weighted, one replicate after another
    chains: int  # replicates, which are ArviZ's chains
    log_evidence: Array  # (chain,)
    diagnostics: diagnostics.Diagnostics
    settings: Settings


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    settings: Settings
    threads: int  # for one step

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.model, self.settings, self.threads)

    @cached_property
    def native(self) -> Any:
        return core.Model(self.model)

    @cached_property
    def kernel(self) -> smc.Kernel:
        settings = self.settings
        if settings.inner_particles is None:
            return DefaultKernel(
                self.model, self.native, particles=settings.particles, threads=self.threads
            )
        return PublishedKernel(
            self.model,
            self.native,
            particles=settings.particles,
            inner_particles=settings.inner_particles,
            exact_ancestors=bool(settings.exact_ancestors),
            threads=self.threads,
        )

    def advance(self, replicate: Replicate | int) -> Replicate:
        """The next stage of a replicate, or the first of the one with this index."""
        seed, kernel = self.settings.seed, self.kernel
        if isinstance(replicate, int):
            goal = effort.FIRST_GOAL._asdict() if isinstance(kernel, DefaultKernel) else {}
            state = smc.start(kernel, stage_rng(seed, replicate, 0))
            return Replicate(replicate, state, **goal)
        rng = stage_rng(seed, replicate.index, replicate.smc.stage)
        if replicate.smc.temperature < 1:
            return replace(replicate, smc=smc.step(replicate.smc, kernel, rng))
        assert isinstance(kernel, DefaultKernel)
        return effort.run_block(replicate, kernel, rng)

    def review(self, replicates: list[Replicate]) -> effort.Goal | Posterior:
        """Once all replicates have reached their goal: a further one, or the result."""
        particles, measure = self._draws(replicates)
        table = diagnostics.mixing_table(self.model, particles, measure)
        if isinstance(self.kernel, DefaultKernel) and (
            goal := effort.next_goal(replicates, table, self.kernel)
        ):
            return goal
        log_evidence = np.array([replicate.smc.log_evidence for replicate in replicates])
        unsettled = []
        if table["rhat"]["prevalence"] > diagnostics.MOST_RHAT:
            unsettled = diagnostics.unsettled_pools(self.model, particles, measure)
        verdict = diagnostics.diagnose(table, log_evidence, self.settings.particles, unsettled)
        return Posterior(particles, len(replicates), log_evidence, verdict, self.settings)

    def _draws(self, replicates: list[Replicate]) -> tuple[Particles, diagnostics.Measure]:
        if isinstance(self.kernel, DefaultKernel):
            chains = self.kernel.survivors
            parts = [effort.chain_by_chain(replicate, chains) for replicate in replicates]
            measure = diagnostics.of_chains(chains * len(replicates))
        else:
            parts = [replicate.smc.population.particles for replicate in replicates]
            measure = diagnostics.of_families(np.array([r.smc.ancestors for r in replicates]))
        return Particles.concatenate(parts), measure
