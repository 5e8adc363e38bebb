"""A laboratory's counts of the alleles that a preset drops or joins, in the column `rare_counts`.

They are no counts for a fit of its own surveys. Among other sources that found those alleles, they
are counts again. So a laboratory's saved pools give the same result as its folder.
"""

import re

import pandas as pd

from haplofield.cleaning.groups import Counting
from haplofield.genetics.labels import marker_label
from haplofield.genetics.markers import other_marker
from haplofield.genetics.who import UNLISTED
from haplofield.sources.account import MERGED, Entry
from haplofield.sources.records import Records

RARE_COUNTS = "rare_counts"

_COUNTS = re.compile(r" ?([^;:]+): ([0-9]{1,9})/([1-9][0-9]{0,8})(?: \(([0-9]{1,9}) mixed\))?")


def set_aside(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """For each pool, its counts of the labels that are gone.

    They read `k13 446I, k13 580Y: 0/85; k13 469Y: 2/80 (1 mixed)`.
    """
    gone = before[~before["label"].isin(after["label"])].sort_values("label")
    counts = [
        f"{present:.0f}/{tested:.0f}" + f" ({mixed:.0f} mixed)" * bool(mixed > 0)
        for present, tested, mixed in gone[["present", "tested", "mixed"]].to_numpy(float)
    ]
    groups = gone.assign(count=counts).groupby(["pool", "count"])["label"].agg(", ".join)
    pairs = zip(groups, groups.index.get_level_values("count"), strict=True)
    texts = [f"{labels}: {count}" for labels, count in pairs]
    return pd.Series(texts, groups.index, object).groupby("pool").agg("; ".join)


def restore_rare(frame: pd.DataFrame, records: Records, counting: Counting) -> pd.DataFrame:
    """Add those of a table's `rare_counts` that are of the markers, in place of their sums."""
    if RARE_COUNTS not in records.extras:
        return frame
    markers = dict(zip(counting.singles, counting.markers, strict=True))
    counted = set(zip(frame["pool"], frame["label"], strict=True))
    firsts = frame.sort_index().drop_duplicates("pool")
    texts = records.extras[RARE_COUNTS][firsts.index].astype(str)
    found = [
        (row, pool, label, float(present), float(tested), float(mixed or 0))
        for row, pool, text in zip(firsts.index, firsts["pool"], texts, strict=True)
        for labels, present, tested, mixed in _COUNTS.findall(text)
        for label in labels.split(", ")
        if label in markers and (pool, label) not in counted
    ]
    if not found:
        return frame
    rare = pd.DataFrame(found, columns=["row", "pool", "label", "present", "tested", "mixed"])
    for row in rare["row"][(rare["present"] > rare["tested"]) | (rare["mixed"] > rare["present"])]:
        raise records.table.error(row, f"{RARE_COUNTS} has a count above its total")
    taken = rare["mixed"] * (counting.mixed != "mutant")
    rare[["present", "mixed"]] = rare[["present", "mixed"]].sub(taken, axis="index")
    rare["tested"] -= taken * (counting.mixed == "exclude")
    rare = rare[rare["tested"] > 0].set_index("row").rename_axis(None)
    added = firsts.loc[rare.index]
    unknown = 0 * added["mixed"].to_numpy()  # NaN where the table tells no mixed infections
    added = added.assign(**{x: rare[x].to_numpy() for x in ("label", "present", "tested", "mixed")})
    added["mixed"] += unknown

    sums = {
        (pool, marker_label(0, [other_marker(markers[x].gene, markers[x].group)]).text)
        for pool, x in zip(rare["pool"], rare["label"], strict=True)
        if markers[x].group not in ("", UNLISTED)
    }
    is_sum = [pair in sums for pair in zip(frame["pool"], frame["label"], strict=True)]
    for row in frame.index[is_sum]:
        counting.account.note(row, Entry(MERGED, "repeat", f"{RARE_COUNTS} has its mutations"))
    return pd.concat([frame[[not one for one in is_sum]], added])
