"""`haplofield demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options


def command(
    output: answers.Folder = Path(defaults.DEMO_FOLDER),
    seed: Annotated[int, Option(metavar="N", help="The seed of the study and of its fit.")] = 1,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Show `run` on a simulated study with provinces, in which a mutation emerges.

    \b
    Example:
      haplofield demo -o demo/
    """
    from haplofield.workflow.demo import demo

    path = demo(output, seed=seed, threads=threads, progress=not quiet)
    say(not quiet, "Open the report in a browser:")
    print(path)
