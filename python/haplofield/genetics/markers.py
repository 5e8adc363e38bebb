"""Markers: the mutant alleles whose combinations are the haplotypes."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from haplofield.arguments.limits import MAX_HAPLOTYPES, MAX_MARKERS
from haplofield.errors import InputError
from haplofield.genetics.genes import AMINO_ACIDS, DELETED, GENE_NAME, INTACT, WHOLE_GENE, gene_name
from haplofield.genetics.who import GROUPS, UNLISTED, read_marker_list, shipped_list

UNNAMED = "X"  # the allele of a marker that no label names

PRESETS = {
    "dhps3": "dhps:A437G,dhps:K540E,dhps:A581G",
    "dhfr3": "dhfr:N51I,dhfr:C59R,dhfr:S108N",
    "sp6": "dhps3,dhfr3",
    "hrp23": "hrp2:deletion,hrp3:deletion",
}
WHO_PRESETS = ("k13", "sp10")

_ALLELE = f"[{AMINO_ACIDS}{UNNAMED}]"
_MARKER = re.compile(
    rf"(?:({GENE_NAME})(?: ?: ?| ))?(?:({_ALLELE})([1-9][0-9]{{0,4}})({_ALLELE})|other(?= ?\[))"
    rf"(?: ?\[({'|'.join(GROUPS)})\])?",
    re.I | re.ASCII,
)
_DELETION = re.compile(rf"({GENE_NAME})(?: ?: ?| )del(?:etion|eted)?", re.I | re.ASCII)


@dataclass(frozen=True)
class Marker:
    """A mutant amino acid at a codon of a gene, with the wild type there.

    A gene whose markers have a `group` is one locus: a parasite carries at most one of them.
    There, a marker with codon 0 stands for all the group's mutations that are not markers.
    """

    gene: str
    codon: int
    wild: str
    mutant: str
    group: str = ""

    def __str__(self) -> str:
        if self.is_deletion:
            return f"{self.gene}:deletion"
        name = f"{self.wild}{self.codon}{self.mutant}" if self.codon else "other"
        return f"{self.gene}:{name}" + (self.group and f"[{self.group}]")

    @property
    def is_deletion(self) -> bool:
        """Whether the marker is the loss of its whole gene. Its codon and letters mean nothing."""
        return self.codon == WHOLE_GENE

    @property
    def locus(self) -> tuple[str, int]:
        """What the markers that exclude each other have in common."""
        return self.gene, 0 if self.group else self.codon


MarkerSpec = str | Sequence[str | Marker]


@dataclass(frozen=True)
class Choice:
    """The markers asked for. The `optional` ones are kept only if the data report them."""

    markers: tuple[Marker, ...]
    optional: frozenset[Marker] = frozenset()
    version: str = ""  # of WHO's list, if a preset came from it


def other_marker(gene: str, group: str) -> Marker:
    """The marker for all of a group's mutations that are not markers themselves."""
    return Marker(gene, 0, "", "", group)


def parse_markers(spec: MarkerSpec) -> tuple[Marker, ...]:
    """Read presets and markers such as `dhps:A437G,dhps:K540E`, keeping their order."""
    markers = parse_choice(spec).markers
    check_markers(markers)
    return markers


def parse_choice(spec: MarkerSpec) -> Choice:
    """As `parse_markers`, for a caller that will drop the alleles that its data do not report."""
    if not isinstance(spec, Sequence):
        raise InputError(f"markers must be a preset or a list such as dhps:A437G, not {spec!r}")
    markers: list[Marker] = []
    optional: set[Marker] = set()
    version = ""
    for item in map(str.strip, re.split("[,;]", _joined(spec))):
        name, _, path = item.partition("@")
        if item.lower() in PRESETS:
            markers += parse_markers(PRESETS[item.lower()])
        elif name.lower() in WHO_PRESETS or (name and gene_name(name) == "k13"):
            preset, version = _who_preset("sp10" if name.lower() == "sp10" else "k13", path)
            markers += preset
            optional.update(preset)
        elif item:
            markers.append(_parse_marker(item, markers[-1].gene if markers else None))
    choice = _merge(markers, optional, version)
    if required := [marker for marker in choice.markers if marker not in choice.optional]:
        check_markers(required)
    _check_alleles(choice.markers)
    return choice


def check_markers(markers: Sequence[Marker]) -> None:
    """Refuse no markers, too many, or markers that contradict each other."""
    _check_alleles(markers)
    haplotypes = math.prod(1 + n for n in Counter(marker.locus for marker in markers).values())
    if len(markers) > MAX_MARKERS or haplotypes > MAX_HAPLOTYPES:
        raise InputError(
            f"{len(markers):,} markers are too many: the limits are {MAX_MARKERS} markers and "
            f"{MAX_HAPLOTYPES:,} haplotypes, which is the limit of 12 codons with one mutant "
            "each; choose fewer with --markers"
        )


def _joined(spec: Sequence[str | Marker]) -> str:
    return spec if isinstance(spec, str) else ",".join(map(str, spec))


def _who_preset(name: str, path: str) -> tuple[list[Marker], str]:
    listed = read_marker_list(path) if path else shipped_list()
    texts = listed.sp10
    if name == "k13":
        texts = tuple(f"k13:{m}[{group}]" for m, group in listed.k13.items() if group != UNLISTED)
    if not texts:
        raise InputError(f"{path} lists no markers under [{name}]")
    markers = [_parse_marker(text, None) for text in texts]
    if name == "k13":
        markers = [*sorted(markers, key=lambda m: m.codon), other_marker("k13", UNLISTED)]
    return markers, listed.version


def _merge(markers: list[Marker], optional: set[Marker], version: str) -> Choice:
    """A marker named beside a preset joins the preset's locus, and is no longer optional."""
    groups = {replace(marker, group=""): marker.group for marker in markers if marker.group}
    exclusive = {marker.gene for marker in groups}
    markers = [
        replace(m, group=groups.get(m, UNLISTED)) if m.gene in exclusive and not m.group else m
        for m in markers
    ]
    named = {marker for marker, times in Counter(markers).items() if times > 1} & optional
    kept = [m for at, m in enumerate(markers) if m not in named or at == markers.index(m)]
    return Choice(tuple(kept), frozenset(optional - named), version)


def _check_alleles(markers: Sequence[Marker]) -> None:
    if not markers:
        raise InputError("no markers are given")
    wilds: dict[tuple[str, int], str] = {}
    seen = set()
    for marker in markers:
        if wilds.setdefault((marker.gene, marker.codon), marker.wild) != marker.wild:
            raise InputError(f"the markers give {marker.gene} codon {marker.codon} two wild types")
        key = marker.gene, marker.codon, marker.mutant or marker.group
        if key in seen:
            raise InputError(f"{marker} is among the markers twice")
        seen.add(key)


def _parse_marker(text: str, previous_gene: str | None) -> Marker:
    if deletion := _DELETION.fullmatch(text):
        return Marker(gene_name(deletion[1]), WHOLE_GENE, INTACT, DELETED)
    match = _MARKER.fullmatch(" ".join(text.split()))
    gene = match and (match[1] or previous_gene)
    if not match or not gene:
        raise InputError(
            f"{text!r} is not a marker: write gene, wild type, codon and mutant, as in "
            f"dhps:A437G, or a preset ({', '.join([*PRESETS, *WHO_PRESETS])})"
        )
    group = (match[5] or "").lower()
    if not match[3]:
        return other_marker(gene_name(gene), group)
    marker = Marker(gene_name(gene), int(match[3]), match[2].upper(), match[4].upper(), group)
    if marker.wild == marker.mutant:
        raise InputError(f"the marker {text!r} has the same wild type and mutant")
    return marker
