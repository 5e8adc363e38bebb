"""Folders and names for results that come as several files."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from haplofield.errors import InputError
from haplofield.files import PathLike, check_writable

_LONGEST_NAME = 120


def check_folder(
    path: PathLike, names: Sequence[str] = (), *, inputs: Sequence[object] = ()
) -> None:
    """Refuse, before any long work, a folder that cannot be written, or `names` that are inputs."""
    folder = Path(path).expanduser().absolute()
    existing = next(one for one in (folder, *folder.parents) if os.path.exists(one))
    if not existing.is_dir():
        raise InputError(f"cannot write to the folder {path}: {existing.name} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to the folder {path}: it is read-only")
    sources = {os.path.realpath(one) for one in inputs if isinstance(one, str | os.PathLike)}
    for name in names if existing == folder else ():
        check_writable(folder / name)
        if os.path.realpath(folder / name) in sources:
            raise InputError(f"{Path(path) / name} is an input, and would be overwritten")


def make_folder(path: PathLike) -> Path:
    check_folder(path)
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the folder {path}: {error.strerror}") from None
    return folder


def file_stem(title: str) -> str:
    """A name that every file system takes: `dhps 540E > 95%` becomes `dhps-540E-above-95`."""
    words = title.translate(
        {ord(">"): " above ", ord("<"): " below ", ord("|"): " or ", ord("."): "p"}
    )
    stem = "-".join(re.findall(r"\w+", words))
    if len(stem) <= _LONGEST_NAME:
        return stem
    return f"{stem[:_LONGEST_NAME]}-{hashlib.sha256(title.encode()).hexdigest()[:8]}"
