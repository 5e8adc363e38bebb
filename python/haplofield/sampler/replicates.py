"""The paper's samplers: independent runs of SMC, side by side, one stage at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from haplofield.machine.executor import Scheduler
from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler import diagnostics, smc
from haplofield.sampler.checkpoint import Arrays, Checkpoint, group_of
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.pgas import PgasKernel, posterior_progress
from haplofield.sampler.progress import Progress
from haplofield.sampler.published import PublishedKernel
from haplofield.sampler.sample import Sample, concluded
from haplofield.sampler.settings import Settings
from haplofield.sampler.workers import working


@dataclass(frozen=True, eq=False)
class Worker:
    """What any thread or machine needs to take a stage."""

    model: Model
    settings: Settings
    threads: int  # for one stage

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self.model, self.settings, self.threads)

    @cached_property
    def native(self) -> Any:
        return core.Model(self.model)

    @cached_property
    def kernel(self) -> smc.Kernel:
        settings = self.settings
        assert settings.inner_particles is not None
        kernel: Callable[..., smc.Kernel] = PgasKernel
        if settings.sampler == "published":
            kernel = partial(PublishedKernel, exact_ancestors=bool(settings.exact_ancestors))
        sizes = {"particles": settings.particles, "inner_particles": settings.inner_particles}
        return kernel(self.model, self.native, threads=self.threads, **sizes)

    def take(self, task: tuple[int, smc.State | None]) -> smc.State:
        """The next stage of the replicate with this index, or its first."""
        index, state = task
        rng = stage_rng(self.settings.seed, index, state.stage if state else 0)
        return smc.step(state, self.kernel, rng) if state else smc.start(self.kernel, rng)


def sample(
    model: Model,
    settings: Settings,
    progress: Callable[[Progress], None] | None,
    checkpoint: Checkpoint | None,
    scheduler: Scheduler,
    evidence: bool,
) -> Sample:
    at_once = min(settings.threads, settings.replicates)
    worker = Worker(model, settings, settings.threads // at_once)
    states = {i: _from_arrays(x) for i, x in (checkpoint.states if checkpoint else {}).items()}
    with working(worker, at_once, scheduler) as queue:
        for index in range(settings.replicates):
            if index not in states or not states[index].finished:
                queue.submit(index, (index, states.get(index)))
        for index, state in queue:
            states[index] = state
            if not state.finished:
                queue.submit(index, (index, state))
            if checkpoint:
                checkpoint.record(index, partial(_to_arrays, state))
            if progress:
                progress(_progress(list(states.values()), settings))
    finished = [states[index] for index in range(settings.replicates)]
    particles = Particles.concatenate([state.population.particles for state in finished])
    ancestors = np.array([state.ancestors for state in finished])
    measure = diagnostics.of_families(ancestors)
    if settings.sampler == "pgas":  # each ancestor began a chain, whose states are the particles
        measure = diagnostics.of_chains(ancestors.size)
    table = diagnostics.parameter_table(model, particles, measure)
    table = diagnostics.with_prevalences(table, model, particles, measure)
    log_evidence = np.array([state.log_evidence if evidence else np.nan for state in finished])
    rates = np.repeat([x.population.acceptance for x in finished], len(particles) // len(finished))
    return concluded(model, settings, particles, table, log_evidence, {"acceptance_rate": rates})


def _progress(states: list[smc.State], settings: Settings) -> Progress:
    """The early stages take tiny steps in temperature, so its root is the better measure."""
    temperatures = np.array([state.temperature for state in states])
    acceptance = float(np.mean([state.population.acceptance for state in states]))
    done, stage = temperatures**0.4, f"tempering, temperature {temperatures.min():.3g}"
    if settings.sampler == "pgas":  # about a third of its work comes after the tempering
        done = (2 * done + [posterior_progress(state) for state in states]) / 3
        stage = "drawing from the posterior" if temperatures.min() == 1 else stage
    return Progress(float(done.sum()) / settings.replicates, stage, acceptance)


def _to_arrays(state: smc.State) -> Arrays:
    population = state.population
    arrays = {
        "counters": np.array([state.stage]),
        "numbers": np.array([state.temperature, state.log_evidence, population.acceptance]),
        "ancestors": state.ancestors,
        "log_likelihood": population.log_likelihood,
    }
    groups = {"particles": population.particles.arrays(), "tuning": population.tuning}
    for group, members in groups.items():
        arrays |= {f"{group}/{name}": np.asarray(x) for name, x in members.items()}
    return arrays


def _from_arrays(arrays: Arrays) -> smc.State:
    temperature, log_evidence, acceptance = arrays["numbers"].tolist()
    particles, tuning = Particles(**group_of(arrays, "particles")), group_of(arrays, "tuning")
    population = smc.Population(particles, arrays["log_likelihood"], tuning, acceptance)
    stage = int(arrays["counters"][0])
    return smc.State(population, stage, temperature, log_evidence, arrays["ancestors"])
