"""Bit masks of haplotypes, for markers with one mutant at each codon."""

from collections.abc import Sequence
from typing import NamedTuple

from haplofield.genetics.calls import OTHER_CODON, THIRD_ALLELE, Call, LabelError
from haplofield.genetics.markers import Marker


class Haplotype(NamedTuple):
    """A full or partial haplotype. Bit g is marker g; a full h matches if `h & care == value`."""

    care: int
    value: int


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
