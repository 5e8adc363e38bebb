"""STAVE data sets: finding the linked tables and joining each count to its survey."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.sources.account import Account, some
from haplofield.sources.records import Records, count_columns, place_columns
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


def stave_tables(source: Source) -> dict[str, Source]:
    """Where the counts, surveys and studies are: in a folder, a workbook, or beside the counts."""
    if isinstance(source, pd.DataFrame):
        raise InputError('STAVE counts need their surveys: pass {"counts": ..., "surveys": ...}')
    path = Path(os.path.expanduser(source))
    tables: dict[str, Source] = {}
    for name in ("counts", "surveys", "studies"):
        if not path.is_dir() and (name == "counts" or _has_sheet(path, name)):
            tables[name] = path
            continue
        found = [
            file
            for file in sorted((path if path.is_dir() else path.parent).glob("[!.~]*"))
            if name in file.stem.lower() and file.suffix.lower() in _TABLE_SUFFIXES
        ]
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
    key = (
        ["study_id", "survey_id"]
        if "study_id" in counts and "study_id" in surveys
        else ["survey_id"]
    )
    sites = _read_surveys(surveys, key)
    ids = pd.DataFrame({name: counts.text(name) for name in key})
    frame = ids.merge(sites, how="left", on=key).set_axis(counts.rows)
    causes = frame["problem"].dropna()
    problems: Problems = dict(zip(causes.index, causes, strict=True))
    for row, survey in frame.loc[frame["pool"].isna(), key].iterrows():
        problems[int(str(row))] = f"{surveys.name} has no survey {' '.join(survey)!r}"
    frame = frame.assign(
        pool=frame["pool"].fillna(frame["survey_id"]),
        country=frame["country"].fillna(""),
        **count_columns(counts, problems),
    )
    return Records("STAVE data set", counts, frame.drop(columns="problem"), problems)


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


def _read_surveys(surveys: Table, key: list[str]) -> pd.DataFrame:
    problems: Problems = {}
    columns = {name: surveys.text(name) for name in key} | place_columns(surveys, problems)
    year = surveys.years("collection_day", problems)
    start, end = (
        surveys.years(name, {}) if name in surveys else year
        for name in ("collection_start", "collection_end")
    )
    known = ~np.isnan(start + end)
    start, end = np.where(known, start, year), np.where(known, end, year)
    sites = pd.DataFrame(columns | {"start": start, "end": end, "year": year}, index=surveys.rows)
    sites = sites.drop_duplicates()
    for row in sites.index[sites.duplicated(key)][:1]:
        survey = sites.at[row, "survey_id"]
        raise surveys.error(row, f"the survey {survey!r} is listed again, at another place or time")
    shared = sites.duplicated("survey_id", keep=False)
    causes = {row: f"{surveys.name}, row {row}: {cause}" for row, cause in problems.items()}
    return sites.assign(
        pool=sites["survey_id"].mask(shared, sites[key[0]] + "-" + sites["survey_id"]),
        problem=pd.Series(causes, dtype=object),
    )
