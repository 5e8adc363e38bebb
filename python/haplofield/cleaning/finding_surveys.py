"""Which findings belong to one survey, and which surveys a faulty row puts in doubt.

Both matter only because zeros are filled in: a row that is cut off from its survey would leave a
false zero behind.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from haplofield.genetics.genotypes import is_wild_type, split_gene
from haplofield.sources.account import Account, plural, some

_PLACE = ["lat", "lon"]
_NAME, _TIME = ["study", "site"], ["start", "end"]
_SURVEY = [*_NAME, *_PLACE, *_TIME]
_NEAR_TOTAL = 0.1  # a row's tested may differ by this share from its survey's


def gather_surveys(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Bring together the rows of a survey that a slip in a name or a coordinate has parted."""
    if rows["finding"].any():
        rows = _one_name(_one_place(rows, account), account)
        _warn_of_halves(rows[rows["finding"]], account)
    return rows


def _warn_of_halves(findings: pd.DataFrame, account: Account) -> None:
    """Without a row of wild type, no sum shows whether two studies of one site are one survey."""
    key = ["site", *_PLACE, *_TIME, "tested"]
    found = findings.assign(wild=findings["mutation"].map(_is_wild).astype(bool))
    by_total = found.groupby(key)
    parted = (
        (by_total["pool"].transform("nunique") > 1)
        & (by_total["mutation"].transform("nunique") == by_total["mutation"].transform("size"))
        & ~by_total["wild"].transform("any").astype(bool)
    )
    if ids := sorted(set(found["pool"][parted])):
        account.warn(
            "these surveys share a site, a time and a number tested, and list different mutations, "
            f"so each gets zeros for the other's: {some(ids)}. If they are one, give them one study"
        )


def _one_name(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Rows at one place and time are of one survey if only together they add up to `tested`."""
    findings = rows[rows["finding"] & (rows["pool"] != "")]
    key = [*_PLACE, "start", "end", "tested"]
    findings = findings.assign(wild=findings["mutation"].map(_is_wild).astype(int))
    by_total = findings.groupby(key)
    parted = (
        (by_total["pool"].transform("nunique") > 1)
        & (by_total["wild"].transform("sum") == 1)
        & (by_total["present"].transform("sum") == findings["tested"])
        & (by_total["present"].transform("max") < findings["tested"])
    )
    if not parted.any():
        return rows
    findings = findings[parted].sort_values("wild")
    names = findings.groupby(key)[["pool", *_NAME]].transform("last")
    rows = rows.copy()
    rows.loc[names.index, ["pool", *_NAME]] = names
    ids = sorted(set(names["pool"]))
    account.warn(
        f"the rows of {plural(len(ids), 'survey')} differ in their names, but share a place and "
        f"add up to one number tested, so they were taken together: {some(ids)}"
    )
    return rows


def _one_place(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Give one place to a survey whose rows differ in their coordinates.

    Rows are of one survey if they share its id, years, country and a number tested, and do not
    have a row of wild type at each place.
    """
    findings = rows[rows["finding"]].dropna(subset=_PLACE)
    key = ["pool", "start", "end", "country"]
    places = findings.drop_duplicates([*key, *_PLACE])
    split = places["pool"][places.duplicated(key)]
    moved = []
    for (pool, *_), survey in findings[findings["pool"].isin(split)].groupby(key):
        parts = [part for _, part in survey.groupby(_PLACE)]
        with_wild_type = [part for part in parts if part["mutation"].map(_is_wild).any()]
        if len(with_wild_type) > 1:
            continue
        home = (with_wild_type or parts)[0]
        for part in parts:
            if part is not home and part["tested"].isin(home["tested"]).any():
                moved.append(str(pool))
                rows = rows.copy()
                rows.loc[part.index, _PLACE] = home[_PLACE].to_numpy()[0]
    if ids := sorted(set(moved)):
        account.warn(
            f"the rows of {plural(len(ids), 'survey')} differ in their coordinates, and were "
            f"given those of its wild-type row, or else its lowest: {some(ids)}"
        )
    return rows


def surveys_of(lost: pd.DataFrame, kept: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """For each row, the pools that agree with all that can be trusted of its place and time."""
    by_name: dict[tuple[str, str], list[list]] = defaultdict(list)
    for pool, study, site, *where in (
        kept.drop_duplicates("pool")[["pool", *_SURVEY]].to_numpy().tolist()
    ):
        by_name[study, site].append([pool, *where])
    for row, study, site, lat, lon, start, end in lost[_SURVEY].itertuples():
        pools = [
            pool
            for pool, y, x, first, last in by_name.get((study, site), ())
            if _agree(lat, y) and _agree(lon, x)
            if (
                bool({start, end} & {first, last})
                if end < start
                else _agree(start, first) and _agree(end, last)
            )
        ]
        if pools:
            yield row, pools


def cut_off(rows: pd.DataFrame, kept: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """The findings that a slip in a name, a place or a year may have parted from some pools.

    The row's own survey and the other both fall short of their total, their totals agree as
    far as they can be read, and only one of them has the wild type.
    """
    rows = rows[rows["finding"]]
    wild = rows["tested"].fillna(1).where(rows["mutation"].map(_is_wild).astype(bool))
    by_survey = rows.assign(wild=wild).groupby(_SURVEY, dropna=False)
    size, present = by_survey["wild"].transform("sum"), by_survey["present"].transform("sum")
    listed = wild.notna().groupby([rows[name] for name in _NAME]).transform("any")
    parts = rows[[*_SURVEY, "tested"]].assign(wild=size > 0, listed=listed)
    parts = parts[(size == 0) | (present < size)]
    homes = parts[wild.notna()[parts.index] | ~parts["wild"]].merge(
        kept[["pool", *_SURVEY]].drop_duplicates()
    )
    for shared in ([*_NAME, *_PLACE], [*_NAME, *_TIME], [*_PLACE, *_TIME]) if len(homes) else ():
        pairs = parts.reset_index(names="row").merge(homes, on=shared, suffixes=("", "2"))
        # Another name may well be another study, and so may be two parts without a wild type.
        slack = _NEAR_TOTAL * ("site" in shared) * pairs["wild2"]
        fits = (pairs["tested"] - pairs["tested2"]).abs() <= slack * pairs["tested2"]
        fits |= pairs["tested"].isna() & ("site" in shared)
        fits &= (pairs["listed"] | pairs["listed2"]) & ~(pairs["wild"] & pairs["wild2"])
        found = pairs[fits].drop_duplicates(["row", "pool"])
        yield from ((row, [pool]) for row, pool in zip(found["row"], found["pool"], strict=True))


def _agree(value: float, known: float) -> bool:
    return value == known or math.isnan(value)


def _is_wild(text: str) -> bool:
    return is_wild_type(split_gene(text)[1])
