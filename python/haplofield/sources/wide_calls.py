"""One row a sample, and a column for each codon, haplotype or gene."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from haplofield.sources.account import plural
from haplofield.sources.coded_calls import read_coded
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.sources.sample_calls import (
    CallColumn,
    Line,
    call_column,
    is_uncertain,
    read_cell,
    uncertain_note,
    unused_columns,
)
from haplofield.sources.samples import sample_layout, sample_records
from haplofield.tables.book import Book
from haplofield.tables.columns import Table

LAYOUT = replace(sample_layout(), example=("dhps_437", call_column))


def read_wide(table: Table, book: Book, reading: Reading) -> Records:
    """A laboratory's own sheet, or MalariaGEN's table of marker genotypes."""
    genes = {marker.gene for marker in reading.markers}
    columns = {name: found for name in table.frame.columns if (found := call_column(name, genes))}
    return wide_records("wide table of samples", columns, table, book, reading)


def wide_records(
    title: str, columns: Mapping[str, CallColumn], table: Table, book: Book, reading: Reading
) -> Records:
    """The records of a table, given what each of its columns of calls holds."""
    coded = read_coded(table, columns, reading)
    by_gene: dict[str, dict[str, CallColumn]] = defaultdict(dict)
    # A codon's own column comes last, and so overrides a column of several codons.
    for name in sorted(columns, key=lambda name: (-len(columns[name].codons), name)):
        if name not in coded.columns:
            by_gene[columns[name].gene][name] = columns[name]
    genes = {marker.gene for marker in reading.markers} or set(by_gene)
    parts, uncertain, unreadable = [*coded.calls], 0, [*coded.unreadable]
    for gene, own in by_gene.items():
        calls, doubts, faults = _read_gene(table, own)
        parts.append(calls.assign(gene=gene))
        if gene in genes:
            uncertain, unreadable = uncertain + doubts, unreadable + faults
    empty = pd.DataFrame(columns=["row", "gene", "codon", "aa"])
    records = sample_records(title, pd.concat(parts or [empty]), table, book, reading)
    records.notes.extend([*coded.notes, uncertain_note(uncertain)])
    records.cautions.extend(coded.cautions)
    for one in unreadable[:1]:
        number = plural(len(unreadable), "call")
        records.cautions.append(f"{number} could not be read and count as not typed, such as {one}")
    records.cautions.extend(unused_columns(table, columns, "dhps_437"))
    return replace(records, tells_mixed=coded.tells_mixed)


def _read_gene(table: Table, columns: dict[str, CallColumn]) -> tuple[pd.DataFrame, int, list[str]]:
    """The calls, the number of uncertain cells, and a message for each unreadable one."""
    cells = pd.DataFrame({name: table.text(name) for name in columns}, table.rows, dtype=object)
    read: dict[tuple[str, str], list[Line]] = {}
    uncertain, faults = 0, []
    for name, column in columns.items():
        for cell, number in cells[name].value_counts(sort=False).items():
            text = str(cell)
            uncertain += number * is_uncertain(text)
            try:
                read[name, text] = read_cell(text, column)
            except ValueError as error:
                read[name, text] = []
                rows = cells.index[cells[name] == text]
                faults += [f"row {row}: {name} {text[:40]!r} {error}" for row in rows]
    kinds = cells.groupby(list(columns), sort=False).ngroup().to_numpy()
    distinct = cells.iloc[np.unique(kinds, return_index=True)[1]].to_numpy()
    lines = [
        (kind, *line)
        for kind, texts in enumerate(distinct)
        for line in _combined([read[pair] for pair in zip(columns, texts, strict=True)])
    ]
    found = pd.DataFrame(lines, columns=["kind", *Line._fields]).astype({"kind": int})
    calls = pd.DataFrame({"row": table.rows, "kind": kinds}).merge(found).drop(columns="kind")
    return calls, uncertain, faults


def _combined(cells: list[list[Line]]) -> list[Line]:
    """A later cell overrides an earlier one, but where they agree the phase is kept."""
    at: dict[tuple[int, int], list[Line]] = {}
    for cell in cells:
        own: dict[tuple[int, int], list[Line]] = defaultdict(list)
        for line in cell:
            own[line.codon, line.last].append(line)
        for site, lines in own.items():
            if {line.aa for line in lines} != {line.aa for line in at.get(site, ())}:
                at[site] = lines
    return [line for lines in at.values() for line in lines]
