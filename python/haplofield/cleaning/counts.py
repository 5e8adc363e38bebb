"""From labelled rows to one count for each pool and label."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from haplofield.cleaning.groups import TOLERATED_SHARE, Counting, Group, Row, as_frame
from haplofield.cleaning.reasons import CONFLICT, REPEAT
from haplofield.cleaning.stave_counts import count_groups
from haplofield.genetics.calls import (
    MIXED,
    OTHER_CODON,
    THIRD_ALLELE,
    Call,
    LabelError,
    read_calls,
    read_terms,
)
from haplofield.genetics.label_parts import markers_at
from haplofield.genetics.labels import parse_label
from haplofield.genetics.markers import Marker
from haplofield.genetics.variant_strings import Locus, Variant
from haplofield.sources.account import MERGED, Account, Entry

WILD_TYPE_SHORT = "wild type beside other alleles"

_SURVEY = ["pool", "lat", "lon", "start", "end"]


class _Reading(NamedTuple):
    label: str
    codon: int = -1  # for a label of one codon, the first marker there
    alleles: str = ""  # and what it says of that codon: several letters for a mixed infection
    wild: str = ""


def match_labels(frame: pd.DataFrame, counting: Counting, *, sum_down: bool) -> pd.DataFrame:
    """The rows whose labels fit the markers, with the columns of `_Reading`.

    Haplotypes with other codons are summed down where they are complete, and marked `summed`.
    """
    markers, account = counting.markers, counting.account
    readings, errors = {}, {}
    for text in frame["mutation"].unique():
        try:
            readings[text] = _read(text, markers)
        except LabelError as error:
            errors[text] = error
    source = frame
    for reason in {error.reason for error in errors.values()}:
        messages = {text: str(error) for text, error in errors.items() if error.reason == reason}
        detail = frame["mutation"].map(messages)
        frame = account.leave_out(frame, detail.notna(), reason, detail)
    found = pd.DataFrame(list(readings.values()), list(readings), list(_Reading._fields))
    found = found.astype({"codon": int}).loc[frame["mutation"]]
    frame = frame.assign(summed=False, **{str(name): found[name].to_numpy() for name in found})

    def failed(reason: str) -> pd.DataFrame:
        return source[source["mutation"].isin([t for t in errors if errors[t].reason == reason])]

    frame = _mind_third_alleles(frame, failed(THIRD_ALLELE), counting)
    unphased = failed(MIXED).drop_duplicates([*_SURVEY, "mutation", "present"])["present"]
    counting.unphased |= dict(zip(unphased.index.tolist(), map(int, unphased), strict=True))
    if not sum_down:
        return frame
    summed = _sum_down(failed(OTHER_CODON), counting).assign(codon=-1, alleles="", wild="")
    return pd.concat([frame, summed.assign(summed=True)]) if len(summed) else frame


def drop_repeats(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Keep the first of equal counts, and none of a label whose counts in one pool differ."""
    key = ["pool", "label"]
    versions = frame.groupby([*key, "present", "tested"], sort=False).ngroup()
    conflict = versions.groupby([frame[name] for name in key]).transform("nunique") > 1
    detail = "the pool has different counts for this label"
    frame = account.leave_out(frame, conflict, CONFLICT, detail)
    first = frame.index.to_series().groupby(versions[~conflict]).transform("first")
    return account.merge(frame, first.where(first != frame.index), REPEAT)


def _read(text: str, markers: Sequence[Marker]) -> _Reading:
    terms = read_terms(text)
    if len(terms) > 1 or terms[0].names or len(terms[0].calls) > 1:
        return _Reading(parse_label(text, markers).text)
    (call,) = terms[0].calls
    found = markers_at(call, markers, text)
    wild, alleles = markers[found[0]].wild, "".join(sorted(call.alleles))
    if len(alleles) > 1 and any(markers[g].mutant in alleles for g in found):
        return _Reading(f"{found[0]} {alleles}", found[0], alleles, wild)
    return _Reading(parse_label(text, markers).text, found[0], alleles, wild)


def _at_markers(text: str, markers: Sequence[Marker]) -> list[tuple[Call, list[int]]]:
    """Each call of a label with the markers at its codon. Nothing for a group or a union."""
    with suppress(LabelError):
        return [
            (c, [g for g, m in enumerate(markers) if m.codon == c.codon and m.gene in c.genes])
            for c in read_calls(text)
        ]
    return []


def _mind_third_alleles(
    frame: pd.DataFrame, third: pd.DataFrame, counting: Counting
) -> pd.DataFrame:
    """Where a pool has an allele that is not a marker, its wild types are not the model's."""
    markers = counting.markers
    shares: dict[tuple[str, int], dict[str, tuple[float, float]]] = {}
    for pool, text, y, n in third[["pool", "mutation", "present", "tested"]].to_numpy().tolist():
        for call, found in _at_markers(text, markers):
            known = {letter for g in found for letter in (markers[g].wild, markers[g].mutant)}
            if y and found and set(call.alleles) - known:
                shares.setdefault((pool, found[0]), {})[text] = y, n
    affected = frame[frame["pool"].isin({pool for pool, _ in shares})]
    alone = affected.groupby(["pool", "codon"])["label"].transform("nunique") == 1
    rows = affected[["pool", "mutation", "codon", "present", "tested"]].assign(alone=alone)
    short, zeros = [], {}
    for number, pool, text, codon, present, tested, is_alone in rows.itertuples():
        for call, found in _at_markers(text, markers):
            others = shares.get((pool, found[0]), {}).values()
            if not others or call.alleles != markers[found[0]].wild:
                continue
            if codon >= 0 and is_alone and present + sum(y for y, _ in others) == tested:
                zeros[number] = counting.singles[codon], markers[codon].mutant, 0
            elif codon >= 0 or sum(y / n for y, n in others) > TOLERATED_SHARE:
                short.append(number)
    if zeros:  # the wild type and the other alleles are all the samples, so no sample is a carrier
        frame = frame.copy()
        frame.update(
            pd.DataFrame.from_dict(zeros, "index", columns=["label", "alleles", "present"])
        )
    detail = "the pool has an allele there that is not a marker; add it to --markers"
    return counting.account.leave_out(frame, frame.index.isin(short), WILD_TYPE_SHORT, detail)


def _sum_down(frame: pd.DataFrame, counting: Counting) -> pd.DataFrame:
    """Counts at the markers from haplotypes of more codons, where those add up to `tested`."""
    markers, account = counting.markers, counting.account
    variants: dict[str, Variant] = {}
    for text in frame["mutation"].unique():
        calls = _at_markers(text, markers)
        if any(found for _, found in calls) and all(len(c.alleles) == 1 for c, _ in calls):
            genes = [markers[found[0]].gene if found else c.genes[0] for c, found in calls]
            pairs = zip(genes, calls, strict=True)
            variants[text] = dict(sorted(((g, c.codon), Locus(c.alleles)) for g, (c, _) in pairs))
    frame = frame[frame["mutation"].isin(variants)]
    listed: dict[tuple, dict[tuple, list[Row]]] = {}
    for number, text, y, n, *survey in frame[
        ["mutation", "present", "tested", *_SURVEY]
    ].itertuples():
        rows = listed.setdefault(tuple(survey), {}).setdefault((int(n), *variants[text]), [])
        rows.append(Row(number, variants[text], int(y)))
    counts = []
    for groups in listed.values():
        # Sets of other codons may be the same samples, so only the largest complete one is used.
        for (tested, *_), rows in sorted(groups.items(), reverse=True):
            distinct = {(*row.variant.values(), row.present): row for row in reversed(rows)}
            kinds = {key[:-1] for key in distinct}
            if (
                len(kinds) == len(distinct)
                and sum(row.present for row in distinct.values()) == tested
            ):
                own = list(count_groups([Group(list(distinct.values()), tested, True)], counting))
                for row in rows:
                    kept = distinct[*row.variant.values(), row.present]
                    if row is not kept:
                        account.note(row.number, Entry(MERGED, REPEAT, "", kept.number))
                counts += own
                break
    return as_frame(frame, counts)
