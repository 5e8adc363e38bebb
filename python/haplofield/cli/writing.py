"""`--overwrite`, and the guard on inputs, which every command gets."""

import inspect
import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.storage.files import cannot_write
from haplofield.storage.guard import guarding

_OUTPUTS = ("output", "account")  # every other path among a command's options is an input

Overwrite = Annotated[
    bool,
    Option(
        "--overwrite",
        help="Also replace files that haplofield did not write, or that were changed since. "
        "An input is never replaced.",
    ),
]


def with_guard(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(*, overwrite: bool = False, **options: Any) -> None:
        given = (value for name, value in options.items() if name not in _OUTPUTS)
        values = (one for x in given for one in (x if isinstance(x, list | tuple) else [x]))
        with guarding([one for one in values if isinstance(one, Path)], overwrite=overwrite):
            command(**options)

    signature = inspect.signature(command, eval_str=True)
    kind = inspect.Parameter.KEYWORD_ONLY
    option = inspect.Parameter("overwrite", kind, default=False, annotation=Overwrite)
    extended = signature.replace(parameters=[*signature.parameters.values(), option])
    run.__signature__ = extended  # type: ignore[attr-defined]
    run.__annotations__ = {name: one.annotation for name, one in extended.parameters.items()}
    return run


def set_up_stdout() -> None:
    """Without a buffer, as under PYTHONUNBUFFERED, Python drops what a full disk does not take."""
    if isinstance(raw := getattr(sys.stdout, "buffer", None), io.FileIO):
        own = io.BufferedWriter(io.FileIO(raw.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(own, sys.stdout.encoding, sys.stdout.errors)
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")


def flush_stdout() -> None:
    """Python would do this as it exits, and report a failure as an ignored exception."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise cannot_write("to standard output", error) from None
