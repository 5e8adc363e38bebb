"""The sampler's progress on stderr: a live bar on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from haplofield.sampler.scheduling import Progress

SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_bar(enabled: bool, label: str = "Fitting") -> Iterator[Callable[[Progress], None]]:
    """Yield the function that shows the sampler's reports."""
    if not enabled:
        yield lambda report: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter) or console.is_dumb_terminal:
        yield _Lines(label)
        return
    with progress.Progress(
        progress.TextColumn(label, markup=False),
        progress.BarColumn(bar_width=None),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda report: bar.update(task, completed=report.fraction, description=_text(report))


class _Lines:
    def __init__(self, label: str) -> None:
        self._label, self._last = label, -float("inf")

    def __call__(self, report: Progress) -> None:
        if time.monotonic() - self._last >= SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            print(f"{self._label} {report.fraction:.0%}: {_text(report)}", file=sys.stderr)


def _text(report: Progress) -> str:
    acceptance = f"{report.acceptance:.2f}" if report.acceptance >= 0 else "not yet known"
    return f"{report.stage}, temperature {report.temperature:.3g}, acceptance {acceptance}"
