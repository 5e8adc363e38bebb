"""Markers from the labels of some data: inferred, or those of a preset that the data report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from haplofield.arguments.limits import MAX_HAPLOTYPES
from haplofield.errors import InputError
from haplofield.genetics.calls import NO_MARKER, OTHER, WILD_TYPE, Call, Term
from haplofield.genetics.genes import ALLELES
from haplofield.genetics.markers import (
    UNNAMED,
    Choice,
    Marker,
    check_markers,
    other_marker,
    parse_choice,
)
from haplofield.genetics.who import GROUPS, UNLISTED, known_alleles

Site = tuple[str, int]  # gene, codon


def markers_for(terms: Sequence[Term], choice: Choice | None) -> tuple[Marker, ...]:
    """The markers under which the labels of a tidy table are read."""
    markers = reported_markers(choice or _infer_choice(terms), terms)
    check_markers(markers)
    return markers


def infer_markers(calls: Iterable[Call]) -> tuple[Marker, ...]:
    """One marker for each codon called, with its usual mutant if there are several."""
    markers = tuple(_site_markers(*site, at)[0] for site, at in calls_by_site(calls).items())
    check_markers(markers)
    return markers


def reported_markers(choice: Choice, terms: Sequence[Term]) -> tuple[Marker, ...]:
    """The choice without the optional alleles that no label names. A codon named keeps a marker."""
    called: dict[Site, set[str]] = defaultdict(set)
    for call in (call for term in terms for call in term.calls):
        for gene in call.genes:
            called[gene, call.codon].update(call.alleles)
    kept = [
        m
        for m in choice.markers
        if m not in choice.optional or m.mutant in called.get((m.gene, m.codon), ())
    ]
    for marker in choice.markers:
        site = marker.gene, marker.codon
        if site in called and all((m.gene, m.codon) != site for m in kept):
            kept.append(marker)
    kept.sort(key=choice.markers.index)
    open_genes = {marker.gene for marker in choice.optional if marker.group}
    names = {name for term in terms for name in term.names if name[0] in open_genes}
    for gene in sorted(open_genes):
        for group in GROUPS:
            rest = other_marker(gene, group)
            unreported = any(
                m.locus == rest.locus and m.group == group for m in _lost(choice, kept)
            )
            words = {OTHER, WILD_TYPE} if group == UNLISTED else {f"{OTHER} {group}"}
            words |= {group} if unreported else set()
            if rest not in kept and any((gene, word) in names for word in words):
                kept.append(rest)
    return tuple(kept) or choice.markers


def calls_by_site(calls: Iterable[Call]) -> dict[Site, list[Call]]:
    """The calls of each codon: known genes in the presets' order, then by name and codon."""
    distinct = sorted(set(calls))
    certain = {(call.genes[0], call.codon) for call in distinct if len(call.genes) == 1}
    by_site: dict[Site, list[Call]] = defaultdict(list)
    for call in distinct:
        genes = [g for g in call.genes if (g, call.codon) in certain] or [
            g for g in call.genes if known_alleles(g, call.codon)
        ]
        if len(genes) != 1:
            raise InputError(
                f"cannot tell which of {' and '.join(call.genes)} has codon {call.codon}; "
                "give --markers"
            )
        by_site[genes[0], call.codon].append(call)
    rank = {gene: position for position, gene in enumerate(ALLELES)}
    sites = sorted(by_site, key=lambda site: (rank.get(site[0], len(rank)), site))
    return {site: by_site[site] for site in sites}


def _lost(choice: Choice, kept: Sequence[Marker]) -> list[Marker]:
    return [marker for marker in choice.markers if marker not in kept]


def _infer_choice(terms: Sequence[Term]) -> Choice:
    """Every mutant named. k13 is one locus if its labels cannot be read codon by codon."""
    by_site = calls_by_site(call for term in terms for call in term.calls)
    markers = [m for site, calls in by_site.items() for m in _site_markers(*site, calls)]
    at_codon = Counter(marker.codon for marker in markers if marker.gene == "k13")
    named = any(gene == "k13" and word != NO_MARKER for term in terms for gene, word in term.names)
    crowded = at_codon and (max(at_codon.values()) > 1 or 2 ** len(by_site) > MAX_HAPLOTYPES)
    if named or crowded:
        return parse_choice([*(m for m in markers if m.gene != "k13"), "k13", *_k13(markers)])
    return Choice(tuple(markers))


def _k13(markers: Sequence[Marker]) -> list[Marker]:
    return [marker for marker in markers if marker.gene == "k13"]


def _site_markers(gene: str, codon: int, calls: list[Call]) -> list[Marker]:
    """A marker for each mutant at a codon, the usual one first."""
    known = known_alleles(gene, codon)
    wilds = set(known[:1]) or {call.wild for call in calls if call.wild}
    mutants = {allele for call in calls for allele in call.alleles} - wilds or set(known[1:2])
    if len(wilds) > 1 or (not wilds and len(mutants) > 1) or not (wilds | mutants) - {UNNAMED}:
        raise InputError(
            f"cannot tell the wild type and the mutant of {gene} codon {codon} from the alleles "
            f"{', '.join(sorted(wilds | mutants))}; give --markers"
        )
    ordered = sorted(
        mutants or UNNAMED, key=lambda allele: ((known + allele).index(allele), allele)
    )
    return [Marker(gene, codon, min(wilds, default=UNNAMED), mutant) for mutant in ordered]
