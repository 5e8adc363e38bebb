"""The parts of a label, each of which allows some alleles at one locus."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from haplofield.genetics.calls import (
    NO_MARKER,
    OTHER,
    OTHER_CODON,
    THIRD_ALLELE,
    WILD_TYPE,
    Call,
    LabelError,
)
from haplofield.genetics.genes import DELETION_WORDS, WHOLE_GENE
from haplofield.genetics.haplotypes import HaplotypeList
from haplofield.genetics.markers import Marker, other_marker
from haplofield.genetics.who import UNLISTED

# For each locus named, the alleles allowed there: bit a is allele a.
Pattern = tuple[tuple[int, int], ...]


class Part(NamedTuple):
    """What a label says of one codon, or of a whole gene if `codon` is 0."""

    gene: str
    codon: int
    text: str
    locus: int
    allowed: int


def markers_at(call: Call, markers: Sequence[Marker], text: str) -> list[int]:
    """The markers at a call's codon."""
    found = [g for g, m in enumerate(markers) if m.codon == call.codon and m.gene in call.genes]
    if not found and call.codon == WHOLE_GENE:
        raise LabelError(
            f"{text!r} speaks of a deletion of {call.genes[0]}, which is not among the markers "
            f"({_listed(markers)})",
            OTHER_CODON,
        )
    if not found:
        raise LabelError(
            f"{text!r} has {'+'.join(call.genes)} codon {call.codon}, which is not among the "
            f"markers ({_listed(markers)}){_advice(call, markers, text)}",
            OTHER_CODON,
        )
    first, last = markers[found[0]], markers[found[-1]]
    if len({markers[g].gene for g in found}) > 1:
        raise LabelError(
            f"in {text!r}, codon {call.codon} could be {first} or {last}: put each gene before "
            f"its own codons, as in '{first.gene} {call.codon}{first.mutant} + {last.gene} ...'"
        )
    return found


def _listed(markers: Sequence[Marker]) -> str:
    return ", ".join(str(m).partition("[")[0] if m.codon else str(m) for m in markers)


def _advice(call: Call, markers: Sequence[Marker], text: str) -> str:
    if any(marker.group and marker.gene in call.genes for marker in markers):
        gene = call.genes[0]
        return (
            f". With --markers {gene}, a mutation is a marker only if WHO lists it and the data "
            f"report it by itself; to add one, write --markers {gene},{gene}:A578S"
        )
    return "" if str(call.codon) in text else "; write x for that codon, as in 'dhps xSGEAA'"


def call_part(call: Call, found: list[int], haplotypes: HaplotypeList, text: str) -> Part:
    """What a call says of the markers `found` at its codon. Errors quote `text`."""
    at_codon = [haplotypes.markers[g] for g in found]
    first = at_codon[0]
    if third := set(call.alleles + call.wild) - {first.wild, *(m.mutant for m in at_codon)}:
        raise LabelError(
            f"{text!r} has the allele {min(third)} at codon {call.codon}, "
            f"where the marker{'s are' if len(found) > 1 else ' is'} {_listed(at_codon)}",
            THIRD_ALLELE,
        )
    for g, marker in zip(found, at_codon, strict=True):
        if marker.mutant in call.alleles:
            return allele_part(haplotypes, *haplotypes.places[g])
    locus = haplotypes.places[found[0]][0]
    allowed = (1 << haplotypes.radices[locus]) - 1 - _bits(found, haplotypes)
    return Part(first.gene, first.codon, _wild_text(first), locus, allowed)


def name_part(gene: str, word: str, haplotypes: HaplotypeList, text: str) -> Part:
    """What a word such as `validated` says of a gene that is one locus."""
    markers = haplotypes.markers
    own = [g for g, marker in enumerate(markers) if marker.locus == (gene, 0)]
    if not own:
        raise LabelError(
            f"{text!r} speaks of the whole gene, which needs its mutations to be one locus, as "
            "with --markers k13; else name the codons, as in 'k13 469Y | k13 675V'",
            OTHER_CODON,
        )
    locus = haplotypes.places[own[0]][0]
    if word == NO_MARKER or (word == WILD_TYPE and other_marker(gene, UNLISTED) in markers):
        return allele_part(haplotypes, locus, 0)
    if word == WILD_TYPE:
        raise LabelError(
            f"{text!r} cannot be told from the mutations that are not markers, as the data do "
            f"not count those; '{gene} {NO_MARKER}' is both together",
            OTHER_CODON,
        )
    found = [g for g in own if word in (markers[g].group, _allele_text(markers[g]))]
    if not found:
        raise LabelError(
            f"{text!r} names no marker: the data report no such mutation ({_listed(markers)})",
            OTHER_CODON,
        )
    return Part(gene, 0, word, locus, _bits(found, haplotypes))


def _bits(markers: list[int], haplotypes: HaplotypeList) -> int:
    return sum(1 << haplotypes.places[g][1] for g in markers)


def _wild_text(marker: Marker) -> str:
    return DELETION_WORDS[marker.wild] if marker.is_deletion else f"{marker.wild}{marker.codon}"


def _allele_text(marker: Marker) -> str:
    if marker.is_deletion:
        return DELETION_WORDS[marker.mutant]
    if marker.codon:
        return f"{marker.codon}{marker.mutant}"
    return OTHER if marker.group == UNLISTED else f"{OTHER} {marker.group}"


def allele_part(haplotypes: HaplotypeList, locus: int, allele: int) -> Part:
    """One allele of a locus."""
    marker = haplotypes.markers[haplotypes.loci[locus][max(allele, 1) - 1]]
    if allele:
        return Part(marker.gene, marker.codon, _allele_text(marker), locus, 1 << allele)
    if not marker.group:
        return Part(marker.gene, marker.codon, _wild_text(marker), locus, 1)
    complete = other_marker(marker.gene, UNLISTED) in haplotypes.markers
    return Part(marker.gene, 0, WILD_TYPE if complete else NO_MARKER, locus, 1)


def spell(parts: list[Part], haplotypes: HaplotypeList) -> tuple[str, Pattern]:
    """The one spelling of some parts together, and the alleles that they allow."""
    allowed: dict[int, int] = {}
    by_gene: dict[str, list[str]] = defaultdict(list)
    names = []
    for part in sorted(parts):
        allowed[part.locus] = allowed.get(part.locus, -1) & part.allowed
        if part.codon not in (0, WHOLE_GENE):
            by_gene[part.gene].append(part.text)
        else:
            names.append(f"{part.gene} {part.text}")
    codons = {part.codon for part in parts} - {0, WHOLE_GENE}
    sites = {
        (m.gene, m.codon) for m in haplotypes.markers if m.gene in by_gene and m.codon in codons
    }
    if len(sites) > len(codons):  # two of the genes have a marker at one codon number
        names += [f"{gene}:{'-'.join(calls)}" for gene, calls in by_gene.items()]
    elif by_gene:
        names.append(f"{'+'.join(by_gene)} {'-'.join(map('-'.join, by_gene.values()))}")
    return " + ".join(names), tuple(sorted(allowed.items()))
