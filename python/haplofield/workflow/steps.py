"""Which steps of a run are already done.

A record in the folder holds, for each step, a checksum of what went in and one of each file that
came out. A step is reused only if both still hold, so dates and names of inputs do not matter.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haplofield.digest import digest
from haplofield.files import replacing
from haplofield.version import __version__

RECORD = "run.json"


class Steps:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.reused: list[str] = []
        self._record: dict[str, dict[str, Any]] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):  # start afresh
            stored = json.loads((folder / RECORD).read_bytes())
            self._record = {
                name: {"inputs": step["inputs"], "files": dict(step["files"].items())}
                for name, step in stored.items()
            }

    def run(self, name: str, inputs: object, make: Callable[[], Iterable[Path]]) -> bool:
        """Call `make`, which returns the files that it wrote, unless they are still good. Returns
        whether it was called."""
        earlier = self._record.get(name, {"inputs": None, "files": {}})
        intact = [file for file, total in earlier["files"].items() if self._sum(file) == total]
        if earlier["inputs"] == checksum(inputs) and 0 < len(intact) == len(earlier["files"]):
            self.reused.append(name)
            return False
        written = [path.relative_to(self.folder).as_posix() for path in make()]
        for file in set(intact).difference(written):  # the answers to an earlier question
            (self.folder / file).unlink()
        self._note(name, inputs, written)
        return True

    def begin(self, name: str, inputs: object) -> bool:
        """Note that a long step starts. Returns whether it was last begun with the same inputs."""
        same = self._record.get(f"{name} begun", {}).get("inputs") == checksum(inputs)
        self._note(f"{name} begun", inputs, [])
        return same

    def outputs(self, name: str) -> dict[str, str]:
        """The checksum of each file that a step wrote."""
        return self._record[name]["files"]

    def _note(self, name: str, inputs: object, files: list[str]) -> None:
        sums = {file: self._sum(file) for file in files}
        self._record[name] = {"inputs": checksum(inputs), "files": sums}
        with replacing(self.folder / RECORD) as temporary:
            temporary.write_text(json.dumps(self._record, indent=1), encoding="utf-8")

    def _sum(self, file: str) -> str:
        path = self.folder / file
        inside = Path(os.path.abspath(path)).is_relative_to(os.path.abspath(self.folder))
        return _file_sum(path) if inside and path.is_file() else "missing"


def checksum(inputs: object) -> str:
    text = json.dumps([__version__, inputs], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def content_of(source: object) -> object:
    """For a path, a folder or a pattern, perhaps with `#choice`: its files' names and sums."""
    if not isinstance(source, str | os.PathLike):
        return source
    text, choice = os.path.expanduser(source), ""
    if "#" in Path(text).name and not os.path.exists(text):
        text, _, choice = text.rpartition("#")
    path = Path(text)
    found = path.iterdir() if path.is_dir() else path.parent.glob(path.name)
    files = [path] if path.is_file() else sorted(filter(Path.is_file, found))
    return [choice, {file.name: _file_sum(file) for file in files}] if files else text


def _file_sum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return value.to_csv(index=False)
    if isinstance(value, np.ndarray | np.generic):
        return digest({"values": value})
    raise TypeError(f"there is no checksum of a {type(value).__name__}")
