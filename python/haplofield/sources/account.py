"""The account: what became of each source row that is not a row of the result."""

import warnings
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from haplofield.errors import DataWarning

LEFT_OUT = "left out"
MERGED = "merged"


class Entry(NamedTuple):
    action: str
    reason: str
    detail: str
    merged_into: int | None = None


class Account:
    """Entries by source row number, and the warnings given on the way."""

    def __init__(self, source: str, per_row: int = 1) -> None:
        self.source = source
        self._per_row = per_row
        self.warnings: list[str] = []
        self.notes: list[str] = []  # for the summary
        self._entries: dict[int, Entry] = {}

    def row(self, record: int) -> int:
        """The source row of a record. They differ only if a row holds several counts."""
        return record // self._per_row

    def left_out(self, *, but: str) -> list[int]:
        """The rows that have been left out so far, for any reason but one."""
        entries = self._entries.items()
        return [row for row, entry in entries if entry.action == LEFT_OUT and entry.reason != but]

    def note(self, row: int, entry: Entry) -> None:
        """Record a row's fate."""
        self._entries[row] = entry

    def note_unless_known(self, row: int, entry: Entry) -> None:
        """Record a row's fate, unless a more telling one has been."""
        self._entries.setdefault(row, entry)

    def leave_out(
        self, records: pd.DataFrame, which: ArrayLike, reason: str, detail: str | pd.Series = ""
    ) -> pd.DataFrame:
        """Record the rows where `which` holds, and return the others."""
        mask = np.asarray(which, dtype=bool)
        details: Iterable[str] = repeat(detail) if isinstance(detail, str) else detail[mask]
        for row, text in zip(records.index[mask].tolist(), details, strict=False):
            self.note(row, Entry(LEFT_OUT, reason, text))
        return records[~mask]

    def merge(
        self, records: pd.DataFrame, into: pd.Series, reason: str, detail: str = ""
    ) -> pd.DataFrame:
        """Record the rows for which `into` has a row number, and return the others."""
        mask = into.notna().to_numpy()
        for row, target in zip(records.index[mask].tolist(), into[mask], strict=True):
            self.note(row, Entry(MERGED, reason, detail, int(target)))
        return records[~mask]

    def warn(self, message: str) -> None:
        """Tell the user of something in the rows that are used."""
        self.warnings.append(f"{self.source}: {message}")
        warnings.warn(self.warnings[-1], DataWarning, stacklevel=2)

    def table(self, cells: pd.DataFrame, used: pd.Index) -> pd.DataFrame:
        """A row for each source row that is not `used`, beside what that row said."""
        rows = cells.index.difference(used.unique())
        entries = pd.DataFrame([self._entries[row] for row in rows], rows, list(Entry._fields))
        entries["merged_into"] = entries["merged_into"].astype("Int64") // self._per_row
        return entries.join(cells).set_axis(rows // self._per_row).rename_axis("row").reset_index()


def some(items: Sequence[str], most: int = 5) -> str:
    """The first few of a list, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def plural(count: int, noun: str) -> str:
    """A count with its noun: 1 pool, 1,200 pools."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
