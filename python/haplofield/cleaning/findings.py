"""From lists of what each survey found in k13 to a count of every marker, zeros included."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from haplofield.cleaning import reasons
from haplofield.cleaning.finding_surveys import cut_off, surveys_of
from haplofield.cleaning.groups import Count, Counting, as_frame
from haplofield.genetics.calls import OTHER_CODON, UNREADABLE, LabelError
from haplofield.genetics.genotypes import (
    K13,
    PROPELLER_START,
    Genotype,
    at_markers,
    counted_alleles,
    letters,
    read_finding,
)
from haplofield.genetics.variant_strings import Locus, Variant
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry, plural
from haplofield.tables.columns import NOT_WHOLE

UNSPECIFIED = "unspecified mutation"
DOUBTFUL = "survey with an impossible count"


class _Finding(NamedTuple):
    number: int
    genotype: Genotype
    variant: Variant
    present: int
    tested: int


def count_findings(frame: pd.DataFrame, source: pd.DataFrame, counting: Counting) -> pd.DataFrame:
    """One record a count, with `filled` for an implicit zero.

    `source` has all the findings, each with the `cause` if it has a bad cell. The markers that
    those outside `frame` may have found get no count.
    """
    account = counting.account
    faulty = source[~source.index.isin(frame.index)]
    if not any(gene == K13 for gene, _ in counting.at):
        detail = "k13 is not among the markers"
        return as_frame(account.leave_out(frame, np.ones(len(frame)), OTHER_CODON, detail), [])
    read, errors = {}, {}
    for text in {*frame["mutation"], *faulty["mutation"]}:
        try:
            genotype = read_finding(text)
            read[text] = genotype, at_markers(genotype, counting.markers)
        except LabelError as error:
            errors[text] = str(error)
    unread = frame[frame["mutation"].isin(errors)]
    vague = unread["mutation"].str.contains("unspecified|other|mutant", case=False)
    account.leave_out(unread, vague, UNSPECIFIED, "its survey's zeros are not filled in")
    account.leave_out(unread, ~vague, UNREADABLE, unread["mutation"].map(errors))

    unknown: dict[str, set[int]] = defaultdict(set)  # pool -> markers that cannot be counted
    blind = set(unread["pool"][unread["present"] > 0])  # pools whose zeros are unknown
    doubted = {}
    kept = source.loc[frame.index].assign(pool=frame["pool"])
    for row, pools in cut_off(source, kept):
        if row in faulty.index and faulty.at[row, "present"] != 0:
            carried = _carried(read.get(str(faulty.at[row, "mutation"]), ((), {}))[1], counting)
            unknown[pools[0]].update(carried)
    for row, pools in surveys_of(faulty, kept):
        text, present, tested, cause = faulty.loc[
            row, ["mutation", "present", "tested", "cause"]
        ].to_numpy()
        for pool in pools:
            if present > tested or NOT_WHOLE in cause:  # the survey may be in percentages
                doubted[pool] = f"row {row} of this survey has no possible count"
            elif text in errors:
                blind.add(pool)
            elif present != 0:
                unknown[pool].update(_carried(read[text][1], counting))
    frame = frame.drop(index=unread.index)
    frame = account.leave_out(
        frame, frame["pool"].isin(doubted), DOUBTFUL, frame["pool"].map(doubted)
    )

    surveys: dict[str, list[_Finding]] = defaultdict(list)
    for number, pool, text, y, n in frame[["pool", "mutation", "present", "tested"]].itertuples():
        surveys[pool].append(_Finding(number, *read[text], int(y), int(n)))
    _warn_of_lists(surveys, account)
    counts, filled, names = [], [], []
    for pool, rows in surveys.items():
        batches = _batches(_without_repeats(rows, account))
        found = {
            counting.singles[g] for r in rows if r.present for g in _carried(r.variant, counting)
        }
        for size, batch in batches.items():
            is_short = len(batches) > 1 and sum(row.present for row in batch) < size
            for count, implicit in _count(batch, size, unknown[pool], pool in blind, counting):
                if implicit and is_short and count.label in found:
                    continue  # the row of another set of samples may be this one's too
                counts.append(count)
                filled.append(implicit)
                names.append(pool if len(batches) == 1 else f"{pool} (n={size})")
    return as_frame(frame, counts).assign(pool=names, filled=filled)


def _carried(variant: Variant, counting: Counting) -> list[int]:
    return [
        g
        for site, locus in variant.items()
        for g in counting.at[site]
        if letters(counting.markers[g])[1] in locus.alleles
    ]


def _without_repeats(rows: list[_Finding], account: Account) -> list[_Finding]:
    first: dict[tuple[Genotype, int, int], _Finding] = {}
    for row in rows:
        kept = first.setdefault((row.genotype, row.present, row.tested), row)
        if kept is not row:
            account.note(row.number, Entry(MERGED, reasons.REPEAT, "", kept.number))
    return list(first.values())


def _batches(rows: list[_Finding]) -> dict[int, list[_Finding]]:
    """The rows by their number of samples.

    Wild-type rows with different totals are different sets of samples, such as the arms of a
    trial. Other rows may each have their own total, as some samples fail at some codons.
    A mutation with a row for each set has them in the order of their totals.
    """
    sizes = sorted({row.tested for row in rows if not row.genotype.calls})
    sizes = sizes or [min(row.tested for row in rows)]
    batches: dict[int, list[_Finding]] = {size: [] for size in sizes}
    for row in rows:
        totals = sorted(other.tested for other in rows if other.genotype == row.genotype)
        if len(set(totals)) == len(totals) == len(sizes):
            batches[sizes[totals.index(row.tested)]].append(row)
        else:
            batches[min(sizes, key=lambda size: abs(size - row.tested))].append(row)
    return batches


def _count(
    rows: list[_Finding], size: int, unknown: set[int], blind: bool, counting: Counting
) -> Iterator[tuple[Count, bool]]:
    account = counting.account
    wild_rows = [row for row in rows if not row.genotype.calls]
    # A mutation before the propeller domain shows that the whole gene was sequenced.
    whole_gene = any(c < PROPELLER_START for row in rows for (_, c), _ in row.genotype.calls)
    for row in rows:
        counting.note_double_mutants(row.variant, row.present)
    counts: list[tuple[Count, bool]] = []
    sound = {row.number for row in wild_rows or rows}  # the rows that a zero can stand under
    for g, marker in enumerate(counting.markers):
        site = marker.gene, marker.codon
        if marker.gene != K13 or not (whole_gene or any(site in row.variant for row in rows)):
            continue
        wild, mutant = letters(marker)
        seen = [row.variant.get(site, Locus(wild)).alleles for row in rows]
        counted = [counted_alleles(alleles, wild, counting.mixed) for alleles in seen]
        naming = [row for row, alleles in zip(rows, seen, strict=True) if mutant in alleles]
        carriers = [row for row, own in zip(rows, counted, strict=True) if own and mutant in own]
        tested = max((row.tested for row in naming if marker.codon), default=size)
        excluded = sum(row.present for row, own in zip(rows, counted, strict=True) if own is None)
        present = sum(row.present for row in carriers)
        mixed = sum(row.present for row in carriers if len(row.variant[site].alleles) > 1)
        reported = present
        if not marker.codon:  # one sample may have several of these, each in a row of its own
            present = min(present, size - max([excluded, *(row.present for row in wild_rows)]))
        twice = len({row.genotype for row in naming}) < len(naming)
        is_faulty = (
            (twice or present + excluded > tested) if marker.codon else present <= 0 < reported
        )
        if g in unknown or is_faulty:
            detail = f"the survey's rows give no one count of {counting.singles[g]}"
            for row in naming:
                account.note(row.number, Entry(LEFT_OUT, reasons.CONFLICT, detail))
                sound.discard(row.number)
        elif tested > excluded and not (blind and not (naming and marker.codon)):
            first = min(
                ((row.variant[site].alleles != mutant, row.number) for row in naming),
                default=(0, 0),
            )[1]
            for row in naming:
                is_mixed = len(row.variant[site].alleles) > 1
                reason = reasons.MIXED_ADDED if is_mixed else reasons.SUMMED
                account.note(row.number, Entry(MERGED, reason, "", first))
            count = Count(first, counting.singles[g], max(present, 0), tested - excluded, mixed)
            counts.append((count, not naming))
    anchor = min(sound, default=None)
    for count, implicit in counts:
        if not implicit:
            yield count, False
        elif anchor is not None:
            yield count._replace(row=anchor), True
    entry = Entry(MERGED, reasons.NOT_A_CARRIER, "it stays in tested", anchor)
    if not counts:
        entry = Entry(LEFT_OUT, reasons.INCOMPLETE, "its survey does not tell of the markers")
    for row in rows:
        account.note_unless_known(row.number, entry)


def _warn_of_lists(surveys: dict[str, list[_Finding]], account: Account) -> None:
    """The zeros of a survey that is missing altogether cannot be filled in."""
    rows = [row for survey in surveys.values() for row in survey]
    if rows and all(row.genotype.calls and row.present for row in rows):
        account.warn(
            f"none of the {plural(len(surveys), 'survey')} has a row of wild type, so the table "
            "may list only what was found. If the surveys that found nothing are missing, the "
            "prevalence will be far too high"
        )
