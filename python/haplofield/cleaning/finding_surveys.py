"""Which findings belong to one survey, and which surveys a faulty row puts in doubt.

Both matter only because zeros are filled in: a row that is cut off from its survey would leave a
false zero behind.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from haplofield.genetics.genotypes import is_wild_type, split_gene
from haplofield.sources.account import Account, plural, some

_PLACE = ["lat", "lon"]
_SURVEY = ["site", *_PLACE, "start", "end"]


def gather_surveys(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Bring together the rows of a survey that a slip in a name or a coordinate has parted."""
    return _one_name(_one_place(rows, account), account) if rows["finding"].any() else rows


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
    names = findings.groupby(key)[["pool", "site"]].transform("last")
    rows = rows.copy()
    rows.loc[names.index, ["pool", "site"]] = names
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


def surveys_of(faulty: pd.DataFrame, frame: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """For each faulty row, the pools that agree with all that can be read of its place and time."""
    surveys = frame[frame["site"].isin(faulty["site"])].drop_duplicates("pool")
    by_site = dict(iter(surveys.groupby("site")))
    for row, site, *where in faulty[_SURVEY].itertuples():
        if site in by_site:
            own, known = by_site[site], np.array(where, dtype=float)
            agree = (own[_SURVEY[1:]].to_numpy() == known) | np.isnan(known)
            yield row, own["pool"][agree.all(axis=1)].tolist()


def _is_wild(text: str) -> bool:
    return is_wild_type(split_gene(text)[1])
