"""Zero, unknown and dropped are three things. This last rule keeps them apart for all the others.

A count of 0 says that a survey looked and found none. If a row of that survey reports a carrier,
and any rule or filter has left that row out, the count is unknown instead.
"""

from collections.abc import Iterator

import pandas as pd

from haplofield.cleaning import reasons
from haplofield.cleaning.finding_surveys import cut_off, surveys_of
from haplofield.cleaning.groups import Counting
from haplofield.genetics.calls import LabelError, read_terms
from haplofield.genetics.genes import ALLELES, gene_name
from haplofield.genetics.genotypes import at_markers, counted_alleles, letters, read_finding
from haplofield.genetics.variant_strings import Position, parse_variant
from haplofield.sources.records import VARIANTS

FALSE_ZERO = "zero beside a carrier that was left out"


def withhold_zeros(
    counts: pd.DataFrame, rows: pd.DataFrame, kind: str, counting: Counting
) -> tuple[pd.DataFrame, set[tuple[str, str]]]:
    """The counts without false zeros, and each pool and label whose carriers are in no count.

    `rows` are all the rows of the source.
    """
    account = counting.account
    kept = rows.loc[counts.index].assign(pool=counts["pool"].to_numpy())
    kept = kept.drop_duplicates("pool")
    rows = rows.assign(lost=rows.index.isin(account.left_out(but=reasons.MIXED_EXCLUDED)))
    positive = rows[(rows["present"] != 0) & (rows["lost"] | rows["finding"])]
    keys = list(zip(positive["mutation"], positive["finding"], strict=True))
    read = {key: set(_carried(*key, kind, counting)) for key in set(keys)}
    carried = {row: read[key] for row, key in zip(positive.index, keys, strict=True) if read[key]}
    lost = rows[rows["lost"] & rows.index.isin(list(carried))]
    doubted = {
        (pool, label): row
        for row, pools in (*surveys_of(lost, kept), *cut_off(rows, kept))
        for pool in pools
        for label in carried.get(row, ())
    }
    pairs = list(zip(counts["pool"], counts["label"], strict=True))
    cause = pd.Series([doubted.get(pair) for pair in pairs], counts.index, object)
    false = (cause.notna() & (counts["present"] == 0)).to_numpy()
    if false.any():
        account.notes.append(
            f"Took {false.sum():,} of the zeros for unknown, as a row that is not counted with its "
            "survey reports a carrier."
        )
    detail = cause.map(lambda row: f"row {account.row(row)} reports one", na_action="ignore")
    counts = account.leave_out(counts, false, FALSE_ZERO, detail)
    return counts, set(doubted) - set(zip(counts["pool"], counts["label"], strict=True))


def _carried(text: str, is_finding: bool, kind: str, counting: Counting) -> Iterator[str]:
    """The labels of the markers that a row's samples count for."""
    seen: list[tuple[Position, str]] = []
    try:
        if is_finding or kind == VARIANTS:
            found = (
                at_markers(read_finding(text), counting.markers)
                if is_finding
                else parse_variant(text)
            )
            seen = [(site, locus.alleles) for site, locus in found.items()]
        elif len(terms := read_terms(text)) == 1:
            seen = [((gene, c.codon), c.alleles) for c in terms[0].calls for gene in c.genes]
    except LabelError:
        if kind == VARIANTS:  # its zeros are inferred, and these samples may carry anything
            gene = gene_name(text.partition(":")[0].strip())
            is_other = gene in ALLELES and ";" not in text
            pairs = zip(counting.singles, counting.markers, strict=True)
            yield from (label for label, m in pairs if m.gene == gene or not is_other)
    for site, alleles in seen:
        for g in counting.at.get(site, ()):
            wild, mutant = letters(counting.markers[g])
            if mutant in (counted_alleles(alleles, wild, counting.mixed) or ""):
                yield counting.singles[g]
