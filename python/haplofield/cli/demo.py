"""`haplofield demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.results.demonstration import DEFAULT_FOLDER, demo
from haplofield.results.status import say


def command(
    output: answers.Folder = Path(DEFAULT_FOLDER),
    seed: Annotated[int, Option(metavar="N", help="Seed of the study and of its fit.")] = 1,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Simulate a study, then fit, map and report it."""
    path = demo(output, seed=seed, threads=threads, progress=not quiet)
    say(not quiet, "Open the report in a browser:")
    print(path)
