"""From STAVE's variants to counts. A survey's rows at one set of positions are a group."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from haplofield.cleaning.groups import Count, Counting, Group, Row, Sites, as_frame
from haplofield.cleaning.reasons import CONFLICT, REPEAT
from haplofield.genetics.calls import OTHER_CODON, UNREADABLE, LabelError
from haplofield.genetics.variant_strings import Position, parse_variant
from haplofield.sources.account import LEFT_OUT, MERGED, Entry


def count_variants(frame: pd.DataFrame, counting: Counting) -> pd.DataFrame:
    """One record a count, under the number of one of its source rows."""
    variants, errors = {}, {}
    for text in frame["mutation"].unique():
        try:
            variants[text] = parse_variant(text)
        except LabelError as error:
            errors[text] = str(error)
    causes = frame["mutation"].map(errors)
    frame = counting.account.leave_out(frame, causes.notna(), UNREADABLE, causes)
    unwanted = [text for text, variant in variants.items() if not variant.keys() & counting.at]
    detail = "none of its positions is a marker"
    frame = counting.account.leave_out(frame, frame["mutation"].isin(unwanted), OTHER_CODON, detail)

    surveys: dict[str, dict[Sites, list[tuple[Row, int]]]] = defaultdict(lambda: defaultdict(list))
    columns = (frame[name].tolist() for name in ("pool", "mutation", "present", "tested"))
    for number, pool, text, y, n in zip(frame.index.tolist(), *columns, strict=True):
        surveys[pool][tuple(variants[text])].append((Row(number, variants[text], int(y)), int(n)))
    counts: list[Count] = []
    for survey in surveys.values():
        groups = [group for rows in survey.values() if (group := _checked(rows, counting))]
        counts += count_groups(groups, counting)
    return as_frame(frame, counts)


def count_groups(groups: Sequence[Group], counting: Counting) -> Iterator[Count]:
    """The sets of codons typed, and single markers wherever haplotypes leave samples unread."""
    by_site: dict[Position, list[Group]] = defaultdict(list)
    sets, singles = set(), set()
    for group in groups:
        variant = group.rows[0].variant
        linked = counting.linked(variant)
        for site in variant.keys() & counting.at:
            if group.complete or len(variant) == 1:
                by_site[site].append(group)
            if len(linked) < 2 or site not in linked:
                singles.add(site)
        if len(linked) > 1:
            sets.add(linked)
    for sites in sorted(sets, key=lambda sites: (-len(sites), sites)):
        informing = [
            group
            for group in groups
            if (typed := group.rows[0].variant.keys()) >= set(sites)
            and (group.complete or len(typed) == len(sites))
        ]
        counts, whole = counting.haplotypes(informing, sites)
        yield from counts
        singles.update(() if whole else sites)
    for site in sorted(singles):
        yield from counting.at_codon(by_site[site], site, wild=True)


def _checked(totalled: list[tuple[Row, int]], counting: Counting) -> Group | None:
    rows, tested = [row for row, _ in totalled], totalled[0][1]
    first: dict[tuple, Row] = {}
    firsts = [first.setdefault(tuple(row.variant.values()), row) for row in rows]
    listed = sum(row.present for row in first.values())
    variant = rows[0].variant
    if any(total != tested for _, total in totalled):
        reason, detail = CONFLICT, "the survey has different totals at these positions"
    elif any(row.present != kept.present for row, kept in zip(rows, firsts, strict=True)):
        reason, detail = CONFLICT, "the survey has different counts of a variant at these positions"
    elif listed > tested:
        reason, detail = CONFLICT, "the survey's counts at these positions exceed their total"
    elif listed < tested and len(variant) > max(len(counting.linked(variant)), 1):
        reason = OTHER_CODON
        detail = "other codons cannot be summed out, as the variants listed do not reach the total"
    else:
        for row, kept in zip(rows, firsts, strict=True):
            if row is not kept:
                counting.account.note(row.number, Entry(MERGED, REPEAT, "", kept.number))
            elif len(variant) > 1:
                counting.note_double_mutants(row.variant, row.present)
        return Group(list(first.values()), tested, listed == tested)
    for row in rows:
        counting.account.note(row.number, Entry(LEFT_OUT, reason, detail))
    return None
