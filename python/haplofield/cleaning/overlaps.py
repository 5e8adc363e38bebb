"""Surveys that seem to be there twice: in two sources, or under two studies."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from haplofield.genetics.calls import read_terms
from haplofield.genetics.markers import Marker
from haplofield.geography.distance import KM_PER_DEGREE, great_circle_km, unit_vectors
from haplofield.sources.account import Account, plural, some

SAME_PLACE_KM = 5.0
IN_EARLIER_SOURCE = "survey in an earlier source"

_SOME_SIZE = 20  # smaller surveys often agree by chance


def drop_overlaps(
    frame: pd.DataFrame, markers: Sequence[Marker], rule: str, account: Account
) -> pd.DataFrame:
    """Leave out the counts that an earlier source has: of one place, year and marker.

    For each marker, a survey matches at most one of each later source: the nearest, and then the
    most alike in size. `rank` is the place of a count's source in the command.
    """
    if frame["rank"].nunique() < 2:
        return frame
    pools = _pools(frame)
    told = {label: _markers_of(label, markers) for label in frame["label"].unique()}
    labels = frame.groupby("pool")["label"].agg(set).to_dict()
    pairs = _near(pools)
    pairs = pairs[(pairs["rank"] < pairs["rank2"]) & (pairs["years"] < 1)]
    pairs = pairs.assign(sizes=(pairs["tested"] - pairs["tested2"]).abs(), km=pairs["km"].round(1))
    taken: dict[tuple[str, int], set[object]] = defaultdict(set)
    details: dict[tuple[str, str], str] = {}
    matches = []
    for pair in pairs.sort_values(["rank2", "km", "years", "sizes", "pool", "pool2"]).to_dict(
        "records"
    ):
        first, later = pair["pool"], pair["pool2"]
        free = set().union(*(told[label] for label in labels[first])) - taken[first, pair["rank2"]]
        if same := {label for label in labels[later] if told[label] <= free}:
            labels[later] -= same
            taken[first, pair["rank2"]].update(*(told[label] for label in same))
            where = f"{first} in {pair['origin']}, {pair['km']:g} km away in the same year"
            details |= {(later, label): f"it matches {where}" for label in same}
            matches.append(f"{later} is {first}")
    if not matches:
        return frame
    found = f"{plural(len(matches), 'survey')} of a later source matched one of an earlier source"
    if rule == "keep":
        account.warn(f"{found} in place, year and marker, and both are kept: {some(matches, 10)}")
        return frame
    account.warn(
        f"{found} in place, year and marker, and only the earlier counts are used: "
        f"{some(matches, 10)}. If they are different surveys, give --same-survey keep"
    )
    keys = zip(frame["pool"], frame["label"], strict=True)
    detail = pd.Series([details.get(key) for key in keys], frame.index, object)
    return account.leave_out(frame, detail.notna(), IN_EARLIER_SOURCE, detail)


def warn_of_twins(frame: pd.DataFrame, account: Account) -> None:
    """Name the pools of one place, at most a year apart, whose counts above zero are all equal."""
    found = frame[frame["present"] > 0]
    telling = found["pool"][(found["present"] < found["tested"]) & (found["tested"] >= _SOME_SIZE)]
    found = found[found["pool"].isin(telling)]
    counts: dict[str, set[tuple[str, float, float]]] = defaultdict(set)
    for pool, *count in found[["pool", "label", "present", "tested"]].to_numpy().tolist():
        counts[pool].add(tuple(count))
    alike: dict[frozenset, list[str]] = defaultdict(list)
    for pool, own in counts.items():
        alike[frozenset(own)].append(pool)
    kinds = {p: kind for kind, same in enumerate(alike.values()) if len(same) > 1 for p in same}
    if not kinds:
        return
    pools = _pools(found[found["pool"].isin(kinds)])
    pairs = _near(pools, pools["pool"].map(kinds).to_numpy())
    pairs = pairs[(pairs["years"] <= 1) & (pairs["pool"] < pairs["pool2"])]
    if names := sorted(pairs["pool"] + " and " + pairs["pool2"]):
        account.warn(
            f"{plural(len(names), 'pair')} of pools may be one survey under two studies, as they "
            f"share a place, a time and every count above zero. Both are kept: {some(names, 10)}"
        )


def _pools(frame: pd.DataFrame) -> pd.DataFrame:
    largest = frame.sort_values("tested", kind="stable").drop_duplicates("pool", keep="last")
    return largest[["pool", "origin", "rank", "lat", "lon", "year", "tested"]].reset_index(
        drop=True
    )


def _near(pools: pd.DataFrame, kinds: np.ndarray | None = None) -> pd.DataFrame:
    """Each pair of pools at one place and time, in both orders. The second's columns end in 2."""
    reach = np.radians(SAME_PLACE_KM / KM_PER_DEGREE)
    others = [pools["year"] * reach, np.zeros(len(pools)) if kinds is None else kinds]
    points = np.column_stack([unit_vectors(pools["lat"], pools["lon"]), *others])
    found = cKDTree(points).query_pairs(1.001 * reach, p=np.inf, output_type="ndarray")
    a, b = (pools.iloc[at].reset_index(drop=True) for at in np.vstack([found, found[:, ::-1]]).T)
    km = great_circle_km(a["lat"], a["lon"], b["lat"], b["lon"])
    pairs = a.join(b.add_suffix("2")).assign(km=km, years=(a["year"] - b["year"]).abs())
    return pairs[km <= SAME_PLACE_KM]


def _markers_of(label: str, markers: Sequence[Marker]) -> set[object]:
    """A mutant's count tells of its marker. Any other count tells of all those at its codons."""
    terms = read_terms(label)
    calls = [call for term in terms for call in term.calls]
    at = [m for m in markers if any(m.codon == c.codon and m.gene in c.genes for c in calls)]
    own = [marker for marker in at if len(calls) == 1 and marker.mutant == calls[0].alleles]
    return {*(own or at), *(name for term in terms for name in term.names)}
