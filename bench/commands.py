"""What whole commands cost, of this release and of an earlier one."""

import argparse
import resource
import subprocess
import sys
import time
from functools import partial
from typing import NamedTuple

from processes import in_fresh_process, peak_megabytes
from results import Results

NEW = (sys.executable, "-m", "haplofield")


class Cost(NamedTuple):
    processor: float
    wall: float
    megabytes: float


def _run(name: str, command: list[str]) -> Cost:
    """For a fresh process, since a child's peak memory starts from its parent's."""
    start = time.perf_counter()
    if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        raise SystemExit(f"{name} failed")
    wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return Cost(used.ru_utime + used.ru_stime, wall, peak_megabytes(resource.RUSAGE_CHILDREN))


class Commands(Results):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self.old = ["env", "-u", "PYTHONPATH", options.old]  # or it could import this release
        self.shared, self.threads = options.shared, options.threads or 1

    def cost(self, name: str, *command: object) -> Cost:
        measure = partial(in_fresh_process, _run, name, list(map(str, command)))
        return Cost(*self.kept(name, measure))
