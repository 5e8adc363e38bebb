"""Leaving out the counts that contradict each other, and as few others as the rule allows."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from haplofield.cleaning.consistency import clashes, consistent, explain, linked_sets
from haplofield.cleaning.counts import WILD_TYPE_SHORT
from haplofield.cleaning.reasons import CONTRADICTED, INCONSISTENT, REPEAT
from haplofield.genetics.calls import LabelError, read_calls
from haplofield.genetics.label_parts import markers_at
from haplofield.genetics.markers import Marker
from haplofield.sources.account import Account

_UNLISTED_SHARE = 0.05  # of samples that are neither wild type nor mutant, before both are doubted


def drop_contradictions(
    frame: pd.DataFrame,
    summed: pd.DataFrame,
    markers: Sequence[Marker],
    rule: str,
    account: Account,
) -> pd.DataFrame:
    """The counts that are left, with those `summed` from longer haplotypes that add a codon."""
    frame, summed = _with_masks(frame, markers), _with_masks(summed, markers)
    if rule != "keep":
        frame = _drop_at_one_codon(frame, account)
        bad = _impossible(frame)
        causes = {pool: explain(rows) for pool, rows in frame[bad].groupby("pool")}
        if rule == "trim":
            frame = account.leave_out(
                frame, _at_fault(frame, bad), CONTRADICTED, frame["pool"].map(causes)
            )
        else:
            frame = account.leave_out(frame, bad, INCONSISTENT, frame["pool"].map(causes))
            why = summed["pool"].map(causes)
            summed = account.leave_out(summed, why.notna(), INCONSISTENT, why)
    detail = "pure and mixed infections together are more than were tested"
    frame = account.leave_out(frame, frame["present"] > frame["tested"], "more than tested", detail)
    if summed.empty:
        return frame

    counted = frame.groupby("pool")["codons"].agg(np.bitwise_or.reduce)
    new = summed["codons"] & ~counted.reindex(summed["pool"], fill_value=0).to_numpy(np.int64)
    summed = account.leave_out(summed, new == 0, REPEAT, "the pool has its own counts there")
    both = pd.concat([summed, frame[frame["pool"].isin(summed["pool"])]])
    bad = _impossible(both)[: len(summed)] & (rule != "keep")
    detail = "summed down, these haplotypes contradict the pool's other counts"
    return pd.concat([frame, account.leave_out(summed, bad, CONTRADICTED, detail)])


def _with_masks(frame: pd.DataFrame, markers: Sequence[Marker]) -> pd.DataFrame:
    """Add the markers that each label speaks of, those that it carries, and its codons, as bits.

    Two mutants of one codon are not taken to exclude each other, since a mixed infection counts
    for both. A group or a union has no bits, and contradicts nothing.
    """
    masks = dict.fromkeys(frame["label"].unique(), (0, 0, 0))
    for text in masks:
        care = value = codons = 0
        with suppress(LabelError):
            for call in read_calls(text):
                found = markers_at(call, markers, text)
                carried = [g for g in found if markers[g].mutant == call.alleles]
                care |= sum(1 << g for g in carried or found)
                value |= sum(1 << g for g in carried)
                codons |= 1 << found[0]
        masks[text] = care, value, codons
    bits = np.array([masks[text] for text in frame["label"]], dtype=np.int64).reshape(-1, 3)
    return frame.assign(care=bits[:, 0], value=bits[:, 1], codons=bits[:, 2])


def _impossible(frame: pd.DataFrame) -> np.ndarray:
    """For each row, whether its pool is impossible."""
    checked = frame[frame["care"] > 0]
    pools = checked["pool"][~consistent(checked)] if len(checked) else checked["pool"]
    return frame["pool"].isin(pools).to_numpy()


def _drop_at_one_codon(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A wild type and a mutant that do not add up put only their own codon in doubt."""
    single = frame[frame["codon"] >= 0]
    key = [single["pool"], single["codon"]]
    is_wild = single["value"] == 0
    single = single[is_wild.groupby(key).transform("any") & ~is_wild.groupby(key).transform("all")]
    if single.empty:
        return frame
    by_codon = single.groupby(["pool", "codon"])
    size = frame.groupby("pool")["tested"].max().reindex(single["pool"]).to_numpy()
    most = by_codon["tested"].transform("max")
    unlisted = (most - by_codon["present"].transform("sum")) / most
    # Each codon is checked as a pool of its own, with a row that holds the pool's size.
    apart = single.assign(pool=by_codon.ngroup())
    sizes = apart.assign(present=0, tested=size, care=1 << 61, value=1 << 61).drop_duplicates(
        "pool"
    )
    bad = ~consistent(pd.concat([apart, sizes]))[: len(apart)]
    mild = bad & (unlisted > 0) & (unlisted <= _UNLISTED_SHARE)
    short = single.index[mild & (single["value"] == 0)]
    detail = "a few samples are neither wild type nor mutant, so only the mutant's count is used"
    frame = account.leave_out(frame, frame.index.isin(short), WILD_TYPE_SHORT, detail)
    faulty = single[bad & ~mild]
    causes = pd.Series("", frame.index, dtype=object)
    for _, rows in faulty.groupby(["pool", "codon"]):
        causes[rows.index] = explain(rows)
    return account.leave_out(frame, causes != "", CONTRADICTED, causes)


def _at_fault(frame: pd.DataFrame, bad: np.ndarray) -> np.ndarray:
    """The pairs of counts that clash, and then every linked set that is still impossible."""
    blamed = [
        row
        for _, rows in frame[bad & (frame["care"] > 0)].groupby("pool")
        for pair in clashes(rows)
        for row in pair
    ]
    fault = frame.index.isin(blamed) | (frame["present"] > frame["tested"]).to_numpy()
    rest = frame[bad & ~fault & (frame["care"] > 0)]
    if len(rest):
        sets = {pool: linked_sets(rows["care"].tolist()) for pool, rows in rest.groupby("pool")}
        parts = [
            f"{pool} {next(bits for bits in sets[pool] if bits & care)}"
            for pool, care in zip(rest["pool"], rest["care"], strict=True)
        ]
        fault |= frame.index.isin(rest.index[~consistent(rest.assign(pool=parts))])
    return fault
