"""MIPTools' three amino-acid tables: a row for each sample, and a column for each mutation."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.arguments.limits import MAX_READ_CELLS
from haplofield.errors import InputError
from haplofield.sources.account import plural, some
from haplofield.sources.folders import bare_name, table_files
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.sources.sample_calls import CallColumn, call_column
from haplofield.sources.samples import sample_records
from haplofield.tables.book import Book
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout, name_key

LAYOUT = Layout(
    ["mutation name"], example=("k13-Arg561His", call_column), most_cells=MAX_READ_CELLS
)
PARTS = ("coverage", "reference", "alternate")
FILE_NAME = f"({'|'.join(PARTS)})_aa_table"

_HEADER_ROWS = ("exonicfunc", "aachange", "targeted", "geneid", "gene")


def read_miptools(table: Table, book: Book, reading: Reading) -> Records:
    """Each column has its own coverage, which may exceed its reference and alternate together."""
    files = _three_files(book)
    first = _samples(table)
    columns = {n: c for n in first.frame.columns if (c := call_column(n)) and _is_plain(c)}
    if not columns or not len(first):
        raise InputError(f"{table.name} has no samples, or no change of one amino acid")
    coverage, reference, alternate = (
        _reads(
            first if file == book.path else _samples(Book(file).table(LAYOUT)), first, list(columns)
        )
        for file in files
    )
    for row, at in np.argwhere(np.maximum(reference, alternate) > coverage)[:1]:
        raise InputError(
            f"the tables of {files[0].parent} do not match: {first.text('sample')[row]} has more "
            f"reads of one allele at {list(columns)[at]} than its coverage"
        )
    by_site: dict[tuple[str, int, str], list[int]] = {}
    for at, column in enumerate(columns.values()):
        by_site.setdefault((column.gene, column.first, column.before), []).append(at)
    mutants, parts = [column.after for column in columns.values()], []
    for (gene, codon, wild), own in by_site.items():
        depth = coverage[:, own].max(axis=1)
        lines = [(wild, reference[:, own].min(axis=1), depth, depth > 0)]
        for at in own:  # a mutant without reads needs no line, unless its coverage is its own
            told = (alternate[:, at] > 0) | (coverage[:, at] < depth)
            lines.append((mutants[at], alternate[:, at], coverage[:, at], told))
        for aa, reads, covered, told in lines:
            found = {"row": first.rows[told], "reads": reads[told], "depth": covered[told]}
            parts.append(pd.DataFrame(found).assign(gene=gene, codon=codon, aa=aa, wild=wild))
    records = sample_records("MIPTools tables", pd.concat(parts), first, book, reading)
    if others := len(first.frame.columns) - 1 - len(columns):
        records.notes.append(
            f"Passed over {plural(others, 'column')} of deletions, stops and the like."
        )
    return records


def _three_files(book: Book) -> list[Path]:
    role = re.compile("|".join(PARTS))
    if book.path is None or not role.search(name := bare_name(book.path)):
        raise InputError(
            f"{book.name} is one of MIPTools' tables; give the folder with coverage_AA_table.csv, "
            "reference_AA_table.csv and alternate_AA_table.csv"
        )
    files = {bare_name(file): file for file in (*table_files(book.path.parent), book.path)}
    names = [role.sub(part, name) for part in PARTS]
    if lacking := [part for part, name in zip(PARTS, names, strict=True) if name not in files]:
        raise InputError(
            f"{book.path.parent} lacks MIPTools' {' and '.join(lacking)} table, to go with "
            f"{book.path.name}"
        )
    return [files[name] for name in names]


def _samples(table: Table) -> Table:
    """The table without the rest of its header."""
    is_sample = [name_key(text) not in _HEADER_ROWS for text in table.text("mutation name")]
    frame = table.frame[is_sample].rename(columns={"mutation name": "sample"})
    return replace(table, frame=frame, written={"sample": ""})


def _is_plain(column: CallColumn) -> bool:
    return column.first == column.last and "" != column.before != column.after != ""


def _reads(table: Table, first: Table, columns: list[str]) -> np.ndarray:
    """(sample, column), in the order of the first table."""
    ours, theirs = first.text("sample").tolist(), table.text("sample").tolist()
    for noun, one, other in (("mutations", first.frame, table.frame), ("samples", ours, theirs)):
        if sorted(one) != sorted(other):
            apart = some(sorted(map(str, set(one) ^ set(other))), 3) or "one is repeated"
            raise InputError(f"{first.name} and {table.name} do not have the same {noun}: {apart}")
    order = np.argsort(theirs, kind="stable")[np.argsort(np.argsort(ours, kind="stable"))]
    return np.column_stack([table.counts(name) for name in columns])[order]
