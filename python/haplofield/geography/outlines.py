"""Country outlines (Natural Earth, 1:50m), and which country a place lies in."""

from collections import defaultdict
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.geography.distance import KM_PER_DEGREE, great_circle_km, wrap_longitude

Floats = NDArray[np.float64]

SEA = ""

_POINTS_AT_ONCE = 100_000
_PAIRS_AT_ONCE = 1_000_000


@cache
def outlines() -> dict[str, list[Floats]]:
    """Each country's closed rings, as (n, 2) arrays of longitude and latitude.

    Rings run anticlockwise round land and clockwise round holes.
    """
    with files(__package__).joinpath("world/outlines.npz").open("rb") as file:
        stored = dict(np.load(file))
    points = np.cumsum(stored["steps"].T, axis=0) / stored["steps_per_degree"]
    rings = defaultdict(list)
    pieces = np.split(points, np.cumsum(stored["lengths"])[:-1])
    for code, ring in zip(stored["codes"].tolist(), pieces, strict=True):
        rings[code].append(ring)
    return dict(rings)


def country_at(lat: ArrayLike, lon: ArrayLike, *, within_km: float = 0) -> NDArray[np.str_]:
    """The country code at each place, or SEA. A place at sea takes a coast `within_km` of it."""
    shape = np.broadcast(lat, lon).shape
    y, x = _points(lat, lon)
    found = np.full(len(y), SEA, dtype="U3")
    for code in outlines():
        near = _near(code, y, x, 0)
        found[near[_contains(code, y[near], x[near])]] = code
    at_sea = np.flatnonzero(found == SEA)
    if within_km > 0 and len(at_sea):
        y, x, least = y[at_sea], x[at_sea], np.full(len(at_sea), float(within_km))
        for code in outlines():
            near = _near(code, y, x, within_km)
            distance = _border_km(code, y[near], x[near])
            closer = distance < least[near]
            least[near[closer]] = distance[closer]
            found[at_sea[near[closer]]] = code
    return found.reshape(shape)


def distance_km(code: str, lat: ArrayLike, lon: ArrayLike) -> Floats:
    """How far each place lies outside a country: 0 inside it."""
    y, x = _points(lat, lon)
    distance = np.zeros(len(y))
    outside = ~_contains(code, y, x)
    distance[outside] = _border_km(code, y[outside], x[outside])
    return distance


def _points(lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    y, x = np.broadcast_arrays(np.asarray(lat, dtype=float), wrap_longitude(lon))
    return y.ravel(), x.ravel()


@cache
def _edges(code: str) -> tuple[Floats, Floats, Floats, Floats]:
    """Longitude and latitude of the start, then of the end, of each piece of border."""
    rings = outlines()[code]
    x0, y0 = np.concatenate([ring[:-1] for ring in rings]).T
    x1, y1 = np.concatenate([ring[1:] for ring in rings]).T
    return x0, y0, x1, y1


def _near(code: str, y: Floats, x: Floats, km: float) -> NDArray[np.intp]:
    """The places in the country's bounding box, widened by `km`."""
    x0, y0, _, _ = _edges(code)
    margin = km / KM_PER_DEGREE
    rows = np.flatnonzero((y >= y0.min() - margin) & (y <= y0.max() + margin))
    margin /= np.cos(np.radians(min(np.abs(y0).max(), 85)))
    return rows[(x[rows] >= x0.min() - margin) & (x[rows] <= x0.max() + margin)]


def _contains(code: str, y: Floats, x: Floats) -> NDArray[np.bool_]:
    """Count the borders crossed going east. Sorted by latitude, an edge meets a run of places."""
    x0, y0, x1, y1 = _edges(code)
    inside = np.zeros(len(y), dtype=bool)
    order = np.argsort(y)
    for start in range(0, len(y), _POINTS_AT_ONCE):
        rows = order[start : start + _POINTS_AT_ONCE]
        ys, xs = y[rows], x[rows]
        first = np.searchsorted(ys, np.minimum(y0, y1))
        count = np.searchsorted(ys, np.maximum(y0, y1)) - first
        edge = np.repeat(np.arange(len(x0)), count)
        place = np.arange(len(edge)) + (first + count - np.cumsum(count))[edge]
        crossing = x0[edge] + (ys[place] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
        inside[rows] = np.bincount(place[crossing > xs[place]], minlength=len(rows)) % 2 == 1
    return inside


def _border_km(code: str, y: Floats, x: Floats) -> Floats:
    """The distance to the nearest point of the border, found on a plane around each place."""
    x0, y0, x1, y1 = _edges(code)
    distance = np.empty(len(y))
    step = max(_PAIRS_AT_ONCE // len(x0), 1)
    for start in range(0, len(y), step):
        ys, xs = y[start : start + step], x[start : start + step]
        squeeze = np.cos(np.radians(ys))[:, None]
        east, north = wrap_longitude(x0 - xs[:, None]) * squeeze, y0 - ys[:, None]
        dx, dy = (x1 - x0) * squeeze, y1 - y0
        along = np.clip(-(east * dx + north * dy) / (dx**2 + dy**2 + 1e-30), 0, 1)
        edge = np.argmin((east + along * dx) ** 2 + (north + along * dy) ** 2, axis=1)
        t = along[np.arange(len(ys)), edge]
        nearest = y0[edge] + t * dy[edge], x0[edge] + t * (x1 - x0)[edge]
        distance[start : start + step] = great_circle_km(ys, xs, *nearest)
    return distance
