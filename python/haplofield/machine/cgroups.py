"""Linux's control groups, through which containers and SLURM limit memory and processor time."""

from collections.abc import Iterator
from pathlib import Path

LISTING = Path("/proc/self/cgroup")
ROOT = Path("/sys/fs/cgroup")


def folders(listing: str, controller: str) -> Iterator[Path]:
    """The groups whose limits bind this process, in either version: its own, and all above it."""
    for line in listing.splitlines():
        controllers, _, group = line.partition(":")[2].partition(":/")
        if not controllers or controller in controllers.split(","):
            for folder in (Path(group), *Path(group).parents):
                yield ROOT / controllers / folder
