"""Ways for NumPyro to use two cores. Each chain is a fresh process, pinned before JAX starts."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

CORES = 2


class Layout(NamedTuple):
    chains: int
    blas_threads: int


SEPARATE = Layout(CORES, 1)
LAYOUTS = {
    "two chains, a core each": SEPARATE,
    "one chain, XLA's threads": Layout(1, 1),
    "one chain, XLA's and BLAS's threads": Layout(1, CORES),
}


def run(layout: Layout, function: str, *arguments: Any) -> list[Any]:
    """Each chain's result from the function of that name in numpyro_chain.py."""
    cores = sorted(os.sched_getaffinity(0))[:CORES]
    context = multiprocessing.get_context("spawn")
    os.environ["OPENBLAS_NUM_THREADS"] = str(layout.blas_threads)
    with (
        context.Manager() as manager,
        ProcessPoolExecutor(layout.chains, context, max_tasks_per_child=1) as pool,
    ):
        together = manager.Barrier(layout.chains)
        futures = [
            pool.submit(_chain, cores[n :: layout.chains], function, n, together, *arguments)
            for n in range(layout.chains)
        ]
        return [future.result() for future in futures]


def _chain(cores: list[int], function: str, chain: int, together: Any, *arguments: Any) -> Any:
    try:
        os.sched_setaffinity(0, cores)
        os.environ["JAX_PLATFORMS"] = "cpu"
        import numpyro_chain

        return getattr(numpyro_chain, function)(chain, together, *arguments)
    except BaseException:
        together.abort()  # or the other chain would wait for ever
        raise
