"""A table that has been read, and its columns as checked text, numbers, counts and years."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments.limits import FIRST_YEAR, LAST_YEAR, MAX_COUNT
from haplofield.errors import InputError
from haplofield.tables import cells
from haplofield.tables.headers import Layout

Floats = NDArray[np.float64]
Problems = dict[int, str]  # source row number -> cause

NOT_WHOLE = "is not a whole number"


@dataclass(frozen=True)
class Table:
    """Cells as they were found, under the layout's column names, indexed by source row number.

    A method that reads a column raises InputError at the first bad cell. Given `problems`, it
    notes every bad cell there and returns NaN for it.
    """

    name: str
    frame: pd.DataFrame
    layout: Layout
    delimiter: str | None = None
    notes: Problems = field(default_factory=dict)  # rows among the data that are not data
    written: dict[str, str] = field(default_factory=dict)  # the headers of the layout's columns
    guess: str = ""  # what was guessed of the file, for a summary

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    @property
    def rows(self) -> NDArray[np.int64]:
        """The number of each row, as a spreadsheet shows it."""
        return self.frame.index.to_numpy()

    def error(self, row: int, cause: str) -> InputError:
        """The error to raise about a source row."""
        return InputError(f"{self.name}, row {row}: {cause}")

    def text(self, column: str, *, required: bool = False) -> NDArray[np.object_]:
        """A column as stripped text; a blank cell is the empty string."""
        codes, distinct = self._distinct(column)
        values = np.array([cells.to_text(cell) for cell in distinct], dtype=object)[codes]
        if required and (blank := values == "").any():
            raise self.error(self.rows[blank.argmax()], f"{column} is missing")
        return values

    def ids(self, column: str) -> NDArray[np.object_]:
        """A column of codes as text. The number 746 may have been saved as 746.0."""
        codes, distinct = self._distinct(column)
        texts = [re.sub(r"^([0-9]+)\.0$", r"\1", cells.to_text(cell)) for cell in distinct]
        return np.array(texts, dtype=object)[codes]

    def numbers(self, column: str, problems: Problems | None = None) -> Floats:
        """A column of finite numbers."""
        parse = partial(cells.to_number, decimal=self._decimal(column))
        return self._parse(column, parse, problems)

    def counts(self, column: str, problems: Problems | None = None) -> Floats:
        """A column of whole numbers, zero or more."""
        decimal = self._decimal(column)
        texts = [cells.to_text(c) for c in self._distinct(column)[1] if isinstance(c, str)]
        if decimal is None and not any(text.endswith((".000", ",000")) for text in texts):
            # Only as thousands is 1,259 a whole number.
            decimal = "." if any("," in text for text in texts) else ","
        elif any(text.isdigit() for text in texts) and any(
            cells.is_ambiguous(text) and str(decimal) in text for text in texts
        ):
            decimal = None  # 1.000 beside 250 is hardly the number one

        def parse(cell: Any) -> float:
            if isinstance(cell, str) and "%" in cell:
                raise ValueError("is a percentage, not a number of samples")
            return cells.to_number(cell, decimal)

        values = self._parse(column, parse, problems)
        self._refuse(column, values, values < 0, "is negative", problems)
        self._refuse(column, values, values % 1 > 0, NOT_WHOLE, problems)
        self._refuse(column, values, values > MAX_COUNT, f"is above {MAX_COUNT:,}", problems)
        return values

    def degrees(self, column: str, problems: Problems | None = None) -> Floats:
        """The column `lat` or `lon`, whatever its range."""
        hemispheres = "NS" if column == "lat" else "EW"
        return self._parse(column, partial(cells.to_degrees, hemispheres=hemispheres), problems)

    def latitudes(self) -> Floats:
        """The column `lat`, in degrees north."""
        values = self.degrees("lat")
        cause = "is not between -90 and 90; are latitude and longitude swapped?"
        self._refuse("lat", values, np.abs(values) > 90, cause, None)
        return values

    def longitudes(self) -> Floats:
        """The column `lon`, in degrees east."""
        values = self.degrees("lon")
        outside = (values < -180) | (values > 360)
        self._refuse("lon", values, outside, "is not between -180 and 360", None)
        return values

    def years(self, column: str = "year", problems: Problems | None = None) -> Floats:
        """A column of years or dates, as years."""
        values = self._parse(column, cells.to_year, problems)
        cause = f"is not a year from {FIRST_YEAR} to {LAST_YEAR}"
        self._refuse(column, values, (values < FIRST_YEAR) | (values > LAST_YEAR), cause, problems)
        return values

    def carried(self, column: str, *, verbatim: bool = False) -> NDArray[Any]:
        """A column of unknown meaning: numbers if it holds only numbers, else text.

        Codes such as 007 stay text. With `verbatim`, so does any number that would be written
        back differently, such as 1.10.
        """
        if self.frame[column].dtype.kind in "iufb":
            return self.frame[column].to_numpy()
        decimal = self._decimal(column)
        codes, distinct = self._distinct(column)
        values = np.full(len(distinct), np.nan)
        for position, cell in enumerate(distinct):
            if cells.is_missing(cell):
                continue
            try:
                values[position] = value = cells.to_number(cell, decimal)
            except ValueError:
                return self.text(column)
            text = cells.to_text(cell).replace(",", ".")
            is_code = text.isdigit() and (len(text) > 15 or (text[0] == "0" and text != "0"))
            if is_code or (verbatim and text not in (repr(value), cells.to_text(value))):
                return self.text(column)
        values = values[codes]
        if np.isnan(values).all():
            return self.text(column)
        whole = (values % 1 == 0).all() and np.abs(values).max() < 2**53
        return values.astype(np.int64) if whole else values

    def _distinct(self, column: str) -> tuple[NDArray[np.intp], list[Any]]:
        """Cells repeat, so each distinct one is parsed once. Code -1 finds the None at the end."""
        if column not in self._factors:
            try:
                codes, distinct = pd.factorize(self.frame[column])
            except TypeError:  # a DataFrame's cells may be lists
                codes, distinct = pd.factorize(self.frame[column].map(str))
            self._factors[column] = codes, [*distinct.tolist(), None]
        return self._factors[column]

    @cached_property
    def _factors(self) -> dict[str, tuple[NDArray[np.intp], list[Any]]]:
        return {}

    def _decimal(self, column: str) -> str | None:
        """The decimal mark: as the column shows it, else the coordinates, else the delimiter."""
        distinct = self._distinct(column)[1]
        if not any(map(cells.is_ambiguous, distinct)):
            return "."
        marks = cells.decimal_marks(distinct)
        for other in ("lat", "lon"):
            if not marks and other in self:
                texts = [cell for cell in self._distinct(other)[1] if isinstance(cell, str)]
                marks = {mark for mark in ".," if any(mark in text for text in texts)}
        if not marks:
            marks = cells.decimal_marks(
                cell for other in self.frame for cell in self._distinct(str(other))[1][:1000]
            )
        if not marks and self.delimiter == ",":
            return "."
        return marks.pop() if len(marks) == 1 else None

    def _parse(
        self, column: str, parse: Callable[[Any], float], problems: Problems | None
    ) -> Floats:
        found = self.frame[column].to_numpy()
        if found.dtype.kind in "iuf" and np.isfinite(found).all():
            return found.astype(np.float64)
        codes, distinct = self._distinct(column)
        parsed = np.full(len(distinct), np.nan)
        causes = [f"{column} is missing"] * len(distinct)
        for position, cell in enumerate(distinct):
            if not cells.is_missing(cell):
                try:
                    parsed[position] = parse(cell)
                except ValueError as error:
                    causes[position] = f"{column} {cells.to_text(cell)[:60]!r} {error}"
        values = parsed[codes]
        for at in np.flatnonzero(np.isnan(values)):
            self._report(at, causes[codes[at]], problems)
        return values

    def _refuse(
        self,
        column: str,
        values: Floats,
        bad: NDArray[np.bool_],
        cause: str,
        problems: Problems | None,
    ) -> None:
        for position in np.flatnonzero(bad):
            self._report(position, f"{column} {values[position]:.12g} {cause}", problems)
        values[bad] = np.nan

    def _report(self, position: int | np.intp, cause: str, problems: Problems | None) -> None:
        row = int(self.frame.index[int(position)])
        if problems is None:
            raise self.error(row, cause)
        problems.setdefault(row, cause)
