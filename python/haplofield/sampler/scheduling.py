"""Running a fit's replicates side by side, on threads or on a cluster, to the same result."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from haplofield.executor import Scheduler, task_queue
from haplofield.model.model import Model
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.sampler.effort import Goal
from haplofield.sampler.job import Job, Sample
from haplofield.sampler.replicate import Replicate
from haplofield.sampler.settings import Settings

TEMPERING_SHARE = 0.35  # of a default fit's time, roughly


class Progress(NamedTuple):
    fraction: float  # a guess, since the sampler sets its own effort
    temperature: float
    acceptance: float
    stage: str


def sample(
    model: Model,
    settings: Settings,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: Checkpoint | None = None,
    scheduler: Scheduler = None,
) -> Sample:
    """Draw from the posterior, going on from the checkpoint's states if it has any."""
    workers = min(settings.threads, settings.replicates)
    job = Job(model, settings, settings.threads // workers)
    saved = checkpoint.states if checkpoint else {}
    replicates = {index: Replicate.from_arrays(index, arrays) for index, arrays in saved.items()}
    # A run may have stopped when only some replicates had been saved with their newest goal.
    outcome: Goal | Sample = max(
        (Goal(r.goal, r.keep_from) for r in replicates.values()), default=Goal(0, 0)
    )
    remote = scheduler is not None
    with task_queue(Job.advance, job, scheduler) if remote else _threads(job, workers) as queue:
        while isinstance(outcome, Goal):
            for index in range(settings.replicates):
                if index in replicates:
                    replicates[index] = replace(replicates[index], **outcome._asdict())
                if index not in replicates or _unfinished(replicates[index]):
                    queue.submit(index, replicates.get(index, index))
            for index, replicate in queue:
                replicates[index] = replicate
                if _unfinished(replicate):
                    queue.submit(index, replicate)
                if checkpoint:
                    checkpoint.record(index, replicate.to_arrays())
                if progress:
                    progress(_progress(list(replicates.values()), settings.replicates))
            outcome = job.review([replicates[index] for index in range(settings.replicates)])
    return outcome


def _unfinished(replicate: Replicate) -> bool:
    return replicate.smc.temperature < 1 or replicate.blocks < replicate.goal


def _progress(replicates: list[Replicate], total: int) -> Progress:
    def fraction(r: Replicate) -> float:
        tempered = r.smc.temperature**0.4  # the early stages take tiny steps in temperature
        if not r.goal:
            return tempered
        sampled = r.blocks / (r.blocks + 30 + (r.goal - r.blocks) / 2)
        return TEMPERING_SHARE * tempered + (1 - TEMPERING_SHARE) * sampled

    slowest = min(replicates, key=fraction)
    stages = ("tempering", "warming up", "sampling")
    stage = (slowest.smc.temperature == 1) + (0 < slowest.keep_from <= slowest.blocks)
    return Progress(
        fraction=sum(map(fraction, replicates)) / total,
        temperature=slowest.smc.temperature,
        acceptance=float(np.mean([r.smc.population.acceptance for r in replicates])),
        stage=stages[stage if slowest.goal else 0],
    )


class _ThreadQueue:
    """Steps run off the main thread, which stays free to answer Ctrl-C."""

    def __init__(self, job: Job, pool: ThreadPoolExecutor) -> None:
        self._job, self._pool = job, pool
        self._running: dict[Future[Replicate], int] = {}

    def submit(self, key: int, task: Replicate | int) -> None:
        self._running[self._pool.submit(self._job.advance, task)] = key

    def __iter__(self) -> Iterator[tuple[int, Replicate]]:
        while self._running:
            for future in wait(self._running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield self._running.pop(future), future.result()


@contextmanager
def _threads(job: Job, workers: int) -> Iterator[Any]:
    native, pool = job.native, ThreadPoolExecutor(workers)
    try:
        yield _ThreadQueue(job, pool)
    finally:
        native.interrupt()
        pool.shutdown(cancel_futures=True)
