"""Choosing the rows of the wanted places and years, and giving each pool one place and time."""

import numpy as np
import pandas as pd

from haplofield.cleaning.options import Selection
from haplofield.cleaning.reasons import BAD_CELL, NO_SITE
from haplofield.geography.countries import find_country
from haplofield.geography.covariates import COAST_KM
from haplofield.geography.outlines import country_at
from haplofield.sources.account import Account, plural, some
from haplofield.tables.columns import Problems


def select(
    frame: pd.DataFrame, problems: Problems, selection: Selection, account: Account
) -> pd.DataFrame:
    """The rows that have a site, usable cells and samples, in the region and years chosen."""
    if selection.countries is not None:
        codes = _country_codes(frame)
        unplaced = (codes == "") & frame.index.isin(problems)  # these get their own reason below
        outside = ~np.isin(codes, list(selection.countries)) & ~unplaced
        frame = account.leave_out(frame, outside, "outside the region")
    frame = account.leave_out(frame, frame["pool"] == "", NO_SITE)
    causes = pd.Series(problems, dtype=object).reindex(frame.index)
    frame = account.leave_out(frame, causes.notna(), BAD_CELL, causes)
    frame = account.leave_out(frame, frame["end"] < frame["start"], BAD_CELL, _spans(frame))
    first, last = np.floor(frame["start"]), np.ceil(frame["end"])
    unwanted = (last < selection.first_year) | (first > selection.last_year)
    frame = account.leave_out(frame, unwanted, "outside the years", _spans(frame))
    too_long = frame["end"] - frame["start"] >= selection.window
    frame = account.leave_out(frame, too_long, "study too long", _spans(frame))
    frame = account.leave_out(frame, frame["tested"] == 0, "none tested")
    too_many = frame["present"] > frame["tested"]
    return account.leave_out(frame, too_many, BAD_CELL, "present is greater than tested")


def separate_pools(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Split a pool id that covers several places or times into `id #1`, `id #2` and so on."""
    where = ["pool", "start", "end", "year", "lat", "lon"]
    surveys = frame[where].drop_duplicates().sort_values(where)
    split = surveys[surveys.duplicated("pool", keep=False)]
    if len(split):
        ids = split["pool"].unique().tolist()
        account.warn(
            f"{plural(len(ids), 'pool id')} with more than one place or time "
            f"became several pools, numbered #1, #2 and so on: {some(ids)}"
        )
        number = (split.groupby("pool").cumcount() + 1).astype(str)
        mark = " #"
        while (split["pool"] + mark + number).isin(surveys["pool"]).any():
            mark += "#"
        names = frame[where].merge(split.assign(name=split["pool"] + mark + number), how="left")
        frame = frame.assign(pool=names["name"].fillna(names["pool"]).to_numpy())
    # A country may be written in only one of a pool's rows.
    countries = (
        frame[["pool", "country"]].sort_values("country").drop_duplicates("pool", keep="last")
    )
    return frame.assign(country=frame["pool"].map(countries.set_index("pool")["country"]))


def _country_codes(frame: pd.DataFrame) -> np.ndarray:
    """By the stated country, and by the coordinates where that is blank or unknown."""
    positions, names = pd.factorize(frame["country"])
    codes = np.array([find_country(name) or "" for name in names], dtype="U3")[positions]
    unknown = frame[codes == ""]
    if len(unknown):
        codes[codes == ""] = country_at(unknown["lat"], unknown["lon"], within_km=COAST_KM)
    return codes


def _spans(frame: pd.DataFrame) -> pd.Series:
    positions, spans = pd.factorize(frame["start"].to_numpy() + 1j * frame["end"].to_numpy())
    texts = [f"from {span.real:g} to {span.imag:g}" for span in spans]
    return pd.Series(np.array(texts, dtype=object)[positions], index=frame.index, dtype=object)
