"""How many cores a job may use. More threads than that slow it down, and its neighbours too."""

import os
from collections.abc import Iterator
from contextlib import suppress

from haplofield.machine import cgroups


def usable_cores() -> int:
    """The least that the machine, OpenMP's settings, a SLURM job and any CPU quota allow."""
    return min(limit for limit in (*_machine(), *_environment(), *_quotas()) if limit > 0)


def _machine() -> Iterator[int]:
    yield os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        yield len(os.sched_getaffinity(0))


def _environment() -> Iterator[int]:
    for name in (
        "OMP_NUM_THREADS",
        "OMP_THREAD_LIMIT",
        "SLURM_CPUS_PER_TASK",
        "SLURM_CPUS_ON_NODE",
    ):
        with suppress(ValueError):
            yield int(os.environ.get(name, "").split(",")[0])  # "4,2" nests two levels


def _quotas() -> Iterator[int]:
    """Time allowed in each period, rounded up to whole cores. No limit reads "max" or −1."""
    with suppress(OSError):
        for folder in cgroups.folders(cgroups.LISTING.read_text(), "cpu"):
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
                with suppress(OSError, ValueError, ZeroDivisionError):
                    words = " ".join((folder / name).read_text() for name in names).split()
                    quota, period = map(int, words)
                    yield -(-quota // period)
