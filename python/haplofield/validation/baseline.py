"""A prediction without a model: the distance-weighted mean of the nearest surveys.

It knows nothing of the model's options, so every model is held against the same figures.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.data.pools import Pools
from haplofield.geography.distance import great_circle
from haplofield.model.neighbors import Points, median_scales, nearest_pools

NEIGHBORS = 10
LEAST_DISTANCE = 0.01  # added to every distance, so that no survey has an infinite weight


def neighbor_baseline(training: Pools, test: Pools) -> NDArray[np.float64]:
    """For each count of `test`, a mean of the nearest training proportions of the same label.

    The distance is the model's, (Δt/T)² + d/S, with the median distances as scales, and weights
    are its inverse square. A label that no training pool reports gets NaN.
    """
    space_scale, time_scale = median_scales(_points(training.sites))
    known = training.table.groupby("mutation").indices
    result = np.full(len(test.table), np.nan)
    for label, rows in test.table.groupby("mutation").indices.items():
        if label not in known:
            continue
        counts = training.table.iloc[known[label]]
        there, here = _points(counts), np.column_stack(_points(test.table.iloc[rows]))
        near = nearest_pools(there, here, min(NEIGHBORS, len(counts)), space_scale, time_scale)
        lat, lon, year = here.T[:, :, None]
        distance = ((there.year[near] - year) / time_scale) ** 2
        distance += great_circle(there.lat[near], there.lon[near], lat, lon) / space_scale
        proportions = (counts["present"] / counts["tested"]).to_numpy(float)[near]
        result[rows] = np.average(proportions, axis=1, weights=(distance + LEAST_DISTANCE) ** -2)
    return result


def _points(table: pd.DataFrame) -> Points:
    return Points(*(table[name].to_numpy(np.float64) for name in Points._fields))
