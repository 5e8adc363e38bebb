"""Labels as haplotypes of the chosen markers, and markers as inferred from labels."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from haplofield.errors import InputError
from haplofield.genetics.calls import MIXED, OTHER_CODON, THIRD_ALLELE, Call, LabelError, read_calls
from haplofield.genetics.genes import ALLELES
from haplofield.genetics.markers import UNNAMED, Marker, check_markers


class Haplotype(NamedTuple):
    """A full or partial haplotype. Bit g is marker g; a full h matches if `h & care == value`."""

    care: int
    value: int


def parse_label(text: str, markers: Sequence[Marker]) -> Haplotype:
    """The haplotype that a label names."""
    haplotype, mixed = match_calls(read_calls(text), markers, text)
    if mixed:
        raise LabelError(
            f"{text!r} is a mixed infection, not a haplotype; "
            "`haplofield prepare` adds such counts to the mutant's",
            MIXED,
        )
    return haplotype


def format_label(haplotype: Haplotype, markers: Sequence[Marker]) -> str:
    """The one spelling of a haplotype, such as `dhfr+dhps 51I-59R-108N-437G-540E-A581`."""
    by_gene: dict[str, list[str]] = defaultdict(list)
    codons = set()
    for bit, marker in sorted(enumerate(markers), key=lambda m: (m[1].gene, m[1].codon)):
        if haplotype.care >> bit & 1:
            mutant = haplotype.value >> bit & 1
            codon = marker.codon
            by_gene[marker.gene].append(
                f"{codon}{marker.mutant}" if mutant else f"{marker.wild}{codon}"
            )
            codons.add(codon)
    if sum(m.gene in by_gene and m.codon in codons for m in markers) > len(codons):
        # Two of the genes have a marker at one codon number.
        return " + ".join(f"{gene}:{'-'.join(calls)}" for gene, calls in by_gene.items())
    return "+".join(by_gene) + " " + "-".join(call for calls in by_gene.values() for call in calls)


def match_calls(
    calls: Sequence[Call], markers: Sequence[Marker], text: str
) -> tuple[Haplotype, int]:
    """The haplotype of some calls, a mixed call counted as mutant, and the bits that are mixed."""
    bits = [_marker_bit(call, markers, text) for call in calls]
    if missing := {g for call in calls for g in call.genes} - {markers[b].gene for b in bits}:
        raise LabelError(f"{text!r} names {min(missing)} but none of its markers", OTHER_CODON)
    care = value = mixed = 0
    for call, bit in zip(calls, bits, strict=True):
        marker = markers[bit]
        if third := set(call.alleles + call.wild) - {marker.wild, marker.mutant}:
            raise LabelError(
                f"{text!r} has the allele {min(third)} at codon {call.codon}, "
                f"where the marker is {marker}",
                THIRD_ALLELE,
            )
        if care >> bit & 1:
            raise LabelError(f"{text!r} names codon {call.codon} twice")
        care |= 1 << bit
        value |= (marker.mutant in call.alleles) << bit
        mixed |= (len(call.alleles) > 1) << bit
    return Haplotype(care, value), mixed


def infer_markers(calls: Iterable[Call]) -> tuple[Marker, ...]:
    """A marker for each codon called: known genes in the presets' order, then by name and codon."""
    distinct = sorted(set(calls))
    certain = {(call.genes[0], call.codon) for call in distinct if len(call.genes) == 1}
    by_site: dict[tuple[str, int], list[Call]] = defaultdict(list)
    for call in distinct:
        genes = [g for g in call.genes if (g, call.codon) in certain] or [
            g for g in call.genes if call.codon in ALLELES.get(g, ())
        ]
        if len(genes) != 1:
            raise InputError(
                f"cannot tell which of {' and '.join(call.genes)} has codon {call.codon}; "
                "give --markers"
            )
        by_site[genes[0], call.codon].append(call)
    rank = {gene: position for position, gene in enumerate(ALLELES)}
    sites = sorted(by_site, key=lambda site: (rank.get(site[0], len(rank)), site))
    markers = tuple(_infer_marker(*site, by_site[site]) for site in sites)
    check_markers(markers)
    return markers


def _marker_bit(call: Call, markers: Sequence[Marker], text: str) -> int:
    bits = [b for b, m in enumerate(markers) if m.codon == call.codon and m.gene in call.genes]
    if not bits:
        raise LabelError(
            f"{text!r} has {'+'.join(call.genes)} codon {call.codon}, which is not among the "
            f"markers ({', '.join(map(str, markers))})",
            OTHER_CODON,
        )
    if len(bits) > 1:
        first, second = (markers[bit] for bit in bits[:2])
        raise LabelError(
            f"in {text!r}, codon {call.codon} could be {first} or {second}: put each gene before "
            f"its own codons, as in '{first.gene} {call.codon}{first.mutant} + {second.gene} ...'"
        )
    return bits[0]


def _infer_marker(gene: str, codon: int, calls: list[Call]) -> Marker:
    known = ALLELES.get(gene, {}).get(codon, "")
    wilds = set(known[:1]) or {call.wild for call in calls if call.wild}
    mutants = {allele for call in calls for allele in call.alleles} - wilds
    if known[1:] and (not mutants or known[1] in mutants):
        mutants = {known[1]}
    if len(wilds) > 1 or len(mutants) > 1 or not (wilds | mutants) - {UNNAMED}:
        raise InputError(
            f"cannot tell the wild type and the mutant of {gene} codon {codon} from the alleles "
            f"{', '.join(sorted(wilds | mutants))}; give --markers"
        )
    return Marker(gene, codon, min(wilds, default=UNNAMED), min(mutants, default=UNNAMED))
