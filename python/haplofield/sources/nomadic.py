"""nomadic's summary of variants: a row for each sample and each change that some sample has."""

import re

import numpy as np
import pandas as pd

from haplofield.genetics.genes import AMINO_ACIDS, gene_name
from haplofield.sources.account import some
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.sources.samples import sample_layout, sample_records, with_wild_type
from haplofield.tables.book import Book
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table

LAYOUT = sample_layout(
    *("aa_change", "amplicon", "gt"), optional=["dp", "wsaf"], sample=("sample id", "barcode")
)

_AMPLICON = re.compile(r"(.+?)(?:-p([0-9]{1,5})-([0-9]{1,5}))?")
_CHANGE = re.compile(rf"([{AMINO_ACIDS}])([1-9][0-9]{{0,4}})(?!\1)([{AMINO_ACIDS}])")
_MUTANT_SHARE = {"0/0": 0.0, "0/1": 0.5, "1/0": 0.5, "1/1": 1.0, "./.": np.nan, "": np.nan}


def read_nomadic(table: Table, book: Book, reading: Reading) -> Records:
    """`gt` is the call. A change that is not listed was not found where an amplicon was read."""
    problems: Problems = {}
    texts = pd.DataFrame({n: table.text(n) for n in LAYOUT.required}, table.rows, dtype=object)
    gt = texts["gt"].map(lambda text: "" if is_missing(text) else text.replace("|", "/"))
    for row in table.rows[~gt.isin(_MUTANT_SHARE)].tolist():
        problems[row] = f"gt {gt[row][:20]!r} is not 0/0, 0/1, 1/1 or ./."
    share = gt.map(_MUTANT_SHARE).astype(float)
    if "wsaf" in table:  # a mixed call has reads of both alleles, whatever was rounded away
        wsaf = pd.Series(table.numbers("wsaf", {}), table.rows).clip(1e-4, 1 - 1e-4)
        share = share.mask((share == 0.5) & wsaf.notna(), wsaf)
    faults: Problems = {}
    depth = pd.Series(table.counts("dp", faults) if "dp" in table else np.nan, table.rows)
    problems |= {row: cause for row, cause in faults.items() if pd.notna(share[row])}
    amplicon = texts["amplicon"].str.extract(f"^{_AMPLICON.pattern}$")
    change = texts["aa_change"].str.upper().str.extract(f"^{_CHANGE.pattern}$")
    lines = pd.DataFrame({"row": table.rows, "sample": texts["sample"]}, table.rows)
    lines["gene"] = amplicon[0].fillna("").map(gene_name)
    lines["depth"] = depth.where(share.notna(), 0)
    changes = lines.assign(codon=change[1].astype(float), aa=change[2], share=share)
    calls = with_wild_type(changes.dropna(subset="codon"), "sample")
    reads = (calls["share"] * calls["depth"]).round()
    calls["reads"] = reads.mask((calls["share"] > 0) & (reads == 0), 1)
    spans = lines.assign(codon=amplicon[1].astype(float), last=amplicon[2].astype(float), aa="")
    calls = pd.concat([calls, spans[share.notna()].dropna(subset="last")])
    title = "nomadic summary of variants"
    calls = calls.drop(columns="sample")
    records = sample_records(title, calls, table, book, reading, long=True, problems=problems)
    records.notes.append(
        "Took a codon that is not listed for wild type where its amplicon was read."
    )
    genes = {marker.gene for marker in reading.markers}
    if vague := sorted(set(texts["amplicon"][amplicon[2].isna() & lines["gene"].isin(genes)])):
        records.cautions.append(
            f"these amplicons do not name their codons, as dhps-p317-707 does, so a change that "
            f"no sample has gets no count of 0: {some(vague)}"
        )
    return records
