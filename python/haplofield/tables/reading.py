"""The one reader of tables: finds the sheet, the delimiter and the header row."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from haplofield.arguments.limits import MAX_ROWS
from haplofield.errors import DataWarning, InputError
from haplofield.tables.cells import to_text
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.sheets import Grid, read_grids

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_NAME = "haplofield_source"
TITLE_ROWS = 50
_FOOTNOTE = re.compile(r"[#*(`]|(sources?|notes?|exported|generated|end)\b", re.I)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|overall", re.I)


class _Header(NamedTuple):
    cells: list[str]
    layout: Layout
    missing: list[str]
    row: int = 0

    @property
    def rank(self) -> tuple[bool, int, int]:
        return not self.missing, self.found, 0 if self.found else sum(map(bool, self.cells))

    @property
    def found(self) -> int:
        return len(self.layout.required) + bool(self.layout.example) - len(self.missing)


def read_table(source: Source, *layouts: Layout | Sequence[str]) -> Table:
    """Read a text file, workbook or DataFrame that has the columns of one of the layouts.

    A layout may be just a list of the required columns:

        table = read_table(path, ["pool", "fold"])
        pools, folds = table.text("pool", required=True), table.counts("fold")
    """
    choices = [one if isinstance(one, Layout) else Layout(one) for one in layouts]
    if isinstance(source, pd.DataFrame):
        return _with_rows(_from_frame(source, choices))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected the path of a table or a DataFrame, not {type(source).__name__}"
        )
    path = Path(source).expanduser()
    return table_in(path, read_grids(path), choices)


def table_in(
    path: Path, grids: list[Grid], layouts: Sequence[Layout], at: tuple[Grid, int] | None = None
) -> Table:
    """The table among a file's grids. `at` is the grid and the row of its header, if known."""
    if at is None:
        grid, header = _choose(path, grids, list(layouts))
    else:
        grid, row = at
        header = _best_header(next(islice(grid.rows(), row - 1, None)), list(layouts))
        header = header._replace(row=row)
    name = f"{path}, sheet {grid.sheet!r}" if grid.sheet and len(grids) > 1 else str(path)
    _check_header(header, name)
    if (size := grid.height * len(header.cells)) > header.layout.most_cells:
        raise InputError(
            f"{name} has {size:,} cells, more than the limit of {header.layout.most_cells:,}"
        )
    notes: Problems = {}
    body = dict(_data_rows(grid, header, name, notes))
    for row, note in notes.items():
        warnings.warn(f"{name}, row {row} was skipped: {note}", DataWarning, stacklevel=2)
    cells = np.array(list(body.values()), dtype=object).reshape(len(body), len(header.cells))
    frame = pd.DataFrame(cells, list(body), _column_names(header, name), dtype=object)
    written = _written(header)
    unnamed = [c for c, cell in zip(frame, header.cells, strict=True) if not (cell or c in written)]
    empty = [c for c in unnamed if _is_filler(frame[c], first=c == frame.columns[0])]
    frame = frame.drop(columns=empty)
    return _with_rows(Table(name, frame, header.layout, grid.delimiter, notes, written, grid.guess))


def header_cells(row: Sequence[Any]) -> list[str]:
    """A row's cells as the names of columns."""
    return [" ".join(to_text(cell).split()) for cell in row]


def frame_name(frame: pd.DataFrame) -> str:
    """What messages call a DataFrame."""
    return str(frame.attrs.get(_NAME, "the table"))


def named_frame(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The frame, marked so that messages call it by this name."""
    frame.attrs[_NAME] = name
    return frame


def _from_frame(source: pd.DataFrame, layouts: list[Layout]) -> Table:
    name = frame_name(source)
    if len(source) > MAX_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MAX_ROWS:,}")
    named = [level for level in source.index.names if level and level not in source.columns]
    frame = source.reset_index(level=named) if named else source
    if frame.index.dtype.kind not in "iu" or not frame.index.is_unique:
        frame = frame.reset_index(drop=True)
    header = _best_header(list(frame.columns), layouts)
    _check_header(header, name)
    frame = frame.set_axis(_column_names(header, name), axis="columns").dropna(how="all")
    return Table(name, frame, header.layout, written=_written(header))


def _with_rows(table: Table) -> Table:
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows")
    return table


def _written(header: _Header) -> dict[str, str]:
    return {name: header.cells[at] for name, at in header.layout.locate(header.cells).items()}


def _choose(path: Path, grids: list[Grid], layouts: list[Layout]) -> tuple[Grid, _Header]:
    found = [(grid, _find_header(grid, layouts)) for grid in grids]
    if not any(header.cells for _, header in found):
        for grid, _ in found[:1]:
            next(grid.rows(), None)  # a fault in the first row is the better message
        raise InputError(f"{path} is empty")
    sheets = [g.sheet for g, h in found if g.sheet is not None and not h.missing]
    if len(sheets) > 1:
        raise InputError(
            f"{path} has such a table on each of the sheets {', '.join(map(repr, sheets))}; "
            "save the one to use as a file of its own"
        )
    return max(found, key=lambda pair: pair[1].rank)


def _find_header(grid: Grid, layouts: list[Layout]) -> _Header:
    """The first row with all of a layout's columns, or failing that the row that comes nearest."""
    best = _best_header([], layouts)
    with suppress(InputError):  # quotes are out of place under the wrong delimiter
        for row, cells in enumerate(islice(grid.rows(), TITLE_ROWS), start=1):
            header = _best_header(cells, layouts)._replace(row=row)
            best = max(best, header, key=lambda one: one.rank)
            if not best.missing:
                break
    return best


def _best_header(row: Sequence[Any], layouts: list[Layout]) -> _Header:
    cells = header_cells(row)
    headers = [_Header(cells, layout, layout.missing(cells)) for layout in layouts]
    complete = (header for header in headers if not header.missing)
    nearest = max(
        headers, key=lambda h: (h.found > 1, h.found - 2 * len(h.missing) * (h.found > 1))
    )
    return next(complete, nearest if nearest.found > 1 else _plainest(headers))


def _plainest(headers: list[_Header]) -> _Header:
    """For a table like no format, the error speaks of the one that has advice to give."""
    return next((header for header in headers if header.layout.advice), headers[0])


def _check_header(header: _Header, name: str) -> None:
    if header.missing:
        shown = ", ".join(cell[:30] for cell in header.cells[:25] if cell)
        raise InputError(
            f"{name} has no column{'s' * (len(header.missing) > 1)} "
            f"{', '.join(map(repr, header.missing))}; its columns are: {shown}"
            + header.layout.advice
        )


def _column_names(header: _Header, name: str) -> list[str]:
    repeats = Counter(cell.casefold() for cell in header.cells if cell)
    names = [cell or f"column {position + 1}" for position, cell in enumerate(header.cells)]
    found = header.layout.locate(header.cells)
    # Where the user has named another column for a part, the usual one steps aside.
    taken = {column.casefold() for column in found if column in header.layout.named}
    names = [f"{cell} (not used)" if cell.casefold() in taken else cell for cell in names]
    for column, position in found.items():
        names[position] = column
    for cell, count in (repeats | Counter(map(str.casefold, names))).items():
        if count > 1:
            raise InputError(f"{name} has {count} columns named {cell!r}; rename or delete one")
    return names


def _data_rows(
    grid: Grid, header: _Header, name: str, notes: Problems
) -> Iterator[tuple[int, Sequence[Any]]]:
    """Rows as wide as the header. Those that are not data go to `notes`, unless they are blank."""
    width = len(header.cells)
    found = header.layout.locate(header.cells)
    required = [found[column] for column in header.layout.required] or [0]
    probe = required[0]
    needed = itemgetter(probe, *required)
    numeric = "lat" in found or "year" in found
    after_blank = False
    for row, cells in islice(enumerate(grid.rows(), start=1), header.row, None):
        if len(cells) > width and any(map(to_text, cells[width:])):
            raise InputError(
                f"{name}, row {row}: {len(cells)} cells under a header of {width}; a number or "
                f"name that contains {grid.delimiter!r} must be in quotes"
            )
        if len(cells) != width:
            cells = [*cells, *[""] * width][:width]
        first = row == header.row + 1
        lead = to_text(cells[probe])
        if first or lead in ("", header.cells[probe]) or "" in needed(cells) or _is_total(cells[0]):
            texts = [to_text(cell) for cell in cells]
            if not any(texts):
                after_blank = True
                continue
            if note := _not_data(texts, header.cells, after_blank, units=first and numeric):
                notes[row] = note
                continue
        after_blank = False
        yield row, cells


def _is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def _not_data(texts: list[str], header: list[str], after_blank: bool, *, units: bool) -> str:
    """Why a row is not data, or the empty string."""
    filled = [text for text in texts if text]
    if texts == header:
        return "it repeats the header"
    if _is_total(filled[0]) and len(filled) < len(texts):
        return "it holds totals"
    if len(filled) == 1 and len(texts) > 2 and (after_blank or _FOOTNOTE.match(filled[0])):
        return f"it holds only the note {filled[0][:60]!r}"
    if units and not any(re.match(r"[^\w(\[]?\d", text) for text in filled):
        return "it holds no numbers, so it was taken for units"
    return ""


def _is_filler(column: pd.Series, *, first: bool) -> bool:
    """Whether a column without a header is empty, or the row numbers that R and pandas write."""
    texts = [to_text(cell) for cell in column.unique()]
    return not any(texts) or (first and len(texts) == len(column) and all(map(str.isdigit, texts)))
