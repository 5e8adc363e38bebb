"""A fit as a sequence of steps that any thread or machine can take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.native import core
from haplofield.sampler import diagnostics, smc
from haplofield.sampler.effort import Goal
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.plans import PLANS, Plan
from haplofield.sampler.replicate import Replicate
from haplofield.sampler.settings import Settings
from haplofield.sampler.verdict import diagnose


@dataclass(frozen=True)
class Sample:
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
    def plan(self) -> Plan:
        return PLANS[self.settings.sampler](self.model, self.native, self.settings, self.threads)

    def advance(self, replicate: Replicate | int) -> Replicate:
        """The next stage of a replicate, or the first of the one with this index."""
        seed, plan = self.settings.seed, self.plan
        if isinstance(replicate, int):
            state = smc.start(plan.kernel, stage_rng(seed, replicate, 0))
            return Replicate(replicate, state, **plan.first_goal._asdict())
        rng = stage_rng(seed, replicate.index, replicate.smc.stage)
        if replicate.smc.temperature < 1:
            return replace(replicate, smc=smc.step(replicate.smc, plan.kernel, rng))
        return plan.run_block(replicate, rng)

    def review(self, replicates: list[Replicate]) -> Goal | Sample:
        """Once all replicates have reached their goal: a further one, or the result."""
        particles, measure = self.plan.draws(replicates)
        table = diagnostics.parameter_table(self.model, particles, measure)
        if goal := self.plan.next_goal(replicates, table):  # prevalences cost more to check
            return goal
        table = diagnostics.with_prevalences(table, self.model, particles, measure)
        if goal := self.plan.next_goal(replicates, table):
            return goal
        log_evidence = np.array([replicate.smc.log_evidence for replicate in replicates])
        verdict = diagnose(self.model, table, log_evidence, self.settings.particles)
        return Sample(particles, len(replicates), log_evidence, verdict, self.settings)
