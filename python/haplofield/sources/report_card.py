"""Genetic report cards: one sheet, or the workbook that is delivered."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from haplofield.genetics.genes import gene_name
from haplofield.genetics.genotypes import K13, PROPELLER_START
from haplofield.sources.account import plural, some
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.sources.sample_calls import CallColumn, call_column
from haplofield.sources.samples import sample_layout
from haplofield.sources.wide_calls import wide_records
from haplofield.tables.book import Book
from haplofield.tables.columns import Table

_HAPLOTYPES = {
    "crt": (72, 73, 74, 75, 76),
    "dhfr": (51, 59, 108, 164),
    "dhps": (436, 437, 540, 581, 613),
    "mdr1": (86, 184, 1246),
}
# The "parasite genetic background" of artemisinin resistance lies in several genes.
_BACKGROUND = {127: "arps10", 128: "arps10", 193: "fd", 326: "crt", 356: "crt", 484: "mdr2"}
_KELCH = CallColumn(K13, PROPELLER_START, 726, True)
_OWN_HEADER = re.compile(r"kelch|pf ?(crt|dhfr|dhps|mdr1)(:\d+)?", re.I)

LAYOUT = replace(sample_layout(), example=("PfCRT:76", _OWN_HEADER.fullmatch))


def read_card(table: Table, book: Book, reading: Reading) -> Records:
    """The sheets join on the sample. The first has the places, and another the single codons."""
    strays = set[str]()
    for head in book.sheets(reading.layout(LAYOUT))[1:]:
        other = reading.table(book, LAYOUT, head=head)
        strays |= set(other.text("sample")) - set(table.text("sample"))
        table = _with_columns_of(table, other)
    genes = {marker.gene for marker in reading.markers}
    columns = {name: found for name in table.frame.columns if (found := _column(name, genes))}
    # Unlike MalariaGEN's tables, a card writes WT for the wild type, so a blank is no call.
    blanks = {
        name: [x or "-" for x in table.text(name)] for name in columns if columns[name] is _KELCH
    }
    table = replace(table, frame=table.frame.assign(**blanks))
    records = wide_records("genetic report card", columns, table, book, reading)
    if strays:
        number = plural(len(strays), "sample")
        records.cautions.append(
            f"{number} of other sheets are not on this one, and so are not "
            f"used: {some(sorted(strays))}"
        )
    return records


def _with_columns_of(table: Table, other: Table) -> Table:
    new = [name for name in other.frame.columns if name not in table]
    cells = pd.DataFrame(
        {name: other.text(name) for name in ["sample", *new]}, other.rows, dtype=object
    )
    cells = cells.drop_duplicates()
    for row in cells.index[cells.duplicated("sample")][:1]:
        raise other.error(row, f"the sample {cells.at[row, 'sample']!r} is listed again")
    added = cells.set_index("sample").reindex(table.text("sample")).set_axis(table.rows)
    return replace(table, frame=table.frame.join(added), written=other.written | table.written)


def _column(header: str, genes: Collection[str]) -> CallColumn | None:
    if header.lower() == "kelch":
        return _KELCH
    if codons := _HAPLOTYPES.get(whole := gene_name(header.replace(" ", ""))):
        return CallColumn(whole, codons[0], codons[-1], False, only=codons)
    if match := re.fullmatch(r"(PGB|PfEXO):([0-9]{1,4})", header, re.I):
        codon = int(match[2])
        gene = _BACKGROUND.get(codon) if match[1].upper() == "PGB" else "exo"
        return CallColumn(gene, codon, codon, False) if gene else None
    return call_column(header, genes)
