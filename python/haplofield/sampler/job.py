"""A fit as a sequence of steps that any thread or machine can take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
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


class Evidence(NamedTuple):
    """The task of estimating a finished replicate's log evidence."""

    replicate: Replicate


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
        if not replicate.smc.finished:
            return replace(replicate, smc=smc.step(replicate.smc, plan.kernel, rng))
        return plan.run_block(replicate, rng)

    def take(self, task: Replicate | int | Evidence) -> Replicate | float:
        if not isinstance(task, Evidence):
            return self.advance(task)
        done = task.replicate
        return self.plan.log_evidence(
            done, stage_rng(self.settings.seed, done.index, done.smc.stage)
        )

    def review(self, replicates: list[Replicate]) -> Goal | pd.DataFrame:
        """Once all replicates have reached their goal: a further one, or the mixing table."""
        particles, measure = self.plan.draws(replicates)
        table = diagnostics.parameter_table(self.model, particles, measure)
        if goal := self.plan.next_goal(replicates, table):  # prevalences cost more to check
            return goal
        table = diagnostics.with_prevalences(table, self.model, particles, measure)
        return self.plan.next_goal(replicates, table) or table

    def conclude(
        self, replicates: list[Replicate], table: pd.DataFrame, log_evidence: Array
    ) -> Sample:
        particles, _ = self.plan.draws(replicates)
        by_replicate = pd.DataFrame(map(self.plan.statistics, replicates))
        each = len(particles) // len(replicates)
        statistics = {str(name): x.to_numpy(float).repeat(each) for name, x in by_replicate.items()}
        statistics["composite_log_likelihood"] = self.model.native.log_likelihood(
            particles, self.settings.threads
        )
        verdict = diagnose(self.model, table, log_evidence, self.settings)
        verdict = replace(verdict, statistics=statistics)
        return Sample(particles, len(replicates), log_evidence, verdict, self.settings)
