"""From STAVE's variants to counts of haplotypes.

The rows of one survey at one set of positions form a *group*, and split its samples between
them. A sample is in one group only, so groups add up. A group is complete if its rows cover all
its samples; only then can codons be summed out, and only then does an unlisted variant mean zero.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from haplofield.cleaning.counts import (
    CONFLICT,
    MIXED_ADDED,
    MIXED_ALONE,
    MIXED_EXCLUDED,
    REPEAT,
    markers_of,
)
from haplofield.genetics.calls import OTHER_CODON, THIRD_ALLELE, UNREADABLE, Call, LabelError
from haplofield.genetics.markers import Marker
from haplofield.genetics.variant_strings import Match, Variant, match_variant, parse_variant
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry

AMBIGUOUS = "ambiguous mixed call"
SUMMED = "summed with the same haplotype"

_TAKEN_OUT = "its samples are taken out of tested"


class _Row(NamedTuple):
    number: int
    variant: Variant
    present: int
    tested: int


class _Reading(NamedTuple):
    """A variant at some markers: its mutant bits, or else the reason that it has none."""

    value: int | None
    mixed: bool = False
    reason: str = ""


@dataclass(frozen=True)
class _Group:
    rows: list[_Row]
    care: int

    @property
    def complete(self) -> bool:
        return sum(row.present for row in self.rows) == self.rows[0].tested

    def informs(self, care: int) -> bool:
        exact = len(self.rows[0].variant) == care.bit_count()
        return self.care & care == care and (exact or self.complete)


def count_variants(
    frame: pd.DataFrame, markers: tuple[Marker, ...] | None, mixed: str, account: Account
) -> tuple[pd.DataFrame, tuple[Marker, ...]]:
    """One record a count, with `care` and `value`, under the number of its first source row."""
    variants, errors = {}, {}
    for text in frame["mutation"].unique():
        try:
            variants[text] = parse_variant(text)
        except LabelError as error:
            errors[text] = str(error)
    detail = frame["mutation"].map(errors)
    frame = account.leave_out(frame, detail.notna(), UNREADABLE, detail)
    if markers is None:
        calls = [
            Call((gene,), codon, locus.alleles)
            for variant in variants.values()
            for (gene, codon), locus in variant.items()
        ]
        markers = markers_of(calls, account.source) if calls else ()

    surveys: dict[str, dict[tuple, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    for number, pool, text, y, n in frame[["pool", "mutation", "present", "tested"]].itertuples():
        surveys[pool][tuple(variants[text])].append(_Row(number, variants[text], int(y), int(n)))
    counts: list[tuple[int, ...]] = []
    for survey in surveys.values():
        checked = (_check_group(rows, markers, account) for rows in survey.values())
        groups = [group for group in checked if group]
        for care in _marker_sets(groups, markers, mixed):
            counts += _count(groups, care, markers, mixed, account)
    found = pd.DataFrame(counts, columns=["row", "care", "value", "present", "tested"], dtype=int)
    columns = {name: found[name].to_numpy() for name in found.columns[1:]}
    return frame.loc[found["row"]].assign(**columns), markers


def _check_group(rows: list[_Row], markers: tuple[Marker, ...], account: Account) -> _Group | None:
    care = sum(1 << bit for bit, m in enumerate(markers) if (m.gene, m.codon) in rows[0].variant)
    first: dict[tuple, _Row] = {}
    firsts = [first.setdefault(tuple(row.variant.values()), row) for row in rows]
    group = _Group(list(first.values()), care)
    if not care:
        reason, detail = OTHER_CODON, "none of its positions is a marker"
    elif len({row.tested for row in rows}) > 1:
        reason, detail = CONFLICT, "the survey has different totals at these positions"
    elif any(row.present != kept.present for row, kept in zip(rows, firsts, strict=True)):
        reason, detail = CONFLICT, "the survey has different counts of a variant at these positions"
    elif sum(row.present for row in group.rows) > rows[0].tested:
        reason, detail = CONFLICT, "the survey's counts at these positions exceed their total"
    elif not group.informs(care):
        reason = OTHER_CODON
        detail = "other codons cannot be summed out, as the variants listed do not reach the total"
    else:
        for row, kept in zip(rows, firsts, strict=True):
            if row is not kept:
                account.note(row.number, Entry(MERGED, REPEAT, "", kept.number))
        return group
    for row in rows:
        account.note(row.number, Entry(LEFT_OUT, reason, detail))
    return None


def _marker_sets(groups: list[_Group], markers: tuple[Marker, ...], mixed: str) -> list[int]:
    """The sets typed, and single markers wherever a haplotype leaves mixed samples unread."""
    sets = {group.care for group in groups}
    for group in groups:
        reasons = (_read(row.variant, group.care, markers, mixed).reason for row in group.rows)
        if group.complete and AMBIGUOUS in reasons:
            sets |= {1 << bit for bit in range(len(markers)) if group.care >> bit & 1}
    return sorted(sets, key=lambda care: (-care.bit_count(), care))


def _read(variant: Variant, care: int, markers: tuple[Marker, ...], rule: str) -> _Reading:
    target, value, mixed = {}, 0, False
    for bit, marker in enumerate(markers):
        if care >> bit & 1:
            alleles = set(variant[marker.gene, marker.codon].alleles)
            if alleles - {marker.wild, marker.mutant}:
                return _Reading(None, reason=THIRD_ALLELE)
            mixed |= len(alleles) > 1
            mutant = rule == "mutant" if len(alleles) > 1 else marker.mutant in alleles
            target[marker.gene, marker.codon] = marker.mutant if mutant else marker.wild
            value |= mutant << bit
    if mixed and rule == "exclude":
        return _Reading(None, reason=MIXED_EXCLUDED)
    if match_variant(target, variant) is not Match.YES:
        return _Reading(None, reason=AMBIGUOUS)
    return _Reading(value, mixed)


def _count(
    groups: list[_Group], care: int, markers: tuple[Marker, ...], rule: str, account: Account
) -> Iterator[tuple[int, int, int, int, int]]:
    """Each haplotype seen at a set of markers, summed over the groups that can tell of it."""
    sources: dict[int, list[tuple[bool, int, int]]] = defaultdict(list)
    tested: Counter[int] = Counter()
    tested_for_all = 0
    for group in (group for group in groups if group.informs(care)):
        readings = [_read(row.variant, care, markers, rule) for row in group.rows]
        listed = {r.value for r in readings if r.value is not None and not r.mixed}
        total, complete = group.rows[0].tested, group.complete
        for row, reading in zip(group.rows, readings, strict=True):
            if reading.value is None:
                total -= row.present
                if care == group.care:
                    account.note(row.number, Entry(LEFT_OUT, reading.reason, _TAKEN_OUT))
            elif complete or reading.value in listed:
                sources[reading.value].append((reading.mixed, row.number, row.present))
            else:
                detail = f"the survey has no pure {rule} count to add it to"
                account.note(row.number, Entry(LEFT_OUT, MIXED_ALONE, detail))
        if complete:
            tested_for_all += total
        else:
            tested.update(dict.fromkeys(listed, total))
    for value, rows in sources.items():
        first, total = min(rows)[1], tested_for_all + tested[value]
        for mixed, number, _ in rows:
            merged = Entry(MERGED, MIXED_ADDED if mixed else SUMMED, "", first)
            account.note(number, merged if total else Entry(LEFT_OUT, "none tested", ""))
        if total:
            yield first, care, value, sum(present for *_, present in rows), total
