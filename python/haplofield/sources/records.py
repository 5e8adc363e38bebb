"""Records: the rows of any source in one shape, before any is left out."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.data.pools import carried_columns
from haplofield.geography.countries import find_country
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.tidy import COUNT_COLUMNS

SPREADSHEET = Layout(["lat", "lon", "year", *COUNT_COLUMNS], optional=["pool", "country"])


@dataclass(frozen=True)
class Records:
    """A source as read, with the defaults of its format.

    `frame` is indexed by source row number. Its columns are pool (blank if the row names no site),
    country, lat, lon, start, end, year, mutation, present and tested, and perhaps `mixed`: the
    mixed infections that a row reports beside `present`. A bad cell is NaN, with its cause in
    `problems`.
    """

    format: str
    table: Table
    frame: pd.DataFrame
    problems: Problems
    extras: pd.DataFrame = field(default_factory=pd.DataFrame)
    first_year: float = -math.inf
    window: float = math.inf

    def cells(self) -> pd.DataFrame:
        """What each row said, for the account."""
        said = {name: self.table.text(name) for name in COUNT_COLUMNS}
        return self.frame[["pool", "country"]].assign(**said)


def place_columns(table: Table, problems: Problems) -> dict[str, np.ndarray]:
    """The country and the coordinates of each row."""
    country = np.full(len(table), "", dtype=object)
    if "country" in table:
        codes, names = pd.factorize(table.text("country"))
        country = np.array(_one_spelling(names.tolist(), np.bincount(codes)), object)[codes]
    return {"country": country} | {name: table.degrees(name, problems) for name in ("lat", "lon")}


def _one_spelling(names: list[str], rows: np.ndarray) -> list[str]:
    """Each country under the spelling that the source uses most."""
    keys = [find_country(name) or ("" if is_missing(name) else name) for name in names]
    commonest = {"": ""}
    for _, name, key in sorted(zip(-rows, names, keys, strict=True)):
        commonest.setdefault(key, name)
    return [commonest[key] for key in keys]


def count_columns(table: Table, problems: Problems) -> dict[str, np.ndarray]:
    """The label and the two counts of each row."""
    counts = {name: table.counts(name, problems) for name in ("present", "tested")}
    return {"mutation": table.text("mutation"), **counts}


def read_spreadsheet(table: Table) -> Records:
    """A tidy table. Without a `pool` column, a pool is a study and site at one place and time."""
    problems: Problems = {}
    year = table.years("year", problems)
    columns = place_columns(table, problems) | {"start": year, "end": year, "year": year}
    frame = pd.DataFrame(columns | count_columns(table, problems), index=table.rows)
    extras = pd.DataFrame(carried_columns(table), index=table.rows)
    if "pool" in table:
        frame["pool"] = table.text("pool")
    else:
        names = Layout([], ["study", "study id", "site"]).locate(list(table.frame.columns))
        parts: list[np.ndarray] = [
            table.text(table.frame.columns[position]) for position in names.values()
        ]
        parts += [np.char.mod("%.10g", frame[name].to_numpy()) for name in ("lat", "lon", "year")]
        frame["pool"] = [" ".join(filter(None, words)) for words in zip(*parts, strict=True)]
    extras = extras.drop(columns="country", errors="ignore")
    return Records("tidy table", table, frame, problems, extras)
