"""A file or a DataFrame that is opened once, for a caller that does not yet know what it holds."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from haplofield.errors import InputError
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout
from haplofield.tables.reading import (
    TITLE_ROWS,
    Source,
    frame_name,
    header_cells,
    read_table,
    table_in,
)
from haplofield.tables.sheets import Grid, read_grids

Found = TypeVar("Found")

_ROWS_SEEN = 30  # below a header


class Head(NamedTuple):
    """A row that may be a header, and the first rows below it."""

    cells: list[str]
    below: Sequence[Sequence[object]]
    row: int = 0
    grid: Grid | None = None


class Book:
    """The sheets of a source, and where the tables that go with it may be.

    `linked` are such tables by name. `folder` is the folder that the user gave, if that was so.
    """

    def __init__(
        self, source: Source, linked: Mapping[str, Source] | None = None, folder: Path | None = None
    ) -> None:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(
                f"expected the path of a table or a DataFrame, not {type(source).__name__}"
            )
        self.source, self.linked, self.folder = source, linked or {}, folder
        self.path = None if isinstance(source, pd.DataFrame) else Path(source).expanduser()
        self.name = frame_name(source) if isinstance(source, pd.DataFrame) else str(self.path)

    def find(self, test: Callable[[Head], Found | None]) -> list[tuple[Head, Found]]:
        """For each sheet, the first row that passes the test, and what the test gave."""
        found: dict[str | None, tuple[Head, Found]] = {}
        for head in self._heads():
            sheet = head.grid.sheet if head.grid else None
            if sheet not in found and any(head.cells) and (result := test(head)):
                found[sheet] = head, result
                if sheet is None:
                    break
        return list(found.values())

    def sheets(self, layout: Layout) -> list[Head]:
        """The header of each sheet that has a layout's columns."""
        return [head for head, _ in self.find(lambda head: not layout.missing(head.cells))]

    def table(self, *layouts: Layout, head: Head | None = None) -> Table:
        """The table under a header, or else the one that has the columns of a layout."""
        if self.path is None:
            return read_table(self.source, *layouts)
        if head is None or head.grid is None:
            return table_in(self.path, self._grids, layouts)
        return table_in(self.path, self._grids, layouts, (head.grid, head.row))

    @cached_property
    def _grids(self) -> list[Grid]:
        return [] if self.path is None else read_grids(self.path)

    @cached_property
    def _tops(self) -> list[list[Sequence[object]]]:
        tops: list[list[Sequence[object]]] = [[] for _ in self._grids]
        for top, grid in zip(tops, self._grids, strict=True):
            with suppress(InputError):  # quotes are out of place under the wrong delimiter
                top.extend(islice(grid.rows(), TITLE_ROWS + _ROWS_SEEN))
        return tops

    def _heads(self) -> Iterator[Head]:
        if isinstance(self.source, pd.DataFrame):
            named = [name for name in self.source.index.names if name and name not in self.source]
            frame = self.source.head(_ROWS_SEEN)
            frame = frame.reset_index(level=named) if named else frame
            yield Head(header_cells(list(frame.columns)), frame.to_numpy(object).tolist())
        for row in range(1, TITLE_ROWS + 1):
            for top, grid in zip(self._tops, self._grids, strict=True):
                if row <= len(top):
                    yield Head(header_cells(top[row - 1]), top[row : row + _ROWS_SEEN], row, grid)
