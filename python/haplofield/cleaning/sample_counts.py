"""From single samples to the counts of their pools."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache

import pandas as pd

from haplofield.cleaning.groups import Count, Counting, Group, Row, Sites, as_frame
from haplofield.cleaning.reasons import MIXED_EXCLUDED, POOLED, REPEAT
from haplofield.genetics.genotypes import Genotype, at_markers
from haplofield.genetics.variant_strings import Locus, Position
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry, plural, some

NOT_TYPED = "not typed at any marker"
CONFLICTING_CALLS = "conflicting calls"

Calls = tuple[tuple[Position, Locus], ...]


def count_samples(frame: pd.DataFrame, counting: Counting, *, long: bool) -> pd.DataFrame:
    """Each pool's markers, and the haplotypes that are certain: of each gene, and of them all."""
    account = counting.account

    @cache
    def typed(genotype: Genotype) -> Calls:
        return tuple(sorted(at_markers(genotype, counting.markers).items()))

    calls = pd.Series([typed(genotype) for genotype in frame["genotype"]], frame.index, object)
    frame = account.leave_out(frame.assign(calls=calls), calls.map(len) == 0, NOT_TYPED)
    _warn_of_shared_ids(frame, account)
    samples: dict[tuple[str, str], list[tuple[int, Calls]]] = defaultdict(list)
    for number, pool, sample, found in frame[["pool", "sample", "calls"]].itertuples():
        samples[pool, sample].append((number, found))
    pools: dict[str, dict[Calls, list[list[int]]]] = defaultdict(lambda: defaultdict(list))
    for (pool, _), rows in samples.items():
        if whole := _together(rows) if long else _once(rows, account):
            pools[pool][whole[1]].append(whole[0])

    counts: list[Count] = []
    for kinds in pools.values():
        groups = []
        for found, members in kinds.items():
            groups.append(
                Group([Row(members[0][0], dict(found), len(members))], len(members), True)
            )
            counting.note_double_mutants(dict(found), len(members))
        own = list(_count_pool(groups, counting))
        counts += own
        for number in (n for members in kinds.values() for rows in members for n in rows):
            entry = Entry(LEFT_OUT, MIXED_EXCLUDED, "")
            account.note(number, Entry(MERGED, POOLED, "", own[0].row) if own else entry)
    return as_frame(frame, counts)


def _together(rows: list[tuple[int, Calls]]) -> tuple[list[int], Calls]:
    """The rows of a sample in a long table. Several amino acids at a codon are a mixed call."""
    alleles: dict[Position, set[str]] = defaultdict(set)
    for site, locus in (call for _, calls in rows for call in calls):
        alleles[site].update(locus.alleles)
    calls = tuple((site, Locus("".join(sorted(alleles[site])))) for site in sorted(alleles))
    return [number for number, _ in rows], calls


def _once(rows: list[tuple[int, Calls]], account: Account) -> tuple[list[int], Calls] | None:
    """A sample that a wide table lists again counts once, unless its calls disagree."""
    if len(rows) == 1:
        return [rows[0][0]], rows[0][1]
    distinct = {call for _, calls in rows for call in calls}
    agree = len(dict(distinct)) == len(distinct)
    conflict = Entry(LEFT_OUT, CONFLICTING_CALLS, "the sample is listed again, with other calls")
    for number, _ in rows:
        account.note(number, Entry(MERGED, REPEAT, "", rows[0][0]) if agree else conflict)
    return ([rows[0][0]], tuple(sorted(distinct))) if agree else None


def _count_pool(groups: list[Group], counting: Counting) -> Iterator[Count]:
    def covering(sites: Sites) -> list[Group]:
        return [group for group in groups if group.rows[0].variant.keys() >= set(sites)]

    typed: Counter[Position] = Counter()
    for group in groups:
        typed.update(dict.fromkeys(group.rows[0].variant, group.tested))
    for site in sorted(typed):
        yield from counting.at_codon(covering((site,)), site, wild=False)
    # A codon that few samples have would leave few with a whole haplotype.
    linked = counting.linked(dict.fromkeys(sorted(typed), Locus("")))
    most = max((typed[site] for site in linked), default=0)
    panel = tuple(site for site in linked if 2 * typed[site] >= most)
    genes = [tuple(s for s in linked if s[0] == gene) for gene in sorted({g for g, _ in linked})]
    genes = [
        tuple(s for s in own if 2 * typed[s] >= max(map(typed.__getitem__, own))) for own in genes
    ]
    in_panel = 0
    for sites in dict.fromkeys([panel, *genes]):
        counts = counting.haplotypes(covering(sites), sites)[0] if len(sites) > 1 else []
        if counts and (counts[0].tested > in_panel or not set(sites) <= set(panel)):
            yield from counts
        if sites == panel and counts:
            in_panel = counts[0].tested


def _warn_of_shared_ids(frame: pd.DataFrame, account: Account) -> None:
    ids = frame[["sample", "pool"]].drop_duplicates()["sample"]
    if shared := sorted(set(ids[ids.duplicated()])):
        account.warn(
            f"{plural(len(shared), 'sample id')} with more than one place or year "
            f"counted as different samples: {some(shared)}"
        )
