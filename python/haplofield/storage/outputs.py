"""The one writer of results. It locks the output, applies the rule of `guard.py` before the work
and again after it, and puts all the new files in place together, or none.

    with output_folder(folder, ["a.csv"], overwrite=overwrite) as output:
        write_csv(long_work(), output.stage / "a.csv")

Calls nest. A command opens its output before the work, and the result's own `save` joins in.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from haplofield.errors import InputError
from haplofield.storage.files import (
    WORK,
    Content,
    PathLike,
    cannot_write,
    check_writable,
    file_sum,
    is_stream,
    replacing,
    write_new,
    write_stdout,
)
from haplofield.storage.guard import Guard, Recogniser, guarding
from haplofield.storage.own_files import RECORD, is_unrecorded_result, recorded_sums
from haplofield.storage.staging import clear, empty_stage, files_in, is_staged, swap, workroom

_LONGEST_NAME = 120


class Output:
    """A folder of results. What is written to `stage` comes into `folder` at the end."""

    def __init__(self, folder: Path, stage: Path, guard: Guard) -> None:
        self.folder, self.stage, self.guard = folder, stage, guard
        self.work = folder / WORK
        self.depth = 0  # of the calls that have joined in
        self.spent: list[Path] = []  # stages to clear if all goes well
        self._planned: dict[str, Path | None] = {}

    def expect(self, names: Iterable[str]) -> None:
        """Refuse now if files of these names could not be written later."""
        self._check({name: None for name in names})

    def check_subfolder(self, name: str) -> None:
        _check_folder(self.folder / name)

    def final(self, paths: Iterable[Path]) -> list[Path]:
        """Where files in the stage will lie."""
        return [self.folder / path.relative_to(self.stage) for path in paths]

    def plan(self, files: Mapping[str, Path | None]) -> None:
        """Add files from another stage. None removes a file, if it is ours and unchanged."""
        self._planned |= files

    def publish(self) -> None:
        """Put in place what has been written and planned so far."""
        sums = recorded_sums(self.folder)
        planned = self._planned | files_in(self.stage)
        new = {name: staged for name, staged in planned.items() if staged}
        self._check(new)
        gone = [
            name
            for name in planned.keys() - new.keys()
            if (path := self.folder / name).is_file()
            and file_sum(path) in sums.get(name, ())
            and not self.guard.is_input(path)
        ]
        if new or gone:
            # The record comes first and knows both versions, so it is true whenever we are stopped.
            record = {name: sums[name] for name in sums if (self.folder / name).exists()}
            for name, staged in new.items():
                old = {file_sum(self.folder / name)}.intersection(sums.get(name, ()))
                record[name] = sorted({file_sum(staged), *old})
            with replacing(self.folder / RECORD) as temporary:
                temporary.write_text(json.dumps({"sha256": record}, indent=1), encoding="utf-8")
            swap({self.folder / name: new.get(name) for name in [*gone, *new]}, self.work)
        self._planned = {}

    def _check(self, files: Mapping[str, Path | None]) -> None:
        sums = recorded_sums(self.folder)
        names = {self.folder / name: name for name in files}
        for parent in {path.parent for path in names}:
            _check_folder(parent)
        for path in filter(Path.exists, names):
            check_writable(path)

        def is_ours(path: Path) -> bool:
            name, total = names[path], file_sum(path)
            if total in sums.get(name, ()) or ((new := files[name]) and file_sum(new) == total):
                return True
            return is_unrecorded_result(self.folder, name)

        self.guard.check(names, is_ours)


_OPEN: ContextVar[tuple[Output, ...]] = ContextVar("outputs", default=())


@contextmanager
def output_folder(
    path: PathLike,
    names: Iterable[str] = (),
    *,
    inputs: Iterable[object] = (),
    overwrite: bool = False,
) -> Iterator[Output]:
    """Write to a folder, which is created. `names` are the files to check for before the work."""
    folder = Path(path).expanduser()
    with guarding(inputs, overwrite=overwrite) as guard:
        if is_staged(folder):
            yield Output(folder, folder, guard)
            return
        for output in _OPEN.get():
            if os.path.realpath(output.folder) == os.path.realpath(folder):
                output.expect(names)
                output.depth += 1
                yield output
                output.depth -= 1
                return
        with _created(folder), workroom(folder / WORK, folder):
            output = Output(folder, empty_stage(folder / WORK / "new"), guard)
            output.expect(names)
            token = _OPEN.set((*_OPEN.get(), output))
            try:
                yield output
            finally:
                _OPEN.reset(token)
            output.publish()
            for stage in output.spent:
                clear(stage)


@contextmanager
def output_file(
    path: PathLike | None, is_ours: Recogniser, *, overwrite: bool = False
) -> Iterator[None]:
    """Check and lock a file that the user has named, for `save_files` to write within the block.

    Such a file has no record beside it, so `is_ours` tells an earlier result by its content.
    """
    with guarding(overwrite=overwrite) as guard, ExitStack() as locks:
        if path is not None and not is_staged(target := Path(path).expanduser()):
            check_writable(path)
            if not is_stream(target):
                locks.enter_context(workroom(_work_of(target), target))
                guard.check(
                    filter(Path.exists, [target]),
                    lambda file: not file.stat().st_size or is_ours(file),
                )
        yield


def save_files(
    contents: Mapping[Any, Content], is_ours: Recogniser, *, overwrite: bool = False
) -> None:
    """Write files that the user has named, together. Each key is a path, or None for stdout."""
    targets = {Path(path).expanduser(): x for path, x in contents.items() if path is not None}

    def may_go(path: Path) -> bool:
        return is_ours(path) or file_sum(path) == hashlib.sha256(targets[path]).hexdigest()

    with guarding(overwrite=overwrite), ExitStack() as locks:
        for target in targets:
            locks.enter_context(output_file(target, may_go))
        new: dict[Path, Path | None] = {}
        for target, content in targets.items():
            if is_staged(target):
                write_new(target, content)
            elif not is_stream(target):
                write_new(staged := empty_stage(_work_of(target) / "new") / target.name, content)
                new[_through_link(target)] = staged
        for target in filter(is_stream, targets):
            try:
                target.write_bytes(targets[target])
            except OSError as error:
                raise cannot_write(target, error) from None
        if None in contents:
            write_stdout(contents[None])
        if new:
            swap(new, _work_of(next(iter(new))))


def file_stem(title: str) -> str:
    """A name that every file system takes: `dhps 540E > 95%` becomes `dhps-540E-above-95`."""
    words = title.translate(
        {ord(">"): " above ", ord("<"): " below ", ord("|"): " or ", ord("."): "p"}
    )
    stem = "-".join(re.findall(r"\w+", words))
    if len(stem) <= _LONGEST_NAME:
        return stem
    return f"{stem[:_LONGEST_NAME]}-{hashlib.sha256(title.encode()).hexdigest()[:8]}"


def _through_link(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _work_of(path: Path) -> Path:
    real = _through_link(path)
    short = (
        real.name if len(real.name) <= 50 else hashlib.sha256(os.fsencode(real.name)).hexdigest()
    )
    return real.with_name(f".{short}{WORK}")


def _check_folder(folder: Path) -> list[Path]:
    """Refuse a folder that cannot be written. Returns those to create for it, the deepest first."""
    chain = [folder.absolute(), *folder.absolute().parents]
    missing = [one for one in chain if not os.path.exists(one)]
    existing = next((one for one in chain if one not in missing), None)
    if existing and not existing.is_dir():
        raise InputError(f"cannot write to the folder {folder}: {existing.name} is a file")
    if existing and not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to the folder {folder}: it is read-only")
    return missing


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """A command that fails before it writes anything leaves no folder."""
    missing = _check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the folder {folder}: {error.strerror}") from None
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for one in missing:
                one.rmdir()
        raise
