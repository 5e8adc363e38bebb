"""Distances between pools: the scales S and T, and the neighbours of the NNGP.

Nearness is (Δt/T)² + d/S, with d the great-circle distance in degrees. Values equal to 10 decimals
go to the earlier pool. The search is exact, in a k-d tree of the C++ core.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from haplofield.geography.distance import KM_PER_DEGREE, great_circle, unit_vectors
from haplofield.machine.native import core

Array = NDArray[np.float64]

MOST_POOLS_FOR_EXACT_MEDIAN = 2000
SHARED_KM, SHARED_YEARS = 25, 0.5  # pools this close to a larger one share its point
ZERO = 1e-9  # longitudes 180 and −180 are one place, up to rounding


class Points(NamedTuple):
    lat: Array
    lon: Array
    year: Array


def median_scales(pools: Points) -> tuple[float, float]:
    """S and T: the median non-zero distances in space and time, or 1 where all are zero.

    Above 2,000 pools they come from 2,000 pools evenly spaced in the model's order.
    """
    count = len(pools.year)
    chosen = np.linspace(0, count - 1, min(count, MOST_POOLS_FOR_EXACT_MEDIAN)).round().astype(int)
    lat, lon, year = (x[chosen] for x in pools)
    space = [great_circle(lat[i], lon[i], lat[:i], lon[:i]) for i in range(len(chosen))]
    time = [np.abs(year[i] - year[:i]) for i in range(len(chosen))]
    return _median_non_zero(np.concatenate(space)), _median_non_zero(np.concatenate(time))


def _median_non_zero(distances: Array) -> float:
    distances = distances[distances > ZERO]
    return float(np.median(distances)) if distances.size else 1.0


def shared_points(pools: Points, sizes: Array) -> NDArray[np.int32]:
    """(pool,): the pool whose place and year stand for it in the smooth field. From the largest
    down, each pool that is still free takes the free pools that are close to it."""
    directions = unit_vectors(pools.lat, pools.lon)
    tree, chord = KDTree(directions), np.radians(SHARED_KM / KM_PER_DEGREE)
    owner = np.full(len(sizes), -1, dtype=np.int32)
    for pool in np.argsort(-sizes, kind="stable"):
        if owner[pool] < 0:
            near = np.array(tree.query_ball_point(directions[pool], chord))
            close = np.abs(pools.year[near] - pools.year[pool]) <= SHARED_YEARS
            owner[near[close & (owner[near] < 0)]] = pool
    return owner


def ordered_neighbors(
    pools: Points, k: int, space_scale: float, time_scale: float
) -> NDArray[np.int32]:
    """(pool, k): each pool's nearest earlier pools, nearest first, padded with −1."""
    return core.nearest_pools(np.column_stack(pools), None, k, space_scale, time_scale)


def nearest_pools(
    pools: Points, places: Array, k: int, space_scale: float, time_scale: float, threads: int = 1
) -> NDArray[np.int32]:
    """(place, k): the pools, earlier or later, nearest to each row of (lat, lon, year)."""
    return core.nearest_pools(np.column_stack(pools), places, k, space_scale, time_scale, threads)
