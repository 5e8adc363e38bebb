"""Records: the rows of any source in one shape, before any is left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.data.pools import carried_columns
from haplofield.geography.countries import find_country
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.reading import Source
from haplofield.tables.tidy import COUNT_COLUMNS

SPREADSHEET = Layout(
    ["lat", "lon", "year", *COUNT_COLUMNS],
    optional=["pool", "country"],
    advice=". The exports of WWARN, WHO and MARC SE-Africa, STAVE data sets and tables with one "
    "sample a row are read too.",
)

SHEET = "tidy table"

# What a row is: a count of a label, a count of a STAVE variant, or the calls of one sample.
COUNTS, VARIANTS, SAMPLES = "counts", "variants", "samples"


@dataclass(frozen=True)
class Records:
    """A source as read, with the defaults of its format.

    `frame` is indexed by source row number. Its columns are pool (blank if the row names no site),
    country, lat, lon, start, end, year, mutation, present and tested. A bad cell is NaN, with its
    cause in `problems`. Some sources add:

    - `mixed`: the mixed infections that a row reports beside `present`;
    - `finding`: whether the row is from a list of all that its survey found in k13, and `site`,
      the survey's name without its coordinates and years;
    - `spare_id`: an id for a pool without a site;
    - `sample` and `genotype`.
    """

    format: str
    table: Table
    frame: pd.DataFrame
    problems: Problems
    extras: pd.DataFrame = field(default_factory=pd.DataFrame)
    first_year: float = -math.inf
    window: float = math.inf
    kind: str = COUNTS
    excluded: dict[int, tuple[str, str]] = field(default_factory=dict)  # row -> reason, detail
    notes: list[str] = field(default_factory=list)  # for the summary
    cautions: list[str] = field(default_factory=list)  # to warn of
    studies: Source | None = None  # STAVE's table of that name
    several_rows_a_sample: bool = False

    def cells(self) -> pd.DataFrame:
        """What each row said, for the account."""
        said = {
            name: self.table.text(name)
            if name in self.table
            else joined([self.frame[name].to_numpy()])
            for name in COUNT_COLUMNS
        }
        return self.frame[["pool", "country"]].assign(**said)


def joined(columns: Sequence[np.ndarray], separator: str = "") -> np.ndarray:
    """Each row's texts and numbers as one text, without the blank and missing ones."""
    texts = []
    for column in columns:
        codes, distinct = pd.factorize(column)
        words = [one if isinstance(one, str) else f"{one:.10g}" for one in distinct]
        texts.append(np.array([*words, ""], dtype=object)[codes])
    return np.array([separator.join(filter(None, row)) for row in zip(*texts, strict=True)], object)


def join_places(
    rows: Table, source: Table, places: pd.DataFrame, faults: Problems, key: list[str], noun: str
) -> tuple[pd.DataFrame, Problems]:
    """Give each row its line of `places`, which was read from `source` with these faults."""
    if rows is source:
        return places, faults
    places = places[places[key[-1]] != ""].drop_duplicates()
    for row in places.index[places.duplicated(key)][:1]:
        name = places.at[row, key[-1]]
        raise source.error(row, f"the {noun} {name!r} is listed again, at another place or time")
    causes = {row: f"{source.name}, row {row}: {cause}" for row, cause in faults.items()}
    places = places.assign(problem=pd.Series(causes, dtype=object))
    ids = pd.DataFrame({name: rows.text(name) for name in key})
    frame = ids.merge(places, how="left", on=key).set_axis(rows.rows)
    found = frame["problem"].dropna()
    problems: Problems = dict(zip(found.index, found, strict=True))
    for row, *names in frame.loc[frame["pool"].isna(), key].itertuples():
        problems[row] = f"{source.name} has no {noun} {' '.join(names)!r}"
    pool = frame["pool"].fillna(frame[key[-1]].replace("", "?"))
    frame = frame.assign(pool=pool, country=frame["country"].fillna(""))
    return frame.drop(columns="problem"), problems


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
        frame["pool"] = frame["site"] = table.text("pool")
    else:
        names = Layout([], ["study", "study id", "sid", "site"], {"site": ()}).locate(
            list(table.frame.columns)
        )
        parts: list[np.ndarray] = [
            table.text(table.frame.columns[position]) for position in names.values()
        ]
        frame["site"] = joined(parts, " ") if parts else ""
        parts += [np.char.mod("%.10g", frame[name].to_numpy()) for name in ("lat", "lon", "year")]
        frame["pool"] = [" ".join(filter(None, words)) for words in zip(*parts, strict=True)]
    extras = extras.drop(columns="country", errors="ignore")
    return Records(SHEET, table, frame, problems, extras)
