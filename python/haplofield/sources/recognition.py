"""The registry of readers, and telling which of them a file or a folder is for."""

import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from haplofield.arguments.checks import one_of
from haplofield.errors import InputError
from haplofield.sources import (
    deletions,
    k13,
    long_calls,
    miptools,
    nomadic,
    place_counts,
    prevalences,
    report_card,
    spreadsheet,
    stave,
    threats,
    wide_calls,
    wwarn,
)
from haplofield.sources.account import some
from haplofield.sources.folders import MOST_FILES, WORKBOOKS, bare_name, table_files
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.tables.book import Book, Head
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout
from haplofield.tables.rds import is_rds, read_frames
from haplofield.tables.reading import Source

OneSource: TypeAlias = Source | Mapping[str, Source]


@dataclass(frozen=True)
class Reader:
    """A kind of source: the columns that mark it, and the function that reads it."""

    name: str  # for --format
    layout: Layout
    read: Callable[[Table, Book, Reading], Records]
    published: bool = False  # a compilation, and so not the user's own surveys
    in_folder: bool = False  # whether it has other tables, so that the user may give their folder
    file_name: str = ""  # a pattern of what its pipeline calls the file
    evidence: Callable[[Head, Layout], bool] | None = None  # what the cells must show too


# A table is for the first reader whose columns it has. Those with columns that only their own
# format has come before the general ones, so that an extra column changes nothing.
READERS = (
    Reader("wwarn", wwarn.LAYOUT, wwarn.read_wwarn, published=True),
    Reader("wwarn-k13", k13.SURVEYOR, k13.read_surveyor, published=True),
    Reader("marc", k13.MARC, k13.read_marc, published=True),
    Reader("who-hrp23", deletions.LAYOUT, deletions.read_deletions, published=True),
    Reader("who", threats.GENOTYPES, threats.read_threats, published=True, in_folder=True),
    Reader("tidy", spreadsheet.TIDY, spreadsheet.read_tidy),
    Reader("stave", stave.COUNTS, stave.read_stave, True, True, r"counts|(?<![a-z])count\b"),
    Reader("surveys", k13.SURVEYS, k13.read_surveys),
    Reader("miptools", miptools.LAYOUT, miptools.read_miptools, False, True, miptools.FILE_NAME),
    Reader("nomadic", nomadic.LAYOUT, nomadic.read_nomadic, False, True, r"summary\.variants"),
    Reader("long", long_calls.LAYOUT, long_calls.read_long, False, True, "resmarker_table"),
    Reader("prevalences", prevalences.LAYOUT, prevalences.read_prevalences),
    Reader("report-card", report_card.LAYOUT, report_card.read_card, in_folder=True),
    Reader(
        "columns",
        place_counts.LAYOUT,
        place_counts.read_place_counts,
        evidence=place_counts.holds_counts,
    ),
    Reader("wide", wide_calls.LAYOUT, wide_calls.read_wide, in_folder=True),
    Reader("counts", spreadsheet.COUNTS, spreadsheet.read_counts),
)
_BY_NAME = {reader.name: reader for reader in READERS}
_SUMMARIES = ("columns", "counts", "prevalences")  # a workbook may have these beside its data


def parse_format(name: str | None) -> str | None:
    """The name of a reader, or None."""
    return None if name is None else one_of("format", name, list(_BY_NAME))


def read_source(source: OneSource, reading: Reading) -> list[Records]:
    """The records of a source. A folder of whole STAVE workbooks gives those of each."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            return [_read(Book(file, folder=path), reading) for file in _main_files(path, reading)]
        if is_rds(path):
            source = read_frames(path, stave.TABLES)
            if not {"counts", "surveys"} <= set(source):
                raise InputError(f"{path} holds no STAVE object: it lacks its counts or surveys")
    if not isinstance(source, Mapping):
        return [_read(Book(source), reading)]
    if not {"counts", "surveys"} <= set(source):
        raise InputError('a STAVE data set needs the tables "counts" and "surveys"')
    return [_read(Book(source["counts"], linked=source), reading, _BY_NAME["stave"])]


def _read(book: Book, reading: Reading, reader: Reader | None = None) -> Records:
    head = None
    if reader is None:
        head, reader = _recognise(book, reading)
    if reader.name == reading.format:
        reading.used.add("format")
    table = reading.table(book, reader.layout, head=head)
    records = reader.read(table, book, reading)
    records.notes.append(table.guess)
    if (
        head
        and reader.name == "tidy" != reading.format
        and _fits(_BY_NAME["surveys"], head, reading)
    ):
        records.notes.append(
            "Took the years from `year`; --format surveys takes the start and end."
        )
    return replace(records, published=records.published or reader.published)


def _recognise(book: Book, reading: Reading) -> tuple[Head, Reader]:
    found = _readers_of(book, reading)
    if not found or (reading.format not in (None, found[0][1].name) and not reading.several):
        # Reading it under the nearest layout says what it lacks.
        readers = [_BY_NAME[reading.format]] if reading.format else READERS
        reading.table(
            book, *(one.layout for one in readers if one.evidence is None or reading.format)
        )
        raise InputError(f"{book.name} is no kind of table that is known; give --format")
    found = [pair for pair in found if pair[1].name not in _SUMMARIES] or found
    if len(found) > 1 and any(reader.name != "report-card" for _, reader in found):
        sheets = ", ".join(f"{head.grid and head.grid.sheet!r}" for head, _ in found)
        kinds = " or ".join(dict.fromkeys(reader.name for _, reader in found))
        raise InputError(
            f"{book.name} has such a table on each of the sheets {sheets}; save the one to use as "
            "a file of its own" + f", or give --format {kinds}" * (" or " in kinds)
        )
    return found[0]


def _readers_of(book: Book, reading: Reading) -> list[tuple[Head, Reader]]:
    """The header and the reader of each sheet that has one. The user's format comes first."""
    if reading.format:
        chosen = _BY_NAME[reading.format]
        layout = reading.layout(chosen.layout)
        if heads := book.sheets(layout):
            return [(head, chosen) for head in heads]
    return book.find(lambda head: next((r for r in READERS if _fits(r, head, reading)), None))


def _fits(reader: Reader, head: Head, reading: Reading) -> bool:
    layout = reading.layout(reader.layout)
    return not layout.missing(head.cells) and (not reader.evidence or reader.evidence(head, layout))


def _main_files(folder: Path, reading: Reading) -> list[Path]:
    """A folder's table of calls or counts: by a pipeline's name for it, else by columns."""
    pattern = re.compile("|".join(reader.file_name for reader in READERS if reader.file_name))
    files = table_files(folder)
    named = [file for file in files if pattern.search(bare_name(file))]
    below = [f for sub in sorted(folder.glob("[!.]*/")) for f in table_files(sub)]
    exact = [file for file in named if pattern.fullmatch(bare_name(file))]
    for choice in (exact, named, files, [f for f in below if pattern.fullmatch(bare_name(f))]):
        found = {
            f: kind for f in choice if len(choice) <= MOST_FILES and (kind := _kind(f, reading))
        }
        sets = {_set_of(f): f for f in sorted(found, key=lambda f: "coverage" in bare_name(f))}
        is_whole = all(
            kind == "stave" and f.suffix.lower() in WORKBOOKS for f, kind in found.items()
        )
        if len(sets) > 1 and not is_whole:
            raise InputError(
                f"{folder} has several tables of calls or counts "
                f"({some([str(f.relative_to(folder)) for f in sets.values()])}); give the ones to "
                "use as sources, and any table of places as --metadata FILE"
            )
        if sets:
            return list(sets.values())
    if named:  # reading it tells what is wrong with it
        return named[:1]
    raise InputError(
        f"{folder} has no table of calls, and no STAVE table named counts, as in counts.csv; "
        f"give the file itself (its tables are: {some([f.name for f in files]) or 'none'})"
    )


def _set_of(file: Path) -> tuple[Path, str]:
    """MIPTools' three tables are one source, even if damage makes one look like another kind."""
    rest, is_part = re.subn(miptools.FILE_NAME, "", bare_name(file))
    return file.parent, rest if is_part else file.name


def _kind(file: Path, reading: Reading) -> str:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        for _, reader in _readers_of(Book(file), reading):
            if reader.in_folder or reader.name == reading.format:
                return reader.name
    return ""
