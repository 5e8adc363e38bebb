"""Markers: the codons, each with two alleles, whose combinations are the haplotypes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from haplofield.errors import InputError
from haplofield.genetics.genes import AMINO_ACIDS, GENE_NAME, gene_name
from haplofield.limits import MAX_MARKERS

UNNAMED = "X"  # the allele of a marker that no label names

PRESETS = {
    "dhps3": "dhps:A437G,dhps:K540E,dhps:A581G",
    "dhfr3": "dhfr:N51I,dhfr:C59R,dhfr:S108N",
    "sp6": "dhps3,dhfr3",
}

_ALLELE = f"[{AMINO_ACIDS}{UNNAMED}]"
_MARKER = re.compile(
    rf"(?:({GENE_NAME})(?: ?: ?| ))?({_ALLELE})([1-9][0-9]{{0,4}})({_ALLELE})", re.I | re.ASCII
)


@dataclass(frozen=True)
class Marker:
    """A codon of a gene, with its wild-type and mutant amino acids."""

    gene: str
    codon: int
    wild: str
    mutant: str

    def __str__(self) -> str:
        return f"{self.gene}:{self.wild}{self.codon}{self.mutant}"


MarkerSpec = str | Sequence[str | Marker]


def parse_markers(spec: MarkerSpec) -> tuple[Marker, ...]:
    """Read presets and markers such as `dhps:A437G,dhps:K540E`, keeping their order."""
    if not isinstance(spec, Sequence):
        raise InputError(f"markers must be a preset or a list such as dhps:A437G, not {spec!r}")
    text = spec if isinstance(spec, str) else ",".join(map(str, spec))
    markers: list[Marker] = []
    for part in re.split("[,;]", text):
        item = " ".join(part.split())
        if item.lower() in PRESETS:
            markers += parse_markers(PRESETS[item.lower()])
        elif item:
            markers.append(_parse_marker(item, markers[-1].gene if markers else None))
    check_markers(markers)
    return tuple(markers)


def check_markers(markers: Sequence[Marker]) -> None:
    """Refuse no markers, too many, or two at one codon."""
    if not markers:
        raise InputError("no markers are given")
    if len(markers) > MAX_MARKERS:
        raise InputError(
            f"{len(markers)} markers are more than the limit of {MAX_MARKERS}; "
            "choose fewer with --markers"
        )
    seen = set()
    for marker in markers:
        if (marker.gene, marker.codon) in seen:
            raise InputError(
                f"{marker.gene} codon {marker.codon} is among the markers twice; "
                "a marker has one wild type and one mutant"
            )
        seen.add((marker.gene, marker.codon))


def _parse_marker(text: str, previous_gene: str | None) -> Marker:
    match = _MARKER.fullmatch(text)
    gene = match and (match[1] or previous_gene)
    if not match or not gene:
        raise InputError(
            f"{text!r} is not a marker: write gene, wild type, codon and mutant, as in "
            f"dhps:A437G, or a preset ({', '.join(PRESETS)})"
        )
    marker = Marker(gene_name(gene), int(match[3]), match[2].upper(), match[4].upper())
    if marker.wild == marker.mutant:
        raise InputError(f"the marker {text!r} has the same wild type and mutant")
    return marker
