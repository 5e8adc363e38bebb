"""What maps, reports and cross-validation tell the user on stderr while they work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def say(enabled: bool, text: str) -> None:
    if enabled:
        print(text, file=sys.stderr, flush=True)


def counted(items: Iterable[T], total: int, label: str, enabled: bool) -> Iterable[T]:
    """The items, with a bar that counts them if stderr is a terminal."""
    if not (enabled and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, label, total, console=Console(stderr=True), transient=True)
