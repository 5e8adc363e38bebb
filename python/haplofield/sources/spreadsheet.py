"""A user's own table with one count a row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from haplofield.data.pools import carried_columns
from haplofield.sources.k13 import mark_findings
from haplofield.sources.metadata import PLACE_SPELLINGS, SITE_HEADERS
from haplofield.sources.options import Reading
from haplofield.sources.records import SHEET, Records, count_columns, joined, place_columns
from haplofield.tables.book import Book
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import SPELLINGS, Layout
from haplofield.tables.tidy import COUNT_COLUMNS, MIXED

TIDY = Layout(
    ["lat", "lon", "year", *COUNT_COLUMNS],
    optional=["pool", "country"],
    advice=". Name your columns with --columns, as in present=x,tested=n, or sample=ID for a "
    "table of single samples. The exports of WWARN, WHO and MARC SE-Africa, STAVE data sets and "
    "laboratories' files are read too.",
)
# The same under headers that say less, which are trusted only if nothing else fits.
COUNTS = Layout(
    TIDY.required,
    TIDY.optional,
    {
        "year": PLACE_SPELLINGS["year"],
        "mutation": (*SPELLINGS["mutation"], "locus", "allele", "snp"),
        "present": (*SPELLINGS["present"], "carriers", "n mutant", "x", "count"),
        "tested": (*SPELLINGS["tested"], "total", "n"),
    },
)


def read_counts(table: Table, book: Book, reading: Reading) -> Records:
    """A tidy table whose columns had to be guessed."""
    records = _read(table, reading, SITE_HEADERS)
    guessed = ", ".join(f"{table.written[name]} as {name}" for name in COUNT_COLUMNS)
    records.notes.append(f"Read the columns {guessed}; --columns names others.")
    return records


def read_tidy(table: Table, book: Book, reading: Reading) -> Records:
    """Without a `pool` column, a pool is a study and site at one place and time."""
    return _read(table, reading, ())


def _read(table: Table, reading: Reading, site_headers: tuple[str, ...]) -> Records:
    problems: Problems = {}
    notes: list[str] = []
    year = table.years("year", problems)
    columns = place_columns(table, problems, notes) | {"start": year, "end": year, "year": year}
    frame = pd.DataFrame(columns | count_columns(table, problems), index=table.rows)
    extras = pd.DataFrame(carried_columns(table), index=table.rows)
    where = [np.char.mod("%.10g", frame[name].to_numpy()) for name in ("lat", "lon", "year")]
    if "pool" in table:
        frame["pool"] = frame["site"] = table.text("pool")
        frame["spare_id"] = "unnamed"
    else:
        layout = reading.layout(
            Layout([], ["study", "study id", "sid", "site"], {"site": site_headers})
        )
        headers = {
            n: table.frame.columns[at] for n, at in layout.locate(list(table.frame.columns)).items()
        }
        reading.note_columns(headers)
        parts = {n: table.text(headers[n]) for n in layout.optional if n in headers}
        studies = [part for name, part in parts.items() if name != "site"]
        frame["site"] = joined(list(parts.values()), " ") if parts else ""
        frame["study"] = joined(studies, " ") if studies else ""
        frame["pool"] = [
            " ".join(filter(None, x)) for x in zip(*parts.values(), *where, strict=True)
        ]
    extras = extras.drop(columns="country", errors="ignore")
    records = mark_findings(
        Records(SHEET, table, frame, problems, extras, notes=notes), reading.gene
    )
    return _with_mixed(records) if MIXED in extras else records


def _with_mixed(records: Records) -> Records:
    """The column `mixed` says how many of `present` are mixed infections. Blank is not reported."""
    table, frame = records.table, records.frame
    name = next(name for name in table.frame.columns if name.lower() == MIXED)
    mixed = pd.Series(table.counts(name, {}), table.rows)
    usable = (mixed <= frame["present"]) & ~frame["finding"]
    is_given = np.array([not is_missing(text) for text in table.text(name)])
    for row in table.rows[is_given & ~usable & (mixed != 0)][:1]:
        cause = "is not a count of at most `present`"
        if frame.at[row, "finding"]:
            cause = "is not used in a list of findings, where a mixed infection is like R561R/H"
        records.cautions.append(f"row {row}: the column `mixed` {cause}; such cells are left blank")
    frame = frame.assign(stated_mixed=mixed.where(usable))
    return replace(records, frame=frame, extras=records.extras.drop(columns=MIXED))
