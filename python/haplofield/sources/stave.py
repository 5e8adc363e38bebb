"""STAVE data sets: finding the linked tables and joining each count to its survey."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.sources.account import Account, some
from haplofield.sources.folders import WORKBOOKS, table_files
from haplofield.sources.options import Reading
from haplofield.sources.records import VARIANTS, Records, count_columns, join_places, place_columns
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.reading import Source, read_table

_SPELLINGS = {
    "study_id": ("study key",),
    "survey_id": ("survey key",),
    "mutation": ("variant string",),
    "present": ("variant num",),
    "tested": ("total num",),
}
COUNTS = Layout(["survey_id", "mutation", "present", "tested"], ["study_id"], _SPELLINGS)
_SURVEYS = Layout(
    ["survey_id", "lat", "lon", "collection_day"],
    ["study_id", "country", "collection_start", "collection_end"],
    _SPELLINGS,
)
_STUDIES = Layout(["study_id", "access_level"], spellings={"access_level": ("study type",)})
TABLES = {"counts": "count", "surveys": "survey", "studies": "study"}


def read_stave(counts: Table, book: Book, reading: Reading) -> Records:
    """A pool is a survey. Its id is `survey_id`, after `study_id` if two studies share it."""
    source = _linked("surveys", book) if reading.metadata is None or reading.several else None
    if source is None and reading.metadata is not None and not reading.several:
        source = reading.metadata
        reading.used.add("metadata")
    if source is None:
        raise InputError('STAVE counts need their surveys: pass {"counts": ..., "surveys": ...}')
    surveys = reading.table(book if source is book.path else Book(source), _SURVEYS)
    key = ["study_id"] * ("study_id" in counts and "study_id" in surveys) + ["survey_id"]
    notes = [surveys.guess]
    places, faults = _read_surveys(surveys, key, notes)
    frame, problems = join_places(counts, surveys, places, faults, key, "survey")
    frame = frame.assign(study=frame[key[0]], **count_columns(counts, problems))
    studies = _linked("studies", book)
    title = "STAVE data set"
    return Records(title, counts, frame, problems, kind=VARIANTS, studies=studies, notes=notes)


def _linked(name: str, book: Book) -> Source | None:
    """The surveys or the studies: given with the counts, on another sheet, or beside them."""
    path = book.path
    if book.linked or path is None:
        return book.linked.get(name)
    if path.suffix.lower() in WORKBOOKS and book.sheets(
        _SURVEYS if name == "surveys" else _STUDIES
    ):
        return path
    found = _named(path.parent, name)
    twin = path.name.lower().replace("counts", name)
    found = [f for f in found if f.name.lower() == twin or f.stem.lower() == name] or found
    if len(found) != 1 and name == "surveys":
        there = f"several: {some([f.name for f in found])}" if found else "none"
        raise InputError(
            f"{book.folder or path}: a STAVE data set needs one table named {name}, as in "
            f"{name}.csv; found {there}"
        )
    return found[0] if len(found) == 1 else None


def warn_of_access(studies: Source, frame: pd.DataFrame, account: Account) -> None:
    """Say so if the result holds counts from studies that are not public."""
    with suppress(InputError):  # nothing else is taken from this table, so it may be anything
        table = read_table(studies, _STUDIES)
        closed = [
            level.lower() in ("private", "restricted") for level in table.text("access_level")
        ]
        if used := sorted(set(table.ids("study_id")[closed]) & set(frame.get("study_id", ()))):
            account.warn(f"the result holds private or restricted studies: {some(used)}")


def _named(folder: Path, name: str) -> list[Path]:
    """The tables with this word in their names, or else with its singular."""
    files = table_files(folder)
    return [file for file in files if name in file.stem.lower()] or [
        file for file in files if TABLES[name] in re.split("[^a-z]", file.stem.lower())
    ]


def _read_surveys(
    surveys: Table, key: list[str], notes: list[str]
) -> tuple[pd.DataFrame, Problems]:
    problems: Problems = {}
    columns = {name: surveys.ids(name) for name in key} | place_columns(surveys, problems, notes)
    year = surveys.years("collection_day", problems)
    start, end = (
        surveys.years(name, {}) if name in surveys else year
        for name in ("collection_start", "collection_end")
    )
    known = start <= end  # as in STAVE, a survey's time is its collection day
    start, end = np.where(known, start, year), np.where(known, end, year)
    sites = pd.DataFrame(columns | {"start": start, "end": end, "year": year}, index=surveys.rows)
    sites = sites.drop_duplicates()
    shared = sites.duplicated("survey_id", keep=False)
    pool = sites["survey_id"].mask(shared, sites[key[0]] + "-" + sites["survey_id"])
    return sites.assign(pool=pool), problems
