"""Doing a sampler's tasks side by side, on threads or on a cluster."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Protocol

from haplofield.machine.executor import Scheduler, task_queue


class Worker(Protocol):
    """It can be pickled, and a task gives the same result wherever it is taken."""

    @property
    def native(self) -> Any: ...

    def take(self, task: Any) -> Any: ...


@contextmanager
def working(worker: Worker, threads: int, scheduler: Scheduler) -> Iterator[Any]:
    """A queue as in `task_queue`. Leaving the context ends the tasks that are still running."""
    if scheduler is not None:
        with task_queue(type(worker).take, worker, scheduler) as queue:
            yield queue
        return
    native, pool = worker.native, ThreadPoolExecutor(threads)
    try:
        yield _ThreadQueue(worker, pool)
    finally:
        native.interrupt()
        pool.shutdown(cancel_futures=True)


class _ThreadQueue:
    """Tasks run off the main thread, which stays free to answer Ctrl-C."""

    def __init__(self, worker: Worker, pool: ThreadPoolExecutor) -> None:
        self._worker, self._pool = worker, pool
        self._running: dict[Future[Any], int] = {}

    def submit(self, key: int, task: object) -> None:
        self._running[self._pool.submit(self._worker.take, task)] = key

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        while self._running:
            for future in wait(self._running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield self._running.pop(future), future.result()
