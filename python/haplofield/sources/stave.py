"""STAVE data sets: finding the linked tables and joining each count to its survey."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.sources.account import Account, some
from haplofield.sources.records import VARIANTS, Records, count_columns, join_places, place_columns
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
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xls", ".xlsx", ".ods")
TABLES = {"counts": "count", "surveys": "survey", "studies": "study"}


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that are named like tables."""
    return [
        file for file in sorted(folder.glob("[!.~]*")) if file.suffix.lower() in _TABLE_SUFFIXES
    ]


def lacks_counts(folder: Path) -> bool:
    """Whether no file of a folder is named like STAVE's counts."""
    return not _named(folder, "counts")


def stave_tables(source: Source, surveys: Source | None = None) -> dict[str, Source]:
    """Where the counts, surveys and studies are: in a folder, a workbook, or beside the counts."""
    tables: dict[str, Source] = {} if surveys is None else {"surveys": surveys}
    if isinstance(source, pd.DataFrame):
        if not tables:
            raise InputError(
                'STAVE counts need their surveys: pass {"counts": ..., "surveys": ...}'
            )
        return tables
    path = Path(os.path.expanduser(source))
    for name in (name for name in TABLES if name not in tables):
        if not path.is_dir() and (name == "counts" or _has_sheet(path, name)):
            tables[name] = path
            continue
        found = _named(path if path.is_dir() else path.parent, name)
        twin = path.name.lower().replace("counts", name)
        found = [f for f in found if f.name.lower() == twin or f.stem.lower() == name] or found
        if len(found) == 1:
            tables[name] = found[0]
        elif name != "studies":
            there = f"several: {some([f.name for f in found])}" if found else "none"
            raise InputError(
                f"{path}: a STAVE data set needs one table named {name}, as in {name}.csv; "
                f"found {there}"
            )
    return tables


def read_stave(tables: Mapping[str, Source], counts: Table) -> Records:
    """A pool is a survey. Its id is `survey_id`, after `study_id` if two studies share it."""
    surveys = read_table(tables["surveys"], _SURVEYS)
    key = ["study_id"] * ("study_id" in counts and "study_id" in surveys) + ["survey_id"]
    frame, problems = join_places(counts, surveys, *_read_surveys(surveys, key), key, "survey")
    frame = frame.assign(**count_columns(counts, problems))
    studies = tables.get("studies")
    return Records("STAVE data set", counts, frame, problems, kind=VARIANTS, studies=studies)


def warn_of_access(studies: Source, frame: pd.DataFrame, account: Account) -> None:
    """Say so if the result holds counts from studies that are not public."""
    with suppress(InputError):  # nothing else is taken from this table, so it may be anything
        table = read_table(studies, _STUDIES)
        closed = [
            level.lower() in ("private", "restricted") for level in table.text("access_level")
        ]
        if used := sorted(set(table.text("study_id")[closed]) & set(frame.get("study_id", ()))):
            account.warn(f"the result holds private or restricted studies: {some(used)}")


def _has_sheet(path: Path, name: str) -> bool:
    if path.suffix.lower() not in (".xls", ".xlsx", ".ods"):
        return False
    try:
        read_table(path, _SURVEYS if name == "surveys" else _STUDIES)
    except InputError:
        return False
    return True


def _named(folder: Path, name: str) -> list[Path]:
    """The tables with this word in their names, or else with its singular."""
    files = table_files(folder)
    return [file for file in files if name in file.stem.lower()] or [
        file for file in files if TABLES[name] in re.split("[^a-z]", file.stem.lower())
    ]


def _read_surveys(surveys: Table, key: list[str]) -> tuple[pd.DataFrame, Problems]:
    problems: Problems = {}
    columns = {name: surveys.text(name) for name in key} | place_columns(surveys, problems)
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
