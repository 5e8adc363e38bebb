"""From genotypes to counts of labels, for every source that tells whole genotypes.

A *group* is some samples of a pool that were typed at the same codons, split between genotypes.
A sample is in one group only, so groups add up. A group is complete if its rows cover all its
samples; only then can codons be summed out, and only then does an unlisted genotype mean zero.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from haplofield.cleaning import reasons
from haplofield.genetics.calls import THIRD_ALLELE
from haplofield.genetics.genotypes import counted_alleles, counted_strands, letters
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import label_of, marker_label
from haplofield.genetics.markers import Marker
from haplofield.genetics.variant_strings import Position, Variant
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry, plural

# The model cannot tell a wild type from an allele that is not a marker. A count that names the
# wild type is left out if such alleles make it short by more than this share of the samples.
TOLERATED_SHARE = 0.02

Sites = tuple[Position, ...]

_TAKEN_OUT = "its samples are taken out of tested"


class Row(NamedTuple):
    number: int
    variant: Variant
    present: int


class Group(NamedTuple):
    rows: list[Row]
    tested: int
    complete: bool


class Count(NamedTuple):
    row: int  # the source row that the count goes under
    label: str
    present: int
    tested: int
    mixed: int  # the mixed infections among `present`


@dataclass
class _Tally:
    """One label's carriers as (mixed, row, samples), and its tested in incomplete groups."""

    carriers: list[tuple[bool, int, int]]
    tested: int = 0


def as_frame(frame: pd.DataFrame, counts: Iterable[Count]) -> pd.DataFrame:
    """One record a count, under the number of its source row."""
    found = pd.DataFrame(list(counts), columns=list(Count._fields))
    found = found.astype({"row": int, "label": object} | dict.fromkeys(Count._fields[2:], float))
    return frame.loc[found["row"]].assign(**{c: found[c].to_numpy() for c in Count._fields[1:]})


class Counting:
    """Counts the groups of one pool at a time, and notes what became of each row."""

    def __init__(self, markers: Sequence[Marker], mixed: str, account: Account) -> None:
        self.markers, self.mixed, self.account = markers, mixed, account
        self.at: dict[Position, list[int]] = defaultdict(list)
        for g, marker in enumerate(markers):
            self.at[marker.gene, marker.codon].append(g)
        self.at = dict(self.at)
        self.singles = [marker_label(g, markers).text for g in range(len(markers))]
        self.wild = {site: letters(markers[found[0]])[0] for site, found in self.at.items()}
        self._alleles = {
            site: self.wild[site] + "".join(letters(markers[g])[1] for g in found)
            for site, found in self.at.items()
        }
        self._places = haplotype_list(markers).places
        self._labels: dict[tuple[tuple[Position, int], ...], str] = {}
        self.double_mutants = 0
        self.unphased: dict[int, int] = {}  # row -> its mixed samples that are in no haplotype

    def linked(self, variant: Variant) -> Sites:
        """The codons that can be part of a haplotype: those outside an exclusive locus."""
        at = self.at
        return tuple(s for s in variant if s in at and not self.markers[at[s][0]].group)

    def note_double_mutants(self, variant: Variant, samples: int) -> None:
        """Keep count of the samples that carry two markers of an exclusive locus."""
        carried = Counter(
            marker.gene
            for site in variant.keys() & self.at.keys()
            for marker in (self.markers[g] for g in self.at[site])
            if marker.group and letters(marker)[1] in variant[site].alleles
        )
        self.double_mutants += samples * (max(carried.values(), default=0) > 1)

    def finish(self) -> None:
        """Tell of the double mutants, and of the mixed samples that could not be counted."""
        if samples := sum(self.unphased.values()):
            self.account.notes.append(
                f"Left {plural(samples, 'mixed sample')} of unknown phase out of the counts of "
                "haplotypes, which may bias those."
            )
        if self.double_mutants:
            self.account.notes.append(
                f"Counted {plural(self.double_mutants, 'sample')} with two mutations that exclude "
                "each other as a carrier of each."
            )

    def at_codon(self, groups: Sequence[Group], site: Position, *, wild: bool) -> Iterator[Count]:
        """A count for each marker at a codon, and for the wild type if that is asked and exact."""
        own = {letters(self.markers[g])[1]: self.singles[g] for g in self.at[site]}
        wild_type = self.wild[site]
        tallies = {allele: _Tally([]) for allele in (*own, wild_type)}
        for_all, third = 0, False
        for group in groups:
            total, listed, found = group.tested, set[str](), []
            has_wild = any(row.variant[site].alleles == wild_type for row in group.rows)
            for row in group.rows:
                seen = row.variant[site].alleles
                counted = counted_alleles(seen, wild_type, self.mixed)
                if counted is None:
                    total -= row.present
                    self.account.note(
                        row.number, Entry(LEFT_OUT, reasons.MIXED_EXCLUDED, _TAKEN_OUT)
                    )
                    continue
                is_mixed = len(set(seen)) > 1
                found += [(allele, is_mixed, row) for allele in counted]
                # Beside a wild type that falls short, the samples not listed may be pure mutants.
                listed.update(() if is_mixed and (counted == wild_type or has_wild) else counted)
                for allele in row.variant[site].untold:
                    tallies[allele].tested -= row.present
            for allele, is_mixed, row in found:
                if allele not in tallies:
                    third |= row.present > 0
                elif group.complete or allele in listed:
                    tallies[allele].carriers.append((is_mixed, row.number, row.present))
            for_all += total * group.complete
            for allele in () if group.complete else listed & tallies.keys():
                tallies[allele].tested += total
        labelled = {own[allele]: tallies[allele] for allele in own}
        exclusive = self.markers[self.at[site][0]].group
        if wild and not (third or exclusive) and tallies[wild_type].carriers:
            labelled[self._label(((site, -1),))] = tallies[wild_type]
        yield from self._counts(labelled, for_all, groups, (site,))

    def haplotypes(self, groups: Sequence[Group], sites: Sites) -> tuple[list[Count], bool]:
        """A count for each haplotype seen at several codons, and whether they hold every sample."""
        tallies: dict[str, _Tally] = defaultdict(lambda: _Tally([]))
        short: Counter[str] = Counter()
        for_all, whole = 0, True
        for group in groups:
            readings = [self._read(row.variant, sites) for row in group.rows]
            listed = {
                x for labels, mixed, reason in readings for x in labels if not (reason or mixed)
            }
            total = group.tested
            for row, (labels, is_mixed, reason) in zip(group.rows, readings, strict=True):
                whole &= not (reason and row.present)
                if reason == THIRD_ALLELE:
                    short[labels[0]] += row.present
                elif reason:
                    total -= row.present
                    self.account.note(row.number, Entry(LEFT_OUT, reason, _TAKEN_OUT))
                    if reason == reasons.AMBIGUOUS:
                        self.unphased[row.number] = row.present
                for label in () if reason else labels:
                    if group.complete or label in listed:
                        tallies[label].carriers.append((is_mixed, row.number, row.present))
                whole &= len(labels) < 2 or not row.present
            for_all += total * group.complete
            for label in () if group.complete else listed:
                tallies[label].tested += total
        exact = {
            label: tally
            for label, tally in tallies.items()
            if short[label] <= TOLERATED_SHARE * (for_all + tally.tested)
        }
        return list(self._counts(exact, for_all, groups, sites)), whole

    def _counts(
        self, tallies: dict[str, _Tally], for_all: int, groups: Sequence[Group], sites: Sites
    ) -> Iterator[Count]:
        anchor = None
        for label, tally in tallies.items():
            if tested := for_all + tally.tested:
                zero_from = (row.number for group in groups if group.complete for row in group.rows)
                anchor = min(tally.carriers)[1] if tally.carriers else min(zero_from)
                for is_mixed, number, _ in tally.carriers:
                    reason = reasons.MIXED_ADDED if is_mixed else reasons.SUMMED
                    self.account.note(number, Entry(MERGED, reason, "", anchor))
                mixed = sum(n for is_mixed, _, n in tally.carriers if is_mixed)
                yield Count(anchor, label, sum(n for *_, n in tally.carriers), tested, mixed)
        for group in groups:
            for row in group.rows:
                if anchor is not None and (group.complete or self._is_third(row, sites)):
                    entry = Entry(MERGED, reasons.NOT_A_CARRIER, "it stays in tested", anchor)
                elif self._is_third(row, sites):
                    entry = Entry(LEFT_OUT, THIRD_ALLELE, "the survey does not count the markers")
                else:
                    entry = Entry(LEFT_OUT, reasons.INCOMPLETE, "it gives no certain count")
                self.account.note_unless_known(row.number, entry)

    def _is_third(self, row: Row, sites: Sites) -> bool:
        return any(set(row.variant[site].alleles) - set(self._alleles[site]) for site in sites)

    def _read(self, variant: Variant, sites: Sites) -> tuple[list[str], bool, str]:
        """A variant's labels, whether it is mixed, and the reason if it is a carrier of none."""
        strands = counted_strands(
            variant, {site: self._alleles[site] for site in sites}, self.mixed
        )
        is_mixed = any(len(set(variant[site].alleles)) > 1 for site in sites)
        if not strands:
            return (
                [],
                True,
                reasons.MIXED_EXCLUDED if self.mixed == "exclude" else reasons.AMBIGUOUS,
            )
        labels: dict[tuple[str, bool], None] = {}
        for strand in strands:
            places = [self._alleles[site].find(strand[site]) for site in sites]
            pairs = zip(sites, places, strict=True)
            alleles = tuple((site, self.at[site][at - 1] if at > 0 else -1) for site, at in pairs)
            labels[self._label(alleles), min(places) < 0] = None
        exact = [label for label, is_third in labels if not is_third]
        return (exact, is_mixed, "") if exact else ([next(iter(labels))[0]], is_mixed, THIRD_ALLELE)

    def _label(self, alleles: tuple[tuple[Position, int], ...]) -> str:
        """From the marker carried at each codon, or -1."""
        if alleles not in self._labels:
            places = self._places
            chosen = {places[self.at[s][0]][0]: places[g][1] if g >= 0 else 0 for s, g in alleles}
            self._labels[alleles] = label_of(chosen, self.markers).text
        return self._labels[alleles]
