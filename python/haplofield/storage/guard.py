"""The one rule for what may be replaced: never an input, and otherwise only what haplofield wrote
and finds unchanged, unless the user says to overwrite.

Readers call `note_input`, so that the rule also covers files that the user did not name, such as
the tables in a folder or the tiles of a mosaic.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from haplofield.errors import InputError
from haplofield.storage.files import PathLike

Recogniser = Callable[[Path], bool]  # whether a file is haplofield's own, and unchanged

_MOST_NAMED = 5


@dataclass
class Guard:
    """The inputs and outputs of one command, each under its identity on disk."""

    overwrite: bool = False
    listening: bool = True
    inputs: set[object] = field(default_factory=set)
    outputs: dict[object, Path] = field(default_factory=dict)

    def add_input(self, path: PathLike) -> None:
        if self.listening and (identity := _identity(path)) is not None:
            self.inputs.add(identity)
            if identity in self.outputs:
                raise _is_input(self.outputs[identity])

    def is_input(self, path: Path) -> bool:
        return _identity(path) in self.inputs

    def check(self, paths: Iterable[Path], is_ours: Recogniser) -> None:
        """Refuse, by name, the files that stand in the way of writing these."""
        foreign = []
        for path in filter(os.path.lexists, paths):
            if self.is_input(path):
                raise _is_input(path)
            self.outputs[_identity(path)] = path
            if path.is_file() and is_ours(path):
                continue
            if self.is_input(path.parent) and not self.overwrite:
                raise InputError(
                    f"{path} lies in a folder that is an input; choose another place for the output"
                )
            foreign.append(str(path))
        if foreign and not self.overwrite:
            more = len(foreign) - _MOST_NAMED
            names = ", ".join(foreign[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
            are, them = ("is", "it") if len(foreign) == 1 else ("are", "them")
            raise InputError(
                f"{names} {are} in the way: this command did not write {them}, or someone has "
                f"changed {them} since. Move {them}, choose another output, or give --overwrite"
            )


_GUARD: ContextVar[Guard | None] = ContextVar("guard", default=None)
_LISTS: ContextVar[tuple[list[Path], ...]] = ContextVar("files read", default=())


@contextmanager
def guarding(inputs: Iterable[object] = (), *, overwrite: bool = False) -> Iterator[Guard]:
    """The guard of the command in hand, or a new one. Inputs that are not paths are passed over."""
    guard = _GUARD.get() or Guard()
    guard.overwrite |= overwrite
    token = _GUARD.set(guard)
    try:
        for path in _paths(inputs):
            guard.add_input(path)
        yield guard
    finally:
        _GUARD.reset(token)


def note_input(path: PathLike) -> None:
    """Say that a file is being read. It is refused at once if it is also an output."""
    for paths in _LISTS.get():
        paths.append(Path(path))
    if guard := _GUARD.get():
        guard.add_input(path)


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """The list fills with every file that is read within the block."""
    paths: list[Path] = []
    token = _LISTS.set((*_LISTS.get(), paths))
    try:
        yield paths
    finally:
        _LISTS.reset(token)


def _paths(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _paths(value)
        elif isinstance(value, dict):
            yield from _paths(value.values())
        elif isinstance(value, str | os.PathLike):
            text = os.path.expanduser(value)
            yield text if os.path.exists(text) else text.rpartition("#")[0]  # file.gpkg#layer


def _identity(path: PathLike) -> object:
    """The same for every spelling of one file: through links, `..`, or another letter case."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    if not found.st_ino:  # some network drives do not number their files
        return os.path.realpath(path).casefold()
    return found.st_dev, found.st_ino


def _is_input(path: Path) -> InputError:
    return InputError(
        f"{path} is an input. An output that is also an input is never written: choose another"
    )
