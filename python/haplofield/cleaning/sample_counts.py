"""From single samples to the counts of their pools."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from haplofield.cleaning.calling import Calls
from haplofield.cleaning.groups import Count, Counting, Group, Row, Sites, as_frame
from haplofield.cleaning.reasons import MIXED_EXCLUDED, POOLED, REPEAT
from haplofield.genetics.genotypes import UNCALLED, letters
from haplofield.genetics.variant_strings import Locus, Position
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry, plural, some

CONFLICTING_CALLS = "conflicting calls"


def count_samples(frame: pd.DataFrame, counting: Counting) -> pd.DataFrame:
    """Each pool's markers, and the haplotypes that are certain: of each gene, and of them all."""
    account = counting.account
    _warn_of_shared_ids(frame, account)
    _warn_of_other_letters(set(frame["calls"]), counting)
    samples: dict[tuple[str, str], list[tuple[int, Calls]]] = defaultdict(list)
    for number, pool, sample, found in frame[["pool", "sample", "calls"]].itertuples():
        samples[pool, sample].append((number, found))
    units = frame["unit"].to_dict()
    pools: dict[str, dict[Calls, list[list[int]]]] = defaultdict(lambda: defaultdict(list))
    for (pool, _), rows in samples.items():
        is_one = units[rows[0][0]] == units[rows[-1][0]]
        if (
            whole := ([number for number, _ in rows], rows[0][1])
            if is_one
            else _once(rows, account)
        ):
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
        entry = (
            Entry(MERGED, POOLED, "", own[0].row) if own else Entry(LEFT_OUT, MIXED_EXCLUDED, "")
        )
        for number in (n for members in kinds.values() for rows in members for n in rows):
            account.note(number, entry)
    return as_frame(frame, counts)


def _once(rows: list[tuple[int, Calls]], account: Account) -> tuple[list[int], Calls] | None:
    """A sample that a wide table lists again counts once, unless its calls disagree."""
    distinct = {call for _, calls in rows for call in calls}
    agree = len(dict(distinct)) == len(distinct)
    conflict = Entry(LEFT_OUT, CONFLICTING_CALLS, "the sample is listed again, with other calls")
    for number, _ in rows:
        account.note(number, Entry(MERGED, REPEAT, "", rows[0][0]) if agree else conflict)
    return ([rows[0][0]], tuple(sorted(distinct))) if agree else None


def _count_pool(groups: list[Group], counting: Counting) -> Iterator[Count]:
    def covering(sites: Sites) -> list[Group]:
        typed = [group for group in groups if group.rows[0].variant.keys() >= set(sites)]
        if len(sites) == 1:
            return typed
        return [group for group in typed if not any(group.rows[0].variant[s].untold for s in sites)]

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


def _warn_of_other_letters(kinds: set[Calls], counting: Counting) -> None:
    """Bases, or codes of the user's own, would pass for amino acids that are not markers."""
    seen: dict[Position, set[str]] = defaultdict(set)
    for site, locus in (call for calls in kinds for call in calls):
        seen[site].update(set(locus.alleles) - {UNCALLED})
    for (gene, codon), found in sorted(seen.items()):
        known = {a for g in counting.at[gene, codon] for a in letters(counting.markers[g])}
        if found and not found & known:
            counting.account.warn(
                f"no call at {gene} codon {codon} is {' or '.join(sorted(known))}, so no sample is "
                f"a carrier. Check that {', '.join(sorted(found))} are amino acids"
            )
