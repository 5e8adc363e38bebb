"""The sampler's progress on stderr: a live bar on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from haplofield.sampler.progress import Progress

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
        clock = Clock()

        def show(report: Progress) -> None:
            shown, left = clock.read(report.fraction, time.monotonic())
            bar.update(task, completed=shown, description=_text(report, left))

        yield show


class Clock:
    """Turns the sampler's guesses into a share that never falls, and the seconds left.

    When the sampler extends its run, the rest of the bar is spread over the work that is left.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._guess = self._shown = 0.0

    def read(self, guess: float, now: float) -> tuple[float, float | None]:
        self._first = self._first or (guess, now)
        if guess > self._guess:
            self._shown += (1 - self._shown) * (guess - self._guess) / (1 - self._guess)
        self._guess = guess
        gained, seconds = guess - self._first[0], now - self._first[1]
        return self._shown, seconds * (1 - guess) / gained if gained > 0.03 else None


class _Lines:
    def __init__(self, label: str) -> None:
        self._label, self._last, self._clock = label, -float("inf"), Clock()

    def __call__(self, report: Progress) -> None:
        shown, left = self._clock.read(report.fraction, time.monotonic())
        if time.monotonic() - self._last >= SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            print(f"{self._label} {shown:.0%}: {_text(report, left)}", file=sys.stderr)


def _text(report: Progress, seconds_left: float | None) -> str:
    acceptance = f"{report.acceptance:.2f}" if report.acceptance >= 0 else "not yet known"
    text = f"{report.stage}, acceptance {acceptance}"
    if seconds_left is None:
        return text
    left = f"{seconds_left / 60:.0f} min" if seconds_left > 90 else f"{max(seconds_left, 1):.0f} s"
    return f"{text}; about {left} left"
