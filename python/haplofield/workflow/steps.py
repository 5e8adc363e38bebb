"""Which steps of a run are already done, and when their files come into the folder.

`run.json` holds, for each step, a checksum of what went in and one of each file that came out. A
step is reused only if both still hold, so dates and names of inputs do not matter.

A step writes to a stage of its own, which outlives an interruption. Its files wait there for as
long as the folder has results that a later step has yet to renew. So the folder never holds the
answers of two runs.
"""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haplofield.storage.digest import digest
from haplofield.storage.files import file_sum, write_new
from haplofield.storage.outputs import Output
from haplofield.storage.own_files import STEPS, recorded_steps
from haplofield.storage.staging import KEPT, clear, empty_stage, files_in
from haplofield.version import build

Record = dict[str, Any]  # of one step: `inputs`, and `files`


class Steps:
    def __init__(self, output: Output) -> None:
        self.folder = output.folder
        self.reused: list[str] = []
        self._output = output
        self._earlier = recorded_steps(self.folder / STEPS)
        self._done: dict[str, Record] = {}
        self._waiting: set[str] = set()

    def run(self, name: str, inputs: object, make: Callable[[Path], object]) -> bool:
        """Call `make` with an empty folder to write to, unless the step's files are still good.

        `inputs` is all that the files depend on. Returns whether `make` was called.
        """
        self._output.guard.listening = False  # from here on, we read our own results
        key, stage = checksum(inputs), self._stage(name)
        note = self._stage(f"{name}.done")
        kept, made = recorded_steps(note / STEPS).get(name), False
        if _holds(self._earlier.get(name), key, self.folder):
            self._done[name] = self._earlier[name]
        elif kept and _holds(kept, key, stage):
            self._done[name] = kept
            self._waiting.add(name)
        else:
            clear(note)
            make(empty_stage(stage))
            sums = {file: file_sum(path) for file, path in files_in(stage).items()}
            self._done[name], made = {"inputs": key, "files": sums}, True
            write_new(empty_stage(note) / STEPS, json.dumps({name: self._done[name]}).encode())
            self._waiting.add(name)
        self.reused += [name] * (not made)
        later = [step["files"] for other, step in self._earlier.items() if other not in self._done]
        if self._waiting and not self._output.depth and not any(later):
            self._plan()
            self._output.publish()
            self._earlier, self._waiting = dict(self._done), set()
        return made

    def finish(self) -> None:
        """Have the waiting files put in place, and those of an earlier question removed."""
        if self._waiting or self._earlier != self._done:
            self._plan()
        self._output.spent += self._output.work.glob(f"{KEPT}*")

    def place(self, name: str) -> Path:
        """The folder in which the files of a finished step lie at present."""
        return self._stage(name) if name in self._waiting else self.folder

    def outputs(self, name: str) -> dict[str, str]:
        """The checksum of each file that a step wrote."""
        return self._done[name]["files"]

    def begin(self, name: str) -> None:
        """Note that a step is about to keep its progress in the folder."""
        empty_stage(self._stage(f"{name}.begun"))

    def end(self, name: str) -> None:
        clear(self._stage(f"{name}.begun"))

    def was_interrupted(self, name: str) -> bool:
        """Release 0.4.0 noted the beginning in `run.json`."""
        begun, done = (self._earlier.get(x, {}).get("inputs") for x in (f"{name} begun", name))
        return self._stage(f"{name}.begun").exists() or begun not in (None, done)

    def _stage(self, name: str) -> Path:
        return self._output.work / f"{KEPT}{name}"

    def _plan(self) -> None:
        kept = {file for step in self._done.values() for file in step["files"]}
        old = {file for step in self._earlier.values() for file in step["files"]}
        self._output.plan(dict.fromkeys(old - kept))
        for name in self._waiting:
            self._output.plan(files_in(self._stage(name)))
        write_new(self._output.stage / STEPS, json.dumps(self._done, indent=1).encode())


def _holds(step: Record | None, key: str, folder: Path) -> bool:
    if step is None or step["inputs"] != key or not step["files"]:
        return False
    return all(file_sum(folder / file) == total for file, total in step["files"].items())


def checksum(inputs: object) -> str:
    text = json.dumps([build(), inputs], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        return value.to_csv(index=False)
    if isinstance(value, np.ndarray | np.generic):
        return digest({"values": value})
    raise TypeError(f"there is no checksum of a {type(value).__name__}")
