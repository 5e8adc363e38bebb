"""Sparing the fit a field for each allele of a preset that is never or hardly ever found."""

from collections import Counter

import numpy as np
import pandas as pd

from haplofield.genetics.calls import read_terms
from haplofield.genetics.labels import marker_label
from haplofield.genetics.markers import Choice, Marker, other_marker
from haplofield.genetics.who import UNLISTED, VALIDATED
from haplofield.sources.account import LEFT_OUT, MERGED, Account, Entry

NEVER_FOUND = "allele that no survey found"
RARE = "rare mutation"

FEW_ALLELES = 8  # up to this many at a locus, none is joined to another


def thin_alleles(
    frame: pd.DataFrame,
    choice: Choice,
    least: int,
    withheld: set[tuple[str, str]],
    account: Account,
) -> pd.DataFrame:
    """Drop the optional alleles without carriers, and join the rarest within their group.

    The rarest are those with fewer than `least` carriers, if the locus has too many alleles.
    `withheld` are the pools and labels with carriers that are in no count.
    """
    labels = {
        marker: marker_label(g, choice.markers).text for g, marker in enumerate(choice.markers)
    }
    carriers = frame.groupby("label")["present"].sum()
    # An allele cannot go if a haplotype or a wild type speaks of its codon.
    calls = [
        call
        for text in set(carriers.index) - set(labels.values())
        for term in read_terms(text)
        for call in term.calls
    ]
    named = {(gene, c.codon, a) for c in calls for gene in c.genes for a in c.alleles}
    counted = {m: int(carriers[label]) for m, label in labels.items() if label in carriers}
    free = {
        m: n
        for m, n in counted.items()
        if m in choice.optional
        and (m.gene, m.codon, m.mutant) not in named
        and not (m.group and (m.gene, m.codon, m.wild) in named)
    }
    absent = [m for m, n in free.items() if n == 0 and _can_go(m, counted)]
    joined = _rarest(
        {m: n for m, n in free.items() if m not in absent},
        len([m for m in counted if m.group and m not in absent]),
        least,
    )
    if not any(m.group == VALIDATED for m in counted if m not in absent):
        joined += [m for m in absent if m.group == VALIDATED]  # "none was found" is an answer too
    gone = frame["label"].isin([labels[m] for m in absent if m not in joined])
    frame = account.leave_out(frame, gone, NEVER_FOUND, "no survey found " + frame["label"])
    for gene, group in sorted({(m.gene, m.group) for m in joined}):
        members = [m for m in joined if (m.gene, m.group) == (gene, group)]
        name = marker_label(0, [other_marker(gene, group)]).text
        if name in carriers:  # the table has its own count of that name
            continue
        # The group's count would lack a pool's withheld carriers, also those of an absent allele.
        within = {labels[m] for m in labels if (m.gene, m.group) == (gene, group)}
        apart = {labels[m] for m in counted if m not in members and m not in absent}
        unknown = {pool for pool, label in withheld if label in within - apart}
        frame = _join(frame, [labels[m] for m in members], name, unknown, account)
        if found := [f"{m.wild}{m.codon}{m.mutant} ({free[m]})" for m in members if free[m]]:
            account.warn(
                f"these mutations have fewer than {least} carriers each, and are counted together "
                f"as {name!r}: {', '.join(found)}. To keep one apart, name it, as in --markers "
                f"{gene},{gene}:{found[0].split()[0]}; --min-carriers 0 keeps them all apart"
            )
    return frame


def _can_go(marker: Marker, counted: dict[Marker, int]) -> bool:
    """Outside an exclusive locus, a codon that was typed keeps at least its first marker."""
    rivals = [m for m in counted if m.locus == marker.locus]
    return bool(marker.group) or marker != rivals[0] or any(counted[m] for m in rivals)


def _rarest(free: dict[Marker, int], alleles: int, least: int) -> list[Marker]:
    """The rarest first, until few alleles are left. One alone in its group gains nothing."""
    rare = [m for m, n in free.items() if m.codon and m.group not in ("", UNLISTED) and n < least]
    chosen: list[Marker] = []
    for marker in sorted(rare, key=lambda m: (free[m], m.codon, m.mutant)):
        if alleles - len(chosen) + len({m.group for m in chosen}) > FEW_ALLELES:
            chosen.append(marker)
    sizes = Counter(marker.group for marker in chosen)
    return sorted((m for m in chosen if sizes[m.group] > 1), key=lambda m: m.codon)


def _join(
    frame: pd.DataFrame, labels: list[str], name: str, unknown: set[str], account: Account
) -> pd.DataFrame:
    """One count a pool: the sum of the carriers, if it counted at least half of the mutations."""
    is_member = frame["label"].isin(labels).to_numpy()
    rows = frame[is_member].sort_index().sort_values("present", ascending=False, kind="stable")
    by_pool = rows.groupby("pool", sort=False)
    most = 2 * by_pool["label"].transform("size") >= len(labels)
    enough = most.to_numpy() & ~rows["pool"].isin(unknown).to_numpy()
    first = rows.index.to_series().groupby(rows["pool"].to_numpy()).transform("first")
    few = Entry(LEFT_OUT, RARE, f"the survey gives no count of enough of the mutations of {name}")
    for row, into, ok in zip(rows.index.tolist(), first.tolist(), enough, strict=True):
        account.note(row, Entry(MERGED, RARE, f"counted as {name}", into) if ok else few)
    tested = np.maximum(
        by_pool["tested"].transform("median") // 1, by_pool["present"].transform("max")
    )
    present = np.minimum(by_pool["present"].transform("sum"), tested)
    filled = by_pool["filled"].transform("all")
    rows = rows.assign(mixed=by_pool["mixed"].transform("sum", min_count=1).to_numpy())
    rows = rows.assign(
        label=name, present=np.asarray(present), tested=np.asarray(tested), filled=filled.to_numpy()
    )
    return pd.concat([frame[~is_member], rows[enough].drop_duplicates("pool")])
