"""Genotypes: the amino acids seen in a sample, and what they are counted as."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from haplofield.genetics.calls import Call, LabelError, read_calls
from haplofield.genetics.genes import gene_name
from haplofield.genetics.markers import Marker
from haplofield.genetics.variant_strings import (
    Locus,
    Match,
    Position,
    Variant,
    certain_strands,
    match_variant,
)
from haplofield.genetics.who import UNLISTED, known_alleles

K13 = "k13"
PROPELLER_START = 440  # studies of k13 sequence its propeller domain, from about this codon on

SAME, _CHANGED = "=", "+"  # stand for the wild type and the mutant where they have no letter
UNCALLED = "?"  # a sample has enough reads at a codon, but too few of any known allele
_WILD_TYPE = re.compile(r"wt|wild[ _-]?type|wild|no mutations?", re.I)
_GENE_FIRST = re.compile(r"((?:pf)?k(?:elch)?13(?=[-_.])|[a-z][\w.\-]*(?=[ :_]))[-. :_]+(.+)", re.I)


class Genotype(NamedTuple):
    """Calls at some codons. Within a `sequenced` stretch, every other codon is wild type."""

    calls: tuple[tuple[Position, str], ...] = ()  # a codon, and its one or several amino acids
    sequenced: tuple[tuple[str, int, int], ...] = ()  # a gene, its first and its last codon


def letters(marker: Marker) -> tuple[str, str]:
    """The marker's wild type and mutant, as `at_markers` writes them."""
    return (marker.wild, marker.mutant) if marker.codon else (SAME, _CHANGED)


def change(gene: str, codon: int, mutants: str, *, mixed: bool) -> tuple[Position, str]:
    """The call of a mutation that was found, beside the wild type if it is mixed."""
    return (gene, codon), "".join(sorted(mutants)) + SAME * mixed


def named_calls(genotype: Genotype) -> Iterable[Call]:
    """The amino acids that a genotype names."""
    for (gene, codon), alleles in genotype.calls:
        yield Call((gene,), codon, alleles.replace(SAME, ""))


def at_markers(genotype: Genotype, markers: Sequence[Marker]) -> Variant:
    """The genotype at each marker's codon that it covers. Codon 0 is the marker `k13 other`."""
    calls = dict(genotype.calls)
    variant = {}
    for marker in markers:
        site = marker.gene, marker.codon
        spans = [span for gene, *span in genotype.sequenced if gene == marker.gene]
        if site in calls:
            if calls[site]:  # else it was not typed, though the codons around it were
                variant[site] = Locus(calls[site].replace(SAME, marker.wild))
        elif marker.codon and any(first <= marker.codon <= last for first, last in spans):
            variant[site] = Locus(marker.wild)
        elif not marker.codon and marker.group == UNLISTED and spans:
            variant[site] = Locus(_other_change(genotype, marker.gene, markers))
    return variant


def counted_alleles(alleles: str, wild: str, mixed: str) -> str | None:
    """What a call counts as under a rule for mixed infections. None takes the sample out."""
    if len(set(alleles)) == 1:
        return alleles[0]
    if mixed == "exclude":
        return None
    return wild if mixed == "wild" and wild in alleles else "".join(sorted(set(alleles) - {wild}))


def counted_strands(
    variant: Variant, alleles: dict[Position, str], mixed: str
) -> list[dict[Position, str]]:
    """The haplotypes that a sample counts for, or none if that is not certain.

    `alleles` has the wild type and then the markers' mutants of each codon. A mixed sample counts
    for each haplotype that it certainly holds, unless it also holds one with more of the same
    mutations. With the rule "wild", it is one with fewer.
    """
    counted = {s: counted_alleles(variant[s].alleles, own[0], mixed) for s, own in alleles.items()}
    if None in counted.values():
        return []
    marked = {s: [a for a in str(counted[s]) if a in own[1:]] for s, own in alleles.items()}
    target = {site: (marked[site] or str(counted[site]))[0] for site in alleles}
    if all(len(own) < 2 for own in marked.values()) and match_variant(target, variant) is Match.YES:
        return [target]
    strands = certain_strands(variant, list(alleles))
    changes = [{(s, a) for s, a in strand.items() if a != alleles[s][0]} for strand in strands]
    return [
        strand
        for strand, own in zip(strands, changes, strict=True)
        if not any(other < own if mixed == "wild" else own < other for other in changes)
    ]


def split_gene(text: str) -> tuple[str, str]:
    """The gene that a finding begins with, or the empty string, and the rest."""
    match = _GENE_FIRST.fullmatch(text)
    if not match or is_wild_type(text):
        return "", text
    gene = gene_name(match[1])
    is_mutation = gene != K13 and re.fullmatch(r"[a-z]?\d+[a-z]?|wt", gene)
    return ("", text) if is_mutation else (gene, match[2])


def is_wild_type(text: str) -> bool:
    """Whether a finding, without its gene, says that there was no mutation."""
    return bool(_WILD_TYPE.fullmatch(text))


def read_finding(text: str) -> Genotype:
    """A row of a k13 export: `wildtype`, `R561H`, `C580C/Y`, `R561H&C580Y` or `V603I&WT`."""
    parts = [part.strip() for part in re.split("[&+]", split_gene(text)[1])]
    named = [part for part in parts if not is_wild_type(part)]
    try:
        calls = read_calls(f"{K13} {'-'.join(named)}") if named else ()
    except LabelError:
        raise LabelError(f"{text[:60]!r} names no mutation such as R561H") from None
    found: dict[int, set[str]] = {}
    for call in calls:
        wild = known_alleles(K13, call.codon)[:1] or call.wild
        if call.wild not in ("", wild) and wild in call.alleles:
            raise LabelError(f"in {text!r}, the wild type of codon {call.codon} should be {wild}")
        alleles = {SAME if allele == wild else allele for allele in call.alleles}
        found.setdefault(call.codon, set()).update(alleles, SAME * (named != parts))
    changes = (
        change(K13, codon, "".join(alleles - {SAME}), mixed=SAME in alleles)
        for codon, alleles in sorted(found.items())
    )
    return Genotype(tuple(changes), ((K13, PROPELLER_START, 99_999),))


def _other_change(genotype: Genotype, gene: str, markers: Sequence[Marker]) -> str:
    """Whether a sample has a mutation in the propeller domain, and none that is a marker."""
    own = {(m.codon, m.mutant) for m in markers if m.gene == gene}
    changed = []
    for (name, codon), alleles in genotype.calls:
        if name == gene and any((codon, allele) in own for allele in alleles):
            return SAME
        wild = {SAME, known_alleles(gene, codon)[:1]}
        if name == gene and codon >= PROPELLER_START and set(alleles) - wild - {UNCALLED}:
            changed.append(bool(set(alleles) & wild))
    return _CHANGED + SAME * all(changed) if changed else SAME
