"""How much memory is free, so that a job that cannot fit is refused before it starts."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from haplofield.errors import InputError
from haplofield.machine import cgroups


def require_memory(needed: float, job: str, advice: str) -> None:
    """Raise InputError if `needed` bytes are more than this process can get."""
    available = min(_limits(), default=None)
    if available is not None and needed > available:
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, "
            f"but {available / 1e9:,.1f} GB is available. {advice}"
        )


def _limits() -> Iterator[int]:
    """The bytes that the machine, `ulimit -v` and any container or SLURM job allow, where known."""
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE")
    if found := re.search(r"MemAvailable:\s*(\d+) kB", _text(Path("/proc/meminfo"))):
        yield 1024 * int(found[1])
    if found := re.search(r"Max address space\s+(\d+)", _text(Path("/proc/self/limits"))):
        yield int(found[1])
    for folder in cgroups.folders(_text(cgroups.LISTING), "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            if (limit := _text(folder / name).strip()).isdigit():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except OSError:
        return ""
