"""Checking coordinates against the stated country, and finding the slip that explains a misfit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.geography.countries import find_country
from haplofield.geography.covariates import COAST_KM
from haplofield.geography.outlines import SEA, country_at, distance_km, outlines
from haplofield.sources.account import Account, plural, some

Floats = NDArray[np.float64]

_MOST_WARNINGS = 25
# What would mend the coordinates: whether to swap them, then the signs of the new lat and lon.
_SLIPS = {
    "changing the sign of the latitude": (False, -1, 1),
    "changing the sign of the longitude": (False, 1, -1),
    "swapping latitude and longitude": (True, 1, 1),
    "changing both signs": (False, -1, -1),
    "swapping them and changing the sign of the latitude": (True, -1, 1),
    "swapping them and changing the sign of the longitude": (True, 1, -1),
    "swapping them and changing both signs": (True, -1, -1),
}
_PLACE = ["country", "lat", "lon"]


def check_coordinates(frame: pd.DataFrame, rule: str, account: Account) -> pd.DataFrame:
    """Warn of places outside their country, and mend them or leave them out as the rule says.

    A place that is not on the globe at all is left out unless it is mended.
    """
    places = frame[_PLACE].drop_duplicates()
    codes = places["country"].map({n: find_country(n) or "" for n in places["country"].unique()})
    if unknown := sorted(set(places["country"][codes == ""]) - {""}):
        account.warn(
            f"these countries are not known, so their sites are not checked: {some(unknown)}"
        )
    misfits = [
        misfit
        for code, group in places.groupby(codes.where(codes.isin(outlines()), ""))
        for misfit in _misfits(str(code), group)
    ]
    if not misfits:
        return frame
    found = frame[_PLACE].merge(pd.DataFrame(misfits), how="left").set_axis(frame.index)
    mended = found["new_lat"].notna() & (rule == "fix")
    impossible = ~_on_globe(frame["lat"].to_numpy(), frame["lon"].to_numpy())
    dropped = found["message"].notna() & ~mended & (impossible | (rule == "drop"))
    outcome = np.select([mended, dropped], ["Corrected.", "Left out."], "Kept as given.")
    _warn(found.assign(pool=frame["pool"], outcome=outcome).dropna(subset="message"), account)
    frame = frame.assign(
        lat=frame["lat"].mask(mended, found["new_lat"]),
        lon=frame["lon"].mask(mended, found["new_lon"]),
    )
    return account.leave_out(frame, dropped, "coordinates do not fit", found["message"])


def _on_globe(lat: Floats, lon: Floats) -> NDArray[np.bool_]:
    return (np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360)


def _misfits(code: str, places: pd.DataFrame) -> list[dict[str, object]]:
    lat, lon = places["lat"].to_numpy(), places["lon"].to_numpy()
    if code:
        distance = _distance(code, lat, lon)
    else:
        on_land = country_at(lat, lon, within_km=COAST_KM) != SEA
        distance = np.where(_on_globe(lat, lon) & on_land, 0, np.inf)
    far = distance > COAST_KM
    lat, lon, distance = lat[far], lon[far], distance[far]
    options = [
        (a * (lon if swap else lat), b * (lat if swap else lon)) for swap, a, b in _SLIPS.values()
    ]
    distances = np.array([_distance(code, *new) if code else distance for new in options])
    misfits: list[dict[str, object]] = []
    for at, country in enumerate(places["country"][far]):
        message = f"lat {lat[at]:g}, lon {lon[at]:g} is "
        if not _on_globe(lat[at], lon[at]):
            message += "not on the globe"
        else:
            message += f"{distance[at]:,.0f} km outside {country}" if code else "at sea"
        best = int(distances[:, at].argmin())
        new_lat = new_lon = np.nan
        if distances[best, at] <= COAST_KM:
            new_lat, new_lon = (values[at] for values in options[best])
            message += f"; {list(_SLIPS)[best]} (lat {new_lat:g}, lon {new_lon:g}) would fit"
        place = {"country": country, "lat": lat[at], "lon": lon[at]}
        misfits.append(place | {"message": message, "new_lat": new_lat, "new_lon": new_lon})
    return misfits


def _distance(code: str, lat: Floats, lon: Floats) -> Floats:
    distance = np.full(len(lat), np.inf)
    possible = _on_globe(lat, lon)
    distance[possible] = distance_km(code, lat[possible], lon[possible])
    return distance


def _warn(misfits: pd.DataFrame, account: Account) -> None:
    """One warning a place, those with a likely slip first."""
    misfits = misfits.assign(unexplained=misfits["new_lat"].isna())
    places = [rows for _, rows in misfits.groupby(["unexplained", *_PLACE])]
    for rows in places[:_MOST_WARNINGS]:
        pools = some(sorted(set(rows["pool"])), 3)
        message, outcome = rows.iloc[0][["message", "outcome"]]
        account.warn(f"row {account.row(rows.index.min())}, {pools}: {message}. {outcome}")
    if rest := places[_MOST_WARNINGS:]:
        account.warn(
            f"the coordinates of {plural(len(rest), 'more place')} do not fit; "
            "--coordinates drop lists every one in the account"
        )
