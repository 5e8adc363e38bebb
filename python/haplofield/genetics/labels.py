"""Labels: sets of haplotypes, each with one spelling."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import InputError
from haplofield.genetics.calls import (
    DOUBLE_MUTANT,
    MIXED,
    OTHER_CODON,
    LabelError,
    Term,
    read_terms,
)
from haplofield.genetics.haplotypes import HaplotypeList, haplotype_list
from haplofield.genetics.label_parts import (
    Part,
    Pattern,
    allele_part,
    call_part,
    markers_at,
    name_part,
    spell,
)
from haplofield.genetics.markers import Marker
from haplofield.genetics.who import VALIDATED


@dataclass(frozen=True)
class Label:
    """The haplotypes that match any of some patterns. It has a meaning only beside its markers."""

    text: str
    patterns: tuple[Pattern, ...]

    def __str__(self) -> str:
        return self.text


class Haplotype(NamedTuple):
    """What `Pools.row_care` and `row_value` hold. A full h matches if `h & care == value`."""

    care: int
    value: int


def parse_label(text: str, markers: Sequence[Marker]) -> Label:
    """The haplotypes that a label names: `dhps 437G-540E`, `k13 validated` or `k13 469Y | 675V`."""
    haplotypes = haplotype_list(markers)
    terms = sorted({_term_label(term, haplotypes, text) for term in read_terms(text)}, key=_rank)
    label = Label(" | ".join(map(str, terms)), tuple(term.patterns[0] for term in terms))
    if len(terms) > 1 and membership([label], markers).all():
        raise LabelError(f"{text!r} holds for every parasite")
    return label


def format_label(label: Label, markers: Sequence[Marker]) -> str:
    """The one spelling of a label, such as `dhfr+dhps 51I-59R-108N-437G-540E-A581`."""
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
    return _label([allele_part(haplotypes, *pair) for pair in alleles.items()], haplotypes)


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


def bit_masks(label: Label, markers: Sequence[Marker]) -> Haplotype:
    """The markers that a label names, and those at which it is mutant: bit g is marker g."""
    if not haplotype_list(markers).binary or len(label.patterns) > 1:
        raise InputError(
            "bit masks need one mutant at each codon and no groups or unions; "
            "use `labels` and `row_label`"
        )
    (pattern,) = label.patterns
    return Haplotype(sum(1 << g for g, _ in pattern), sum(a >> 1 << g for g, a in pattern))


def _term_label(term: Term, haplotypes: HaplotypeList, text: str) -> Label:
    """The label of one alternative. Errors quote `text`."""
    at_codons = [markers_at(call, haplotypes.markers, text) for call in term.calls]
    genes = {haplotypes.markers[found[0]].gene for found in at_codons}
    if missing := {gene for call in term.calls for gene in call.genes} - genes:
        raise LabelError(f"{text!r} names {min(missing)} but none of its markers", OTHER_CODON)
    pairs = zip(term.calls, at_codons, strict=True)
    parts = [call_part(call, found, haplotypes, text) for call, found in pairs]
    parts += [name_part(*name, haplotypes, text) for name in term.names]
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


def _label(parts: list[Part], haplotypes: HaplotypeList) -> Label:
    text, pattern = spell(parts, haplotypes)
    return Label(text, (pattern,))


def _rank(label: Label) -> tuple[object, ...]:
    first = label.patterns[0][::-1]
    loci, alleles = zip(*first, strict=True)
    return len(label.patterns), len(first), loci, alleles, label.text
