"""The default sampler's loop: start, run blocks of moves, and review until the chains may stop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from haplofield.machine.executor import Scheduler
from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler import diagnostics
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.sampler.hmc import constants, effort, stored
from haplofield.sampler.hmc.chains import Chains, Tally, after_block, relearned
from haplofield.sampler.hmc.evidence import log_evidence
from haplofield.sampler.hmc.kernel import draw_moves, leapfrog_steps, proposal_of, run_chain
from haplofield.sampler.hmc.start import starting_points
from haplofield.sampler.keys import draw_key, stage_rng
from haplofield.sampler.progress import Progress
from haplofield.sampler.sample import Sample, concluded
from haplofield.sampler.settings import Settings
from haplofield.sampler.workers import working

Task = Callable[[Any], Any]  # of the core's model
Gather = Callable[[list[Task]], list[Any]]


@dataclass(frozen=True, eq=False)
class Worker:
    """What any thread or machine needs to do a task."""

    model: Model

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self.model,)

    @cached_property
    def native(self) -> Any:
        return core.Model(self.model)

    def take(self, task: Task) -> Any:
        return task(self.native)


@dataclass(frozen=True)
class Sampler:
    model: Model
    native: Any
    settings: Settings
    gather: Gather  # does tasks side by side, and returns their results in order

    def start(self) -> Chains:
        settings = self.settings
        task = partial(_start, self.model, settings)
        positions, tuning = self.gather([task])[0]
        return Chains(positions, tuning, Tally.empty(tuning))

    def run_block(self, chains: Chains) -> Chains:
        """All chains make the same moves with their own random numbers, so they end together."""
        rng, tuning = stage_rng(self.settings.seed, 0, 1 + chains.blocks), chains.tuning
        proposal = proposal_of(self.model, tuning)
        thinning = effort.moves_for_draw(self.settings.particles)
        steps = leapfrog_steps(self.model, tuning.step_size)
        count = thinning * constants.BLOCK_DRAWS
        moves = draw_moves(count, len(proposal.lines), tuning.step_size, steps, rng)
        run = partial(run_chain, proposal=proposal, moves=moves, thinning=thinning)
        runs = self.gather([partial(run, start=x, key=draw_key(rng)) for x in _each(chains)])
        return after_block(self.model, self.native, chains, moves, runs)

    def review(self, chains: Chains) -> Chains | pd.DataFrame:
        """The chains with a further goal, or else their mixing table."""
        particles, measure = chains.draws.particles(), diagnostics.of_chains(len(chains.positions))
        budget = effort.most_blocks(self.model, chains, self.settings.particles)
        table = diagnostics.parameter_table(self.model, particles, measure)
        if effort.next_goal(chains, table, budget) == chains.blocks:  # prevalences cost more
            table = diagnostics.with_prevalences(table, self.model, particles, measure)
        if effort.is_adrift(chains, table, budget):
            afresh = relearned(self.model, self.native, chains, drop_draws=True)
            return replace(afresh, goal=2 * chains.blocks)
        goal = effort.next_goal(chains, table, budget)
        return replace(chains, goal=goal) if goal > chains.blocks else table

    def log_evidences(self, chains: Chains, particles: Particles) -> list[float]:
        moves = effort.moves_for_draw(self.settings.particles) * constants.BLOCK_DRAWS
        parameters = replace(particles, f=particles.f[:, :, :0])
        estimate = partial(
            log_evidence, self.model, chains.tuning, parameters, moves * chains.blocks
        )
        rngs = (stage_rng(self.settings.seed, 1 + i, 0) for i in range(len(chains.positions)))
        return self.gather([partial(estimate, *x) for x in zip(_each(chains), rngs, strict=True)])


def sample(
    model: Model,
    settings: Settings,
    progress: Callable[[Progress], None] | None,
    checkpoint: Checkpoint | None,
    scheduler: Scheduler,
    evidence: bool,
) -> Sample:
    worker = Worker(model)
    with working(worker, min(settings.threads, settings.replicates), scheduler) as queue:
        sampler = Sampler(model, worker.native, settings, partial(_gather, queue))
        saved = checkpoint and stored.restore(model, worker.native, settings, checkpoint)
        outcome: Chains | pd.DataFrame = saved or sampler.start()
        while isinstance(outcome, Chains):
            chains = outcome
            while chains.blocks < chains.goal:
                chains = sampler.run_block(chains)
                if checkpoint:
                    checkpoint.record(0, partial(stored.to_arrays, chains))
                if progress:
                    progress(_progress(chains))
            outcome = sampler.review(chains)
        particles, statistics = chains.draws.particles(), chains.draws.statistics()
        estimates = np.full(settings.replicates, np.nan)
        if evidence:
            estimates[:] = sampler.log_evidences(chains, particles)
    by_draw = {name: statistics[name].copy() for name in statistics.dtype.names or ()}
    return concluded(model, settings, particles, outcome, estimates, by_draw)


def _start(model: Model, settings: Settings, native: Any) -> Any:
    rng = stage_rng(settings.seed, 0, 0)
    return starting_points(model, native, settings.replicates, rng, settings.threads)


def _each(chains: Chains) -> list[Particles]:
    return [chains.positions.take(slice(i, i + 1)) for i in range(len(chains.positions))]


def _gather(queue: Any, tasks: list[Task]) -> list[Any]:
    for position, task in enumerate(tasks):
        queue.submit(position, task)
    done = dict(queue)
    return [done[position] for position in range(len(tasks))]


def _progress(chains: Chains) -> Progress:
    """Most fits run for about twice their first goal."""
    blocks = max(chains.goal, 2 * constants.FIRST_BLOCKS) + constants.WARM_UP_BLOCKS
    stage = "warming up" if chains.blocks <= constants.WARM_UP_BLOCKS else "sampling"
    return Progress(chains.blocks / blocks, stage, chains.acceptance)
