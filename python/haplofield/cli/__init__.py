"""The command line. Results go to files or stdout; progress, warnings and errors to stderr."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from haplofield.cli.encoding import with_encoding
from haplofield.cli.repeats import Command
from haplofield.cli.writing import flush_stdout, set_up_stdout, with_guard
from haplofield.errors import InputError

# In the order of --help. Each is a module of this package with a function named `command`.
COMMANDS: list[str] = [
    "run",
    "prepare",
    "fit",
    "predict",
    "surveys",
    "map",
    "trends",
    "areas",
    "cv",
    "report",
    "simulate",
    "demo",
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    _command = with_guard(import_module(f"{__name__}.{_name}").command)
    app.command(_name, cls=Command)(_command if _name == "demo" else with_encoding(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from haplofield.machine.native import core
        from haplofield.version import __version__

        print(f"haplofield {__version__} ({core.instruction_set})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print and exit."),
    ] = False,
) -> None:
    """Map haplotype prevalence from pooled genetic data."""


def _show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 on bad input, 130 after Ctrl-C."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            set_up_stdout()
            try:
                app(args=arguments, prog_name="haplofield")
            finally:
                flush_stdout()
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print("Error: the machine ran out of memory.", file=sys.stderr)
            sys.exit(1)
