"""One row a call: MAD4HatTeR's table of codons, PGEcore's and plasmodiumdrugres's calls."""

import re

import numpy as np
import pandas as pd

from haplofield.arguments.limits import MAX_CODON
from haplofield.genetics.genes import GENE_NAME, gene_name
from haplofield.sources.options import LETTERS, Reading
from haplofield.sources.records import Records
from haplofield.sources.sample_calls import CallColumn, is_uncertain, read_cell, uncertain_note
from haplofield.sources.samples import sample_layout, sample_records
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table

LAYOUT = sample_layout(
    *("gene", "aa_position", "aa"),
    optional=["reads"],
    gene=("gene name", "gene id"),
    aa_position=("codon id", "aa pos", "codon", "position"),
    aa=("amino acid", "allele"),
    reads=("read count", "read counts", "n reads", "allele reads", "umi count", "umis"),
)


def read_long(table: Table, book: Book, reading: Reading) -> Records:
    """Rows with different amino acids at one codon of a sample are a mixed infection."""
    reading.values_among(LETTERS)
    problems: Problems = {}
    codons = np.nan_to_num(table.counts("aa_position", problems))
    for row in table.rows[(codons < 1) | (codons > MAX_CODON)].tolist():
        problems.setdefault(row, f"aa_position is not a codon from 1 to {MAX_CODON:,}")
    cells = pd.Series(table.text("aa"), table.rows, object)
    alleles: dict[str, list[str]] = {}
    for cell in cells.unique():
        try:
            alleles[cell] = [line.aa for line in read_cell(cell, CallColumn("", 1, 1, False))]
        except ValueError as error:
            alleles[cell] = ["?"]
            for row in table.rows[cells == cell].tolist():
                problems.setdefault(row, f"aa {cell[:40]!r} {error}")
    calls = pd.DataFrame({"row": table.rows, "gene": genes_of(table, problems), "codon": codons})
    calls["aa"] = cells.map(alleles).to_numpy()
    if "reads" in table and any(table.text("reads")):
        calls["reads"] = table.counts("reads", problems)
        for row in table.rows[calls["aa"].map(len) > 1].tolist():
            problems.setdefault(row, "one number of reads is given for several amino acids")
    calls = calls.explode("aa").dropna(subset="aa")
    title = "long table of samples"
    records = sample_records(title, calls, table, book, reading, long=True, problems=problems)
    if not records.has_reads:
        records.notes.append(
            "Found no reads, so each row is a call; --columns reads=HEADER names them."
        )
    records.notes.append(uncertain_note(cells.isin(list(filter(is_uncertain, alleles))).sum()))
    return records


def genes_of(table: Table, problems: Problems) -> np.ndarray:
    """The column `gene`. MAD4HatTeR writes an id without its prefix, as in 0810800."""
    texts = pd.Series(table.text("gene"), table.rows, object)
    genes = {}
    for text in texts.unique():
        name = f"PF3D7_{text:0>7}" if re.fullmatch("[0-9]{6,7}", text) else text
        genes[text] = gene_name(name)
        if not re.fullmatch(GENE_NAME, name):
            for row in table.rows[texts == text].tolist():
                problems.setdefault(row, f"gene {text[:40]!r} is not a name such as dhps")
    return texts.map(genes).to_numpy()
