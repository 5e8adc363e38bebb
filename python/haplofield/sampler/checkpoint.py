"""The state of every replicate, saved as a fit goes, so that it can resume to the same result.

The file is a NumPy .npz archive without pickles: a JSON header that says what is being fitted, and
the arrays `<replicate>/<name>`. The default sampler's chains share their tuning, and are stored
together as replicate 0. The archive's own checksums reveal damage.
"""

import glob
import itertools
import json
import os
import time
import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import InputError
from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.options import completed
from haplofield.sampler import migration
from haplofield.storage.digest import digest
from haplofield.storage.files import PathLike, check_writable, replacing
from haplofield.version import __version__

FORMAT = "haplofield checkpoint"
FORMAT_VERSION = 4
SHARE_OF_TIME = 0.02  # the most that saving may add to a fit
SECONDS_AFTER_INTERRUPT = 1.0  # a last save is made only if it is expected to be this quick
BYTES_PER_SECOND = 2e8  # the guess for a disk that has not been timed
DATA = (
    *("lat", "lon", "year", "design"),
    *("row_pool", "row_label", "membership", "present", "tested"),
)

Arrays = dict[str, NDArray[Any]]


class OtherFitError(InputError):
    """The checkpoint is sound, but is from other data or settings."""


class Checkpoint:
    """A context in which states are recorded. Leaving it saves what is not yet on disk."""

    def __init__(
        self, path: PathLike, model: Model, settings: Mapping[str, Any], *, resume: bool
    ) -> None:
        self.path = Path(path).expanduser()
        check_writable(self.path)
        self.states: dict[int, Arrays] = {}
        mixed = {"mixed": model.readings.mixed} if model.infections.polyclonal else {}
        self._header: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "made_by": f"haplofield {__version__} ({core.instruction_set})",
            "data": digest({name: getattr(model, name) for name in DATA} | mixed),
            "scaled": bool(model.scaling.changed.any()),
            "settings": json.loads(json.dumps(settings)),
        }
        self._newer: dict[int, Callable[[], Arrays]] = {}
        self._unsaved = False
        self._next_save = 0.0
        self._bytes_per_second = BYTES_PER_SECOND
        self._warned = False
        if self.path.is_file() and resume:
            self._restore(model)
        elif self.path.is_file():
            self._set_aside()
        self._remove_partial_files()

    def record(self, replicate: int, state: Callable[[], Arrays]) -> None:
        """Note how to get a replicate's newest state, and save all of them if that is due."""
        self._newer[replicate] = state
        self._unsaved = True
        if time.monotonic() >= self._next_save:
            self._save()

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._collect()
        slow = self._size() / self._bytes_per_second > SECONDS_AFTER_INTERRUPT
        if self._unsaved and not (slow and kind is KeyboardInterrupt):
            self._save()

    def _collect(self) -> None:
        while self._newer:
            replicate, state = self._newer.popitem()
            self.states[replicate] = state()

    def _size(self) -> int:
        return sum(array.nbytes for state in self.states.values() for array in state.values())

    def _save(self) -> None:
        start = time.monotonic()
        self._collect()
        arrays: dict[str, Any] = {
            f"{replicate}/{name}": array
            for replicate, state in self.states.items()
            for name, array in state.items()
        }
        arrays["header"] = json.dumps(self._header | {"arrays": list(arrays)})
        try:
            with replacing(self.path) as temporary, temporary.open("wb") as file:
                np.savez(file, **arrays)
            self._unsaved = False
        except InputError as error:
            if not self._warned:
                message = f"{error}. The fit goes on, and any earlier checkpoint still holds."
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._warned = True
        seconds = max(time.monotonic() - start, 1e-4)
        self._bytes_per_second = self._size() / seconds
        self._next_save = start + seconds / SHARE_OF_TIME

    def _restore(self, model: Model) -> None:
        header, arrays = _read(self.path, with_arrays=True)
        version = header["format_version"]
        if version == 1 and header["data"] == migration.data_digest(model):
            header["data"] = self._header["data"]
        advice = "Leave out --resume to start afresh"
        for name, there in completed(header["settings"]).items():
            here = self._header["settings"].get(name)
            if name == "priors" and any(here.get(key) != value for key, value in there.items()):
                raise OtherFitError(f"{self.path} is from a fit with other priors. {advice}")
            if name != "priors" and here != there and not self._follows_data(name, header):
                raise OtherFitError(
                    f"{self.path} is from a fit with {name} = {there}, not {here}. {advice}"
                )
        if header["data"] != self._header["data"]:
            raise OtherFitError(f"{self.path} is from a fit to other data. {advice}")
        if header["made_by"] != self._header["made_by"]:
            message = (
                f"{self.path} is from {header['made_by']}, and this is {self._header['made_by']}. "
                "The result is valid, but may not equal an unbroken run's bit for bit."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        for key, array in arrays.items():
            replicate, name = key.split("/", 1)
            self.states.setdefault(int(replicate), {})[name] = array
        self.states = {i: migration.migrated(x) for i, x in self.states.items()}

    def _follows_data(self, setting: str, header: Mapping[str, Any]) -> bool:
        """The default scales change with the data, which are then the cause to name."""
        return setting.endswith("_scale") and header["data"] != self._header["data"]

    def _set_aside(self) -> None:
        names = (f"{self.path}.old{number if number > 1 else ''}" for number in itertools.count(1))
        aside = Path(next(name for name in names if not os.path.lexists(name)))
        try:
            self.path.replace(aside)
        except OSError as error:
            raise InputError(f"cannot move {self.path} aside: {error.strerror}") from None
        message = f"starting afresh, as --resume is not given; {self.path} is kept as {aside.name}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _remove_partial_files(self) -> None:
        """A process that is killed while it saves leaves one behind."""
        stem, suffix = glob.escape(self.path.stem[:40]), glob.escape(self.path.suffix)
        for partial in self.path.parent.glob(f".{stem}.*.partial{suffix}"):
            with suppress(OSError):
                partial.unlink()


def group_of(arrays: Arrays, name: str) -> Arrays:
    """The arrays `<name>/<member>`, by member."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}


def stored_setting(path: PathLike, name: str) -> Any:
    """A setting of the fit that a checkpoint is from, or None where there is no checkpoint."""
    file = Path(path).expanduser()
    if not file.is_file():
        return None
    return completed(_read(file, with_arrays=False)[0]["settings"])[name]


def is_checkpoint(path: Path) -> bool:
    with suppress(InputError):
        return bool(_read(path, with_arrays=True))
    return False


def is_unscaled(path: PathLike) -> bool:
    """Whether there is a checkpoint, and its fit took the covariates as they were."""
    file = Path(path).expanduser()
    return file.is_file() and not _read(file, with_arrays=False)[0].get("scaled", False)


def _read(path: Path, *, with_arrays: bool) -> tuple[dict[str, Any], Arrays]:
    try:
        with zipfile.ZipFile(path) as archive:

            def member(name: str) -> NDArray[Any]:
                with archive.open(f"{name}.npy") as file:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                    if file.read():  # reaching the end is what compares the checksum
                        raise ValueError(f"{name} has the wrong length")
                    return array

            header = json.loads(member("header").item())
            if header["format"] != FORMAT:
                raise ValueError("it is another kind of file")
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} is in format version {header['format_version']}, and this release "
                    f"reads up to version {FORMAT_VERSION}: upgrade haplofield"
                )
            return header, {name: member(name) for name in header["arrays"] if with_arrays}
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # damage surfaces from zipfile and NumPy as nearly any type
        raise InputError(
            f"{path} is damaged, or is no checkpoint: {error}. Leave out --resume to start afresh"
        ) from error
