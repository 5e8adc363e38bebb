"""TOML files, in the encodings that editors save."""

import tomllib
from pathlib import Path
from typing import Any

from haplofield.errors import InputError
from haplofield.storage.files import PathLike

MOST_BYTES = 10_000_000


def read_toml(path: PathLike) -> dict[str, Any]:
    """A file of names and numbers. They are ASCII, so a code page can garble only comments."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES:,} bytes")
    utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
