"""Running a fit's replicates side by side, on threads or on a cluster, to the same result."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from haplofield.machine.executor import Scheduler, task_queue
from haplofield.model.model import Model
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.sampler.effort import Goal
from haplofield.sampler.headway import Progress, share_done
from haplofield.sampler.job import Evidence, Job, Sample
from haplofield.sampler.replicate import Replicate
from haplofield.sampler.settings import Settings


def sample(
    model: Model,
    settings: Settings,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: Checkpoint | None = None,
    scheduler: Scheduler = None,
    evidence: bool = True,
) -> Sample:
    """Draw from the posterior, going on from the checkpoint's states if it has any."""
    workers = min(settings.threads, settings.replicates)
    job = Job(model, settings, settings.threads // workers)
    saved = checkpoint.states if checkpoint else {}
    replicates = {index: Replicate.from_arrays(index, arrays) for index, arrays in saved.items()}
    # A run may have stopped when only some replicates had been saved with their newest goal.
    outcome: Goal | pd.DataFrame = max(
        (Goal(r.goal, r.keep_from) for r in replicates.values()), default=Goal(0, 0)
    )
    remote = scheduler is not None
    with task_queue(Job.take, job, scheduler) if remote else _threads(job, workers) as queue:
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
                    progress(share_done(list(replicates.values()), settings.replicates))
            finished = [replicates[index] for index in range(settings.replicates)]
            outcome = job.review(finished)
        log_evidence = np.full(settings.replicates, np.nan)
        for replicate in finished if evidence else ():
            queue.submit(replicate.index, Evidence(replicate))
        for index, value in queue:
            log_evidence[index] = value
    return job.conclude(finished, outcome, log_evidence)


def _unfinished(replicate: Replicate) -> bool:
    return not replicate.smc.finished or replicate.blocks < replicate.goal


class _ThreadQueue:
    """Steps run off the main thread, which stays free to answer Ctrl-C."""

    def __init__(self, job: Job, pool: ThreadPoolExecutor) -> None:
        self._job, self._pool = job, pool
        self._running: dict[Future[Any], int] = {}

    def submit(self, key: int, task: Replicate | int | Evidence) -> None:
        self._running[self._pool.submit(self._job.take, task)] = key

    def __iter__(self) -> Iterator[tuple[int, Any]]:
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
