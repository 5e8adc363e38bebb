"""Labels: sets of haplotypes, each with one spelling."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import InputError
from haplofield.genetics.calls import (
    DOUBLE_MUTANT,
    MIXED,
    NO_MARKER,
    OTHER,
    OTHER_CODON,
    THIRD_ALLELE,
    WILD_TYPE,
    Call,
    LabelError,
    Term,
    read_terms,
)
from haplofield.genetics.haplotypes import HaplotypeList, haplotype_list
from haplofield.genetics.markers import Marker, other_marker
from haplofield.genetics.masks import Haplotype
from haplofield.genetics.who import UNLISTED, VALIDATED

# For each locus named, the alleles allowed there: bit a is allele a.
Pattern = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Label:
    """The haplotypes that match any of some patterns. It has a meaning only beside its markers."""

    text: str
    patterns: tuple[Pattern, ...]

    def __str__(self) -> str:
        return self.text

    # Until every caller has left the bit masks:
    @property
    def care(self) -> int:
        return sum(1 << locus for locus, _ in self.patterns[0])

    @property
    def value(self) -> int:
        return sum(allowed >> 1 << locus for locus, allowed in self.patterns[0])

    def __len__(self) -> int:
        return 2

    def __getitem__(self, at: int) -> int:
        return (self.care, self.value)[at]


class _Part(NamedTuple):
    """What a label says of one codon, or of a whole gene if `codon` is 0."""

    gene: str
    codon: int
    text: str
    locus: int
    allowed: int


def parse_label(text: str, markers: Sequence[Marker]) -> Label:
    """The haplotypes that a label names: `dhps 437G-540E`, `k13 validated` or `k13 469Y | 675V`."""
    haplotypes = haplotype_list(markers)
    terms = sorted({term_label(term, haplotypes, text) for term in read_terms(text)}, key=_rank)
    label = Label(" | ".join(map(str, terms)), tuple(term.patterns[0] for term in terms))
    if len(terms) > 1 and membership([label], markers).all():
        raise LabelError(f"{text!r} holds for every parasite")
    return label


def format_label(label: Label | Haplotype, markers: Sequence[Marker]) -> str:
    """The one spelling of a label, such as `dhfr+dhps 51I-59R-108N-437G-540E-A581`."""
    if isinstance(label, Haplotype):
        named = [g for g in range(len(markers)) if label.care >> g & 1]
        return label_of({g: label.value >> g & 1 for g in named}, markers).text
    return label.text


def membership(labels: Sequence[Label], markers: Sequence[Marker]) -> NDArray[np.bool_]:
    """(label, haplotype): whether the haplotype belongs to the label."""
    haplotypes = haplotype_list(markers)
    members = np.zeros((len(labels), len(haplotypes)), dtype=bool)
    for row, label in zip(members, labels, strict=True):
        for pattern in label.patterns:
            matches = np.ones_like(row)
            for locus, allowed in pattern:
                by_allele = [bool(allowed >> a & 1) for a in range(haplotypes.radices[locus])]
                matches &= np.array(by_allele)[haplotypes.alleles[:, locus]]
            row |= matches
    return members


def simplest_first(labels: Iterable[Label]) -> list[Label]:
    """The distinct labels: by the number of loci that they name, then in the markers' order."""
    return sorted(set(labels), key=_rank)


def label_of(alleles: Mapping[int, int], markers: Sequence[Marker]) -> Label:
    """The label with one allele at each of some loci, numbered as in `HaplotypeList`."""
    haplotypes = haplotype_list(markers)
    return _label([_allele_part(haplotypes, *pair) for pair in alleles.items()], haplotypes)


def marker_label(marker: int, markers: Sequence[Marker]) -> Label:
    """The label of the carriers of `markers[marker]`."""
    return label_of(dict([haplotype_list(markers).places[marker]]), markers)


def haplotype_label(haplotype: int, markers: Sequence[Marker]) -> Label:
    """The label of one full haplotype of the list."""
    return label_of(dict(enumerate(haplotype_list(markers).alleles[haplotype].tolist())), markers)


def headline_labels(markers: Sequence[Marker], counted: Iterable[Label] = ()) -> list[Label]:
    """What to show unasked: validated mutations together, and then each mutant.

    Last comes the haplotype that is mutant at every locus, if it is among the `counted` labels.
    """
    genes = dict.fromkeys(marker.gene for marker in markers if marker.group == VALIDATED)
    labels = [parse_label(f"{gene} {VALIDATED}", markers) for gene in genes]
    labels += [marker_label(g, markers) for g in range(len(markers))]
    haplotypes = haplotype_list(markers)
    all_mutant = label_of(dict.fromkeys(range(len(haplotypes.loci)), 1), markers)
    return list(dict.fromkeys(labels + [all_mutant] * (all_mutant in set(counted))))


def bit_masks(label: Label, markers: Sequence[Marker]) -> tuple[int, int]:
    """The markers that a label names, and those at which it is mutant: bit g is marker g."""
    if not haplotype_list(markers).binary or len(label.patterns) > 1:
        raise InputError(
            "bit masks need one mutant at each codon and no groups or unions; "
            "use `labels` and `row_label`"
        )
    (pattern,) = label.patterns
    return sum(1 << g for g, _ in pattern), sum(allowed >> 1 << g for g, allowed in pattern)


def term_label(term: Term, haplotypes: HaplotypeList, text: str) -> Label:
    """The label of one alternative. Errors quote `text`."""
    at_codons = [markers_at(call, haplotypes.markers, text) for call in term.calls]
    genes = {haplotypes.markers[found[0]].gene for found in at_codons}
    if missing := {gene for call in term.calls for gene in call.genes} - genes:
        raise LabelError(f"{text!r} names {min(missing)} but none of its markers", OTHER_CODON)
    pairs = zip(term.calls, at_codons, strict=True)
    parts = [_call_part(call, found, haplotypes, text) for call, found in pairs]
    parts += [_name_part(*name, haplotypes, text) for name in term.names]
    sites = [part[:2] for part in parts]
    for gene, codon in sites:
        if sites.count((gene, codon)) > 1:
            raise LabelError(f"{text!r} names {f'codon {codon}' if codon else gene} twice")
    if any(len(call.alleles) > 1 for call in term.calls):
        raise LabelError(
            f"{text!r} is a mixed infection, not a haplotype; "
            "`haplofield prepare` adds such counts to the mutant's",
            MIXED,
        )
    label = _label(parts, haplotypes)
    if not all(allowed for _, allowed in label.patterns[0]):
        raise LabelError(
            f"{text!r} joins mutations that exclude each other under these markers; to fit a "
            "double mutant, list its codons, as in --markers k13:R561H,k13:C580Y",
            DOUBLE_MUTANT,
        )
    return label


def markers_at(call: Call, markers: Sequence[Marker], text: str) -> list[int]:
    """The markers at a call's codon."""
    found = [g for g, m in enumerate(markers) if m.codon == call.codon and m.gene in call.genes]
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


def _call_part(call: Call, found: list[int], haplotypes: HaplotypeList, text: str) -> _Part:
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
            return _allele_part(haplotypes, *haplotypes.places[g])
    locus = haplotypes.places[found[0]][0]
    allowed = (1 << haplotypes.radices[locus]) - 1 - _bits(found, haplotypes)
    return _Part(first.gene, first.codon, f"{first.wild}{first.codon}", locus, allowed)


def _name_part(gene: str, word: str, haplotypes: HaplotypeList, text: str) -> _Part:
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
        return _allele_part(haplotypes, locus, 0)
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
    return _Part(gene, 0, word, locus, _bits(found, haplotypes))


def _bits(markers: list[int], haplotypes: HaplotypeList) -> int:
    return sum(1 << haplotypes.places[g][1] for g in markers)


def _allele_text(marker: Marker) -> str:
    if marker.codon:
        return f"{marker.codon}{marker.mutant}"
    return OTHER if marker.group == UNLISTED else f"{OTHER} {marker.group}"


def _allele_part(haplotypes: HaplotypeList, locus: int, allele: int) -> _Part:
    marker = haplotypes.markers[haplotypes.loci[locus][max(allele, 1) - 1]]
    if allele:
        return _Part(marker.gene, marker.codon, _allele_text(marker), locus, 1 << allele)
    if not marker.group:
        return _Part(marker.gene, marker.codon, f"{marker.wild}{marker.codon}", locus, 1)
    complete = other_marker(marker.gene, UNLISTED) in haplotypes.markers
    return _Part(marker.gene, 0, WILD_TYPE if complete else NO_MARKER, locus, 1)


def _label(parts: list[_Part], haplotypes: HaplotypeList) -> Label:
    allowed: dict[int, int] = {}
    by_gene: dict[str, list[str]] = defaultdict(list)
    names = []
    for part in sorted(parts):
        allowed[part.locus] = allowed.get(part.locus, -1) & part.allowed
        if part.codon:
            by_gene[part.gene].append(part.text)
        else:
            names.append(f"{part.gene} {part.text}")
    codons = {part.codon for part in parts if part.codon}
    sites = {
        (m.gene, m.codon) for m in haplotypes.markers if m.gene in by_gene and m.codon in codons
    }
    if len(sites) > len(codons):  # two of the genes have a marker at one codon number
        names += [f"{gene}:{'-'.join(calls)}" for gene, calls in by_gene.items()]
    elif by_gene:
        names.append(f"{'+'.join(by_gene)} {'-'.join(map('-'.join, by_gene.values()))}")
    return Label(" + ".join(names), (tuple(sorted(allowed.items())),))


def _rank(label: Label) -> tuple[object, ...]:
    first = label.patterns[0][::-1]
    loci, alleles = zip(*first, strict=True)
    return len(label.patterns), len(first), loci, alleles, label.text
