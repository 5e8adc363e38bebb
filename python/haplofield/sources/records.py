"""Records: the rows of any source in one shape, before any is left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.geography.countries import countries, find_country
from haplofield.geography.covariates import COAST_KM
from haplofield.geography.outlines import country_at
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table
from haplofield.tables.reading import Source
from haplofield.tables.tidy import COUNT_COLUMNS

SHEET = "tidy table"

# What a row is: a count of a label, a count of a STAVE variant, or the calls of one sample.
COUNTS, VARIANTS, SAMPLES = "counts", "variants", "samples"


@dataclass(frozen=True)
class Records:
    """A source as read, with the defaults of its format.

    `frame` is indexed by source row number. Its columns are pool (blank if the row names no site),
    country, lat, lon, start, end, year, mutation, present and tested. A bad cell is NaN, with its
    cause in `problems`. Some sources add:

    - `study`, within which mixed infections are reported or not;
    - `beside`: the mixed infections that a row reports beside `present`;
    - `stated_mixed`: those that it reports among `present`;
    - `finding`: whether the row is from a list of all that its survey found in k13, and `site`,
      the survey's name without its coordinates and years;
    - `spare_id`: an id for a pool without a site;
    - `sample`, with the `calls` that `samples.py` describes.

    If a source row holds `per_row` counts, each is a record, numbered from `per_row` times the row.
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
    calls: pd.DataFrame = field(default_factory=pd.DataFrame)
    several_rows_a_sample: bool = False
    has_reads: bool = False
    tells_mixed: bool = True  # whether the calls tell a mixed infection from a pure one
    overlapping: bool = False  # whether a sample may count for several haplotypes
    published: bool = False  # whether it is a compilation, and not the user's own surveys
    per_row: int = 1

    def cells(self) -> pd.DataFrame:
        """What each row said, for the account."""
        said = {
            name: self.table.text(name)
            if name in self.table and self.per_row == 1
            else joined([self.frame[name].to_numpy()])
            for name in COUNT_COLUMNS
        }
        return self.frame[["pool", "country"]].assign(**said)


def one_count_a_record(
    title: str,
    table: Table,
    parts: Sequence[pd.DataFrame],
    problems: Sequence[Problems],
    excluded: Sequence[dict[int, tuple[str, str]]],
) -> Records:
    """The records of a table whose rows hold several counts, from those of each column."""
    size = len(parts)
    frame = pd.concat([part.set_axis(part.index * size + at) for at, part in enumerate(parts)])
    faults = {row * size + at: x for at, own in enumerate(problems) for row, x in own.items()}
    out = {row * size + at: x for at, own in enumerate(excluded) for row, x in own.items()}
    return Records(title, table, frame.sort_index(), faults, excluded=out, per_row=size)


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
    ids = pd.DataFrame({name: rows.ids(name) for name in key})
    frame = ids.merge(places, how="left", on=key).set_axis(rows.rows)
    found = frame["problem"].dropna()
    problems: Problems = dict(zip(found.index, found, strict=True))
    for row, *names in frame.loc[frame["pool"].isna(), key].itertuples():
        problems[row] = f"{source.name} has no {noun} {' '.join(names)!r}"
    pool = frame["pool"].fillna(frame[key[-1]].replace("", "?"))
    frame = frame.assign(pool=pool, country=frame["country"].fillna(""))
    return frame.drop(columns="problem"), problems


def place_columns(table: Table, problems: Problems, notes: list[str]) -> dict[str, np.ndarray]:
    """The country and the coordinates of each row."""
    lat, lon = (table.degrees(name, problems) for name in ("lat", "lon"))
    names = table.text("country") if "country" in table else np.full(len(table), "", dtype=object)
    return {"country": countries_of(names, lat, lon, notes), "lat": lat, "lon": lon}


def countries_of(
    names: np.ndarray, lat: np.ndarray, lon: np.ndarray, notes: list[str]
) -> np.ndarray:
    """`NA` is R's blank and also Namibia's code, so the coordinates decide."""
    names, is_na = names.copy(), names == "NA"
    if is_na.any():
        there = country_at(lat[is_na], lon[is_na], within_km=COAST_KM) == "NAM"
        names[is_na] = np.where(there, countries()["NAM"].name, "")
        notes.append("Took the country NA for a blank, and for Namibia only at places there.")
    return one_spelling(names)


def one_spelling(country: np.ndarray) -> np.ndarray:
    """Each country under the spelling that is used most."""
    codes, names = pd.factorize(country)
    keys = ["" if is_missing(name) else find_country(name) or name for name in names]
    commonest = {"": ""}
    for _, name, key in sorted(zip(-np.bincount(codes), names, keys, strict=True)):
        commonest.setdefault(key, name)
    return np.array([commonest[key] for key in keys], dtype=object)[codes]


def count_columns(table: Table, problems: Problems) -> dict[str, np.ndarray]:
    """The label and the two counts of each row."""
    counts = {name: table.counts(name, problems) for name in ("present", "tested")}
    return {"mutation": table.text("mutation"), **counts}
