"""The hidden folder where a command keeps its lock and its new files, and how they leave it."""

import errno
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from haplofield.errors import InputError
from haplofield.storage.files import WORK, cannot_write

KEPT = "kept-"  # a stage whose name starts so outlives a command that fails
_LOCK = "lock"
_HELD: ContextVar[frozenset[str]] = ContextVar("locks", default=frozenset())


@contextmanager
def workroom(work: Path, output: Path) -> Iterator[None]:
    """Hold the lock on an output. The system frees it when the process ends, even by a kill."""
    from filelock import FileLock, Timeout

    if os.path.realpath(work) in _HELD.get():
        yield
        return
    lock = FileLock(work / _LOCK)
    try:
        work.mkdir(exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another haplofield command is writing to {output}; "
            "wait until it ends, or choose another output"
        ) from None
    except OSError as error:
        raise cannot_write(output, error) from None
    token = _HELD.set(_HELD.get() | {os.path.realpath(work)})
    try:
        _sweep(work)
        yield
    finally:
        _HELD.reset(token)
        _sweep(work)
        with suppress(OSError):  # while it is held. On Windows this fails, and the release does it
            (work / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            work.rmdir()


def empty_stage(stage: Path) -> Path:
    clear(stage)
    try:
        stage.mkdir()
    except OSError as error:
        raise cannot_write(stage, error) from None
    return stage


def clear(stage: Path) -> None:
    shutil.rmtree(stage, ignore_errors=True)


def is_staged(path: Path) -> bool:
    """Whether a path lies in a stage of the command in hand, where nothing is in the way."""
    held = _HELD.get()
    return any(x.name.endswith(WORK) and os.path.realpath(x) in held for x in path.parents)


def files_in(stage: Path) -> dict[str, Path]:
    """Each file under its name within the stage, such as `maps/a.tif`. Hidden ones are the OS's."""
    return {x.relative_to(stage).as_posix(): x for x in sorted(stage.rglob("[!.]*")) if x.is_file()}


def swap(new: Mapping[Path, Path | None], work: Path) -> None:
    """Put each staged file in its place, or remove the file where there is None. All or nothing.

    Every old file leaves before a new one comes, so that not even a kill leaves some of each.
    """
    aside = empty_stage(work / "old")
    old = [path for path in new if os.path.lexists(path)]
    moves = [(path, aside / str(i), path) for i, path in enumerate(old)]
    if len(new) == 1 and None not in new.values():  # one rename replaces it with no gap
        moves = []
    moves += [(staged, path, path) for path, staged in new.items() if staged]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target, output in moves:
            try:
                if output == source and (staged := new[output]) and not source.is_symlink():
                    shutil.copymode(source, staged)
                elif output == target and target.is_file():
                    shutil.copymode(target, source)
                target.parent.mkdir(parents=True, exist_ok=True)
                _move(source, target)
            except OSError as error:  # on Windows, as when the old file is open in Excel
                raise cannot_write(output, error) from None
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                _move(target, source)
        raise


def _move(source: Path, target: Path) -> None:
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)


def _sweep(work: Path) -> None:
    with suppress(OSError):
        for stage in work.iterdir():
            if stage.is_dir() and not stage.name.startswith(KEPT):
                clear(stage)
