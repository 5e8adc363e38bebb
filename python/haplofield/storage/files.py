"""Bytes on disk, and tables that are safe to open in a spreadsheet.

Results reach the user's folders only through `outputs.py`. So `write_new` and `write_csv`, which
fill its stages, replace nothing.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from haplofield.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
Content = bytes | memoryview

WORK = ".haplofield-work"  # ends the name of the hidden folder whose stages hold new files
_IN_USE = (5, 32)  # what Windows answers for a file that is open, as in Excel

# Apostrophes already in front are part of the pattern, so that escaping can be undone exactly.
_FORMULA = re.compile(r"'*[\t\r\n ]*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def check_writable(path: PathLike) -> None:
    """Refuse, before any long work, an output file that could not be written."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if is_stream(target):
            return
        folder = Path(os.path.realpath(target)).parent
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise cannot_write(path, error) from error


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """A file in a stage is called by the name that it was to have."""
    parts = Path(path).parts
    for at in (at for at, part in enumerate(parts) if part.endswith(WORK)):
        path = Path(*parts[:at], *parts[at + 2 :])
    reason = str(error.strerror or error)
    if getattr(error, "winerror", None) in _IN_USE:
        reason = f"{reason.rstrip('.')}. If it is open in another program, close it"
    return InputError(f"cannot write {path}: {reason}")


def file_sum(path: Path) -> str:
    """SHA-256, or "missing" for what is not a file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return "missing"


def write_new(path: PathLike, content: Content) -> None:
    """Write a file that does not exist yet, and any folder that it needs."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise cannot_write(path, error) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes `path` if the block succeeds.

    It does not ask whose the old file is, so it is only for records and checkpoints.
    """
    check_writable(path)
    target = Path(path).expanduser()
    stream = is_stream(target)
    if not stream:
        target = Path(os.path.realpath(target))  # write through a link, and keep the link
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    temporary = folder / f".{target.stem[:40]}.{secrets.token_hex(6)}.partial{target.suffix}"
    try:
        yield temporary
        with temporary.open("r+b") as written:
            if stream:
                with target.open("wb") as sink:
                    shutil.copyfileobj(written, sink)
                return
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_csv(frame: pd.DataFrame, path: PathLike | None) -> None:
    """Write a table to a new file, or to standard output if `path` is None."""
    if path is None:
        write_stdout(csv_bytes(frame))
    else:
        write_new(path, csv_bytes(frame))


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV, without its index."""
    safe = frame.rename(columns=_escape_cell)
    newline = "\n"
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            cells = frame.iloc[:, position].astype(object)
            safe.isetitem(position, cells.map(_escape_cell).to_numpy())
            if any(isinstance(cell, str) and "\r" in cell for cell in cells):
                newline = "\r\n"  # the csv module quotes a carriage return only then
    return safe.to_csv(index=False, lineterminator=newline).encode("utf-8", "replace")


def write_stdout(content: Content) -> None:
    """As UTF-8, whatever the encoding of the stream. A notebook's stream takes only text."""
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(str(content, "utf-8"))
        return
    try:
        sys.stdout.flush()
        left = memoryview(content)
        while left:  # a stream without a buffer may take only a part
            left = left[sys.stdout.buffer.write(left) or 0 :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write("to standard output", error) from None


def _escape_cell(cell: object) -> object:
    return escape_formula(cell) if isinstance(cell, str) else cell


def is_stream(path: Path) -> bool:
    """A pipe or a device, which must be written to and never replaced."""
    return path.exists() and not path.is_file()
