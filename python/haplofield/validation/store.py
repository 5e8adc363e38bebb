"""Finished folds on disk, each under a digest of everything that its result depends on."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from haplofield.errors import DataWarning
from haplofield.storage.files import cannot_write, replacing


@dataclass(frozen=True)
class FoldResult:
    scores: dict[str, list[float]]  # a value for each count of the test pools
    converged: bool
    verdict: str
    seconds: float
    cautions: list[str] = field(default_factory=list)
    marks: dict[str, list[bool]] = field(default_factory=dict)  # of each caution, for each count


def save_fold(folder: Path, key: str, result: FoldResult) -> None:
    """The file is named by a checksum, so no file of the user's can be in its way."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from None
    with replacing(_path(folder, key)) as temporary:
        temporary.write_text(json.dumps({"key": key, **asdict(result)}), encoding="utf-8")


def load_fold(folder: Path, key: str, columns: tuple[str, ...], rows: int) -> FoldResult | None:
    """The stored result, or None if there is none that can be trusted."""
    path = _path(folder, key)
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        matches = stored.pop("key") == key
        result = FoldResult(**stored)
        stored_columns: list[Sequence[float]] = [result.scores[name] for name in columns]
        stored_columns += result.marks.values()
        if matches and all(len([float(x) for x in values]) == rows for values in stored_columns):
            return result
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    warnings.warn(f"{path} is damaged, so its fold is run again", DataWarning, stacklevel=4)
    return None


def _path(folder: Path, key: str) -> Path:
    return folder / f"{key[:24]}.json"
