"""A laboratory's zeros of the alleles that a preset drops, kept in the column `not_found`.

They are no counts for a fit of its own surveys. Among other sources that found those alleles, they
are counts again, and without them the prevalence would come out too high.
"""

import re

import pandas as pd

from haplofield.cleaning.groups import Counting
from haplofield.genetics.labels import marker_label
from haplofield.genetics.markers import other_marker
from haplofield.sources.account import MERGED, Entry
from haplofield.sources.records import Records

NOT_FOUND = "not_found"

_ZEROS = re.compile(r" ?([^;:]+): 0/([1-9][0-9]{0,8})")


def unfound_texts(before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """For each pool, its zeros of the labels that are gone: `k13 446I, k13 580Y: 0/85`."""
    gone = before[(before["present"] == 0) & ~before["label"].isin(after["label"])]
    groups = gone.sort_values("label").groupby(["pool", "tested"])["label"].agg(", ".join)
    totals = groups.index.get_level_values("tested")
    texts = [f"{labels}: 0/{tested:.0f}" for labels, tested in zip(groups, totals, strict=True)]
    return pd.Series(texts, groups.index, object).groupby("pool").agg("; ".join)


def restore_zeros(frame: pd.DataFrame, records: Records, counting: Counting) -> pd.DataFrame:
    """Add the zeros of a table's `not_found` that are of the markers."""
    if NOT_FOUND not in records.extras:
        return frame
    markers = dict(zip(counting.singles, counting.markers, strict=True))
    counted = set(zip(frame["pool"], frame["label"], strict=True))
    firsts = frame.sort_index().drop_duplicates("pool")
    texts = records.extras[NOT_FOUND][firsts.index].astype(str)
    zeros = [
        (row, pool, label, float(tested))
        for row, pool, text in zip(firsts.index, firsts["pool"], texts, strict=True)
        for labels, tested in _ZEROS.findall(text)
        for label in labels.split(", ")
        if label in markers and (pool, label) not in counted
    ]
    if not zeros:
        return frame
    rows, pools, labels, tested = map(list, zip(*zeros, strict=True))
    added = firsts.loc[rows].assign(label=labels, present=0.0, tested=tested)
    added["mixed"] *= 0
    # Where the mutations that were counted together are all zero, those zeros say it in full.
    groups = [other_marker(markers[x].gene, markers[x].group) for x in labels]
    whole = {(p, marker_label(0, [m]).text) for p, m in zip(pools, groups, strict=True) if m.group}
    pairs = zip(frame["pool"], frame["label"], frame["present"], strict=True)
    said = [n == 0 and (pool, label) in whole and label[-5:] != "other" for pool, label, n in pairs]
    for row in frame.index[said]:
        counting.account.note(row, Entry(MERGED, "repeat", f"{NOT_FOUND} has these zeros"))
    return pd.concat([frame[[not one for one in said]], added])
