"""Running independent tasks: one after another in this process, or on a Dask cluster.

A task must give the same result whenever it runs, because Dask repeats those of a lost worker.
"""

import pickle
import secrets
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from typing import Any, TypeVar

from haplofield.errors import InputError
from haplofield.version import __version__

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

Scheduler = Any  # None, an address, or a distributed.Client

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_LOOKS = 0.02


def run_tasks(
    function: Callable[[Shared, Task], Result],
    tasks: Iterable[Task],
    *,
    shared: Shared,
    scheduler: Scheduler = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (position, function(shared, task)) as tasks finish."""
    with task_queue(function, shared, scheduler) as queue:
        for position, task in enumerate(tasks):
            queue.submit(position, task)
        yield from queue


@contextmanager
def task_queue(
    function: Callable[[Any, Any], Any], shared: object, scheduler: Scheduler = None
) -> Iterator["LocalQueue | ClusterQueue"]:
    """A queue that takes further tasks while its results are being read."""
    if scheduler is None:
        yield LocalQueue(function, shared)
        return
    with connected(scheduler) as client:
        queue = ClusterQueue(client, function, shared)
        try:
            yield queue
        finally:
            queue.cancel()


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Any]:
    """The client given, or one for an address, which is closed afterwards. None stays None."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'a scheduler needs Dask: install the "dask" extra, or `pip install distributed` '
            f"({error})"
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


@contextmanager
def off_the_cluster() -> Iterator[None]:
    """For writing netCDF. Beside a default Client, xarray takes its file locks on the scheduler,
    and the write fails if that is gone or has dropped the lock."""
    dask = sys.modules.get("dask")
    with nullcontext() if dask is None else dask.config.set(scheduler="synchronous"):
        yield


class LocalQueue:
    def __init__(self, function: Callable[[Any, Any], Any], shared: object) -> None:
        self._function, self._shared = function, shared
        self._waiting: deque[tuple[int, object]] = deque()

    def submit(self, key: int, task: object) -> None:
        self._waiting.append((key, task))

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        while self._waiting:
            key, task = self._waiting.popleft()
            yield key, self._function(self._shared, task)


class ClusterQueue:
    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shared: object) -> None:
        self._client = client
        if not client.nthreads():
            message = "the Dask cluster has no workers yet; the job waits for one"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        # The result of a task, and not scattered, so that it outlives the workers that hold it.
        self._job = client.submit(bytes, pickle.dumps((function, shared)), key=_new_key("job"))
        self._running: dict[Any, int] = {}

    def submit(self, key: int, task: object) -> None:
        # Pickled here, so that Dask does not search a task for keys and calls of its own.
        arguments = __version__, self._job, pickle.dumps(task)
        self._running[self._client.submit(_run, *arguments, key=_new_key("task"))] = key

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        while self._running:
            for future in [future for future in self._running if future.done()]:
                yield self._running.pop(future), _result(future)
            time.sleep(SECONDS_BETWEEN_LOOKS)

    def cancel(self) -> None:
        with suppress(OSError, RuntimeError):  # the scheduler may be gone
            self._client.cancel([self._job, *self._running])


def _new_key(kind: str) -> str:
    return f"haplofield_{kind}-{secrets.token_hex(16)}"


def _result(future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise InputError("Dask workers keep dying on a task; have they enough memory?") from None
    except CancelledError:
        raise InputError("the Dask scheduler was lost, or cancelled the job") from None


@lru_cache(maxsize=1)
def _unpack(job: bytes) -> tuple[Callable[[Any, Any], Any], object]:
    return pickle.loads(job)


def _run(version: str, job: bytes, task: bytes) -> object:
    if version != __version__:
        raise InputError(f"a Dask worker has haplofield {__version__}, but this is {version}")
    function, shared = _unpack(job)
    return function(shared, pickle.loads(task))
