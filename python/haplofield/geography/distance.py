"""Distances and longitudes on the sphere."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

KM_PER_DEGREE = 111.195


def great_circle(lat: ArrayLike, lon: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """The haversine distance in degrees, broadcast over its arguments."""
    y, x, y2, x2 = (np.asarray(degrees, dtype=float) for degrees in (lat, lon, lat2, lon2))
    north, east = np.radians(y2 - y), np.radians(x2 - x)
    cosines = np.cos(np.radians(y)) * np.cos(np.radians(y2))
    half_chord = np.sqrt(np.sin(north / 2) ** 2 + cosines * np.sin(east / 2) ** 2)
    return np.degrees(2 * np.arcsin(np.minimum(half_chord, 1)))


def great_circle_km(lat: ArrayLike, lon: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    return KM_PER_DEGREE * great_circle(lat, lon, lat2, lon2)


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """(place, 3): each place's direction from the centre of the Earth."""
    y, x = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def wrap_longitude(lon: ArrayLike) -> Floats:
    """Longitudes from -180 up to 180; those already there keep every digit."""
    x = np.asarray(lon, dtype=float)
    return np.where((x < -180) | (x >= 180), (x + 180) % 360 - 180, x)
