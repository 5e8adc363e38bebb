"""PGEcore's table of haplotype prevalences."""

from contextlib import suppress

import numpy as np

from haplofield.genetics.calls import LabelError
from haplofield.genetics.variant_strings import parse_variant
from haplofield.sources.metadata import NEEDED, PLACE_SPELLINGS, SITE_HEADERS, place_rows
from haplofield.sources.options import Reading
from haplofield.sources.records import Records
from haplofield.tables.book import Book
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout

LAYOUT = Layout(
    ["variant", "prev", "sample_total"],
    [*NEEDED, "country", "site"],
    {**PLACE_SPELLINGS, "site": (*SITE_HEADERS, "population")},
)


def read_prevalences(table: Table, book: Book, reading: Reading) -> Records:
    """A mixed sample counts for each of its haplotypes, so the counts may exceed their total."""
    placed = place_rows(table, book, reading)
    problems = placed.problems
    tested = table.counts("sample_total", problems)
    exact = table.numbers("prev", problems) * tested
    for row in table.rows[(exact < 0) | (np.abs(exact - exact.round()) > 0.005 * tested)].tolist():
        problems.setdefault(row, "prev times sample_total is not a number of samples")
    labels = [_label(text) for text in table.text("variant")]
    return Records(
        "PGEcore table of prevalences",
        table,
        placed.frame.assign(mutation=labels, present=exact.round(), tested=tested),
        problems,
        excluded={row: ("no place or year", why) for row, why in placed.unjoined.items()},
        notes=placed.notes,
        cautions=[
            *placed.cautions,
            "a mixed sample counts here for each of its haplotypes, the wild type included. The "
            "pipeline's table of amino-acid calls is the better source",
        ],
        overlapping=True,
    )


def _label(text: str) -> str:
    with suppress(LabelError):
        by_gene: dict[str, list[str]] = {}
        for (gene, codon), locus in parse_variant(text).items():
            by_gene.setdefault(gene, []).append(f"{codon}{'/'.join(locus.alleles)}")
        return " + ".join(f"{gene}:{'-'.join(calls)}" for gene, calls in by_gene.items())
    return text
