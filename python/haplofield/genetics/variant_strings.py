"""STAVE's variant strings: `gene:positions:amino acids[:read counts]`, joined by `;`."""

import re
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from haplofield.genetics.calls import LabelError
from haplofield.genetics.genes import AMINO_ACIDS, GENE_NAME, gene_name

Position = tuple[str, int]  # gene, codon


class Locus(NamedTuple):
    """What was seen at one codon. Phased alleles are in the order of their strands.

    Phase holds within a `block` of a gene; block 0 reaches over all genes. `untold` are alleles
    that the sample was not tested for, though it has a call at the codon.
    """

    alleles: str
    phased: bool = False
    reads: tuple[int, ...] = ()
    block: int = 0
    untold: str = ""


Variant = dict[Position, Locus]


class Match(Enum):
    NO = "no"
    AMBIGUOUS = "ambiguous"  # each allele is there, but perhaps not on one strand
    YES = "yes"


_ACID = f"[{AMINO_ACIDS}]"
_LOCUS = re.compile(rf"{_ACID}(?:(?:/{_ACID})+|(?:\|{_ACID})+)?")
_LOCI = re.compile(rf"{_LOCUS.pattern}(?:_?{_LOCUS.pattern})*")
_CODONS = re.compile(r"([1-9][0-9]{0,4})(?:-([1-9][0-9]{0,4}))?")
_READS = re.compile(r"[1-9][0-9]{0,11}")
_MOST_CODONS = 10_000


def parse_variant(text: str) -> Variant:
    """Read a variant string, or raise LabelError with the rule that it breaks."""
    variant: Variant = {}
    try:
        for part in "".join(text.split()).split(";"):
            loci = _parse_gene(part)
            if {gene for gene, _ in loci} & {gene for gene, _ in variant}:
                raise ValueError("a gene is named twice")
            variant |= loci
        if len({len(locus.alleles) for locus in variant.values() if locus.phased}) > 1:
            raise ValueError("the phased calls have different numbers of strands")
        if len({bool(locus.reads) for locus in variant.values()}) > 1:
            raise ValueError("only some genes have read counts")
    except ValueError as error:
        raise LabelError(f"{text[:80]!r} is not a variant string: {error}") from None
    return dict(sorted(variant.items()))


def match_variant(target: dict[Position, str], variant: Variant) -> Match:
    """Whether a sample of this variant holds a strand with the target's amino acids."""
    strands: dict[object, set[int]] = {}
    for position, allele in target.items():
        locus = variant.get(position)
        if locus is None or allele not in locus.alleles:
            return Match.NO
        if len(set(locus.alleles)) > 1:
            own = {strand for strand, found in enumerate(locus.alleles) if found == allele}
            block = _block(position, locus)
            strands[block] = strands.get(block, own) & own
    if not all(strands.values()):
        return Match.NO
    return Match.AMBIGUOUS if len(strands) > 1 else Match.YES


def certain_strands(variant: Variant, sites: Sequence[Position]) -> list[dict[Position, str]]:
    """Every haplotype of a sample at some codons, or none if its phase is not known."""
    mixed = {site: variant[site] for site in sites if len(set(variant[site].alleles)) > 1}
    if len({_block(*pair) for pair in mixed.items()}) > 1:
        return []
    number = max((len(locus.alleles) for locus in mixed.values()), default=1)
    return [
        {site: variant[site].alleles[strand if site in mixed else 0] for site in sites}
        for strand in range(number)
    ]


def _block(position: Position, locus: Locus) -> object:
    """What the codons that share a phase have in common."""
    if not locus.phased:
        return position
    return (position[0], locus.block, "phased") if locus.block else "phased"


def _parse_gene(part: str) -> Variant:
    fields = part.split(":")
    if len(fields) not in (3, 4) or not all(fields):
        raise ValueError("each gene needs gene:positions:amino acids, and may add :read counts")
    if not re.fullmatch(GENE_NAME, fields[0]):
        raise ValueError("a gene's name is a letter, then letters, digits, '-', '_' or '.'")
    codons = _parse_codons(fields[1])
    acids = fields[2].upper()
    if not _LOCI.fullmatch(acids):
        raise ValueError("amino acids are single letters, with / or | between those of one codon")
    calls = _LOCUS.findall(acids)
    if len(calls) != len(codons):
        raise ValueError(f"it has {len(codons)} positions but {len(calls)} calls")
    reads = fields[3].split("_") if len(fields) == 4 else None
    if reads and [_READS.sub("n", r) for r in reads] != [re.sub(_ACID, "n", c) for c in calls]:
        raise ValueError("read counts are positive numbers, one for each amino acid")
    loci = {}
    for at, (codon, call) in enumerate(zip(codons, calls, strict=True)):
        alleles = call[::2]
        if "/" in call and len(set(alleles)) < len(alleles):
            raise ValueError("an unphased call repeats an amino acid")
        depths = tuple(map(int, _READS.findall(reads[at]))) if reads else ()
        loci[gene_name(fields[0]), codon] = Locus(alleles, "|" in call, depths)
    return loci


def _parse_codons(text: str) -> list[int]:
    codons: list[int] = []
    for item in text.split("_"):
        match = _CODONS.fullmatch(item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError("positions are positive numbers or ranges, joined by '_'")
        codons += range(int(match[1]), int(match[2] or match[1]) + 1)
        if len(codons) > _MOST_CODONS:
            raise ValueError("it has too many positions")
    if any(a >= b for a, b in pairwise(codons)):
        raise ValueError("the positions do not increase")
    return codons
