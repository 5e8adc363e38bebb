"""Telling which kind of source a file is, and finding its second table."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from haplofield.errors import InputError
from haplofield.sources import k13, samples, stave, threats
from haplofield.sources.account import some
from haplofield.sources.records import SPREADSHEET, Records, read_spreadsheet
from haplofield.sources.wwarn import WWARN, read_wwarn
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout
from haplofield.tables.rds import is_rds, read_frames
from haplofield.tables.reading import Source, layout_of, read_table

# A table that has the columns of several is taken for the first.
_LAYOUTS = (
    *(WWARN, k13.SURVEYOR, SPREADSHEET, stave.COUNTS, k13.MARC),
    *(threats.GENOTYPES, samples.LONG, samples.WIDE),
)
_MOST_FILES = 12  # in a folder whose tables are told apart by their columns


def read_source(
    source: Source | Mapping[str, Source], metadata: Source | None = None, gene: str = ""
) -> Records:
    """The records of any source. Labels that name no gene are of `gene`, if one is given."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir() and stave.lacks_counts(path) and (pair := _linked_pair(path)):
            source, metadata = pair[0], pair[1] if metadata is None else metadata
        elif path.is_dir():
            source = stave.stave_tables(path, metadata)
        elif is_rds(path):
            source = read_frames(path, stave.TABLES)
            if not {"counts", "surveys"} <= set(source):
                raise InputError(f"{path} holds no STAVE object: it lacks its counts or surveys")
    if isinstance(source, Mapping):
        if not {"counts", "surveys"} <= set(source):
            raise InputError('a STAVE data set needs the tables "counts" and "surveys"')
        return stave.read_stave(source, read_table(source["counts"], stave.COUNTS))

    table = read_table(source, *_LAYOUTS)
    if table.layout is stave.COUNTS:
        return stave.read_stave(stave.stave_tables(source, metadata), table)
    if table.layout is threats.GENOTYPES:
        return threats.read_threats(table, _second(table, source, metadata, threats.STUDIES))
    if table.layout is samples.LONG or table.layout is samples.WIDE:
        return samples.read_samples(table, _second(table, source, metadata, samples.PLACES))
    if metadata is not None:
        raise InputError(f"{table.name} has its own places and years, so leave out --metadata")
    if table.layout is WWARN:
        return k13.mark_findings(read_wwarn(table), gene)
    if table.layout is k13.SURVEYOR:
        return k13.read_surveyor(table)
    if table.layout is k13.MARC:
        return k13.read_marc(table, gene)
    return k13.mark_findings(read_spreadsheet(table), gene)


def _second(table: Table, source: Source, metadata: Source | None, layout: Layout) -> Table:
    """The table with the places: the one given, the first itself, or another sheet of its book."""
    if metadata is not None:
        return read_table(metadata, layout)
    missing = [name for name in layout.required if name not in table]
    if not missing:
        return table
    if table.delimiter is None and isinstance(source, str | os.PathLike):
        with suppress(InputError):
            return read_table(source, layout)
    raise InputError(
        f"{table.name} has no column{'s' * (len(missing) > 1)} {', '.join(map(repr, missing))}; "
        "give the table with the places and years as --metadata FILE"
    )


def _linked_pair(folder: Path) -> tuple[Path, Path | None] | None:
    """A folder's one table of genotypes, and its one table of places if it has one."""
    files = stave.table_files(folder)
    if len(files) > _MOST_FILES:
        return None
    partners = {id(threats.GENOTYPES): threats.STUDIES, id(samples.LONG): samples.PLACES}
    partners[id(samples.WIDE)] = samples.PLACES
    layouts = threats.GENOTYPES, samples.LONG, samples.WIDE, threats.STUDIES, samples.PLACES
    found: dict[Path, Layout] = {}
    for file in files:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            found[file] = layout_of(file, *layouts)
    first = [file for file, layout in found.items() if id(layout) in partners]
    if not first:
        return None
    second = [file for file, layout in found.items() if layout is partners[id(found[first[0]])]]
    for several in (first, second):
        if len(several) > 1:
            raise InputError(
                f"{folder} has several tables of one kind ({some([f.name for f in several])}); "
                "give the genotypes as the source, and the places as --metadata FILE"
            )
    return first[0], second[0] if second else None
