"""Where the surveys say little: far from them, an estimate is mostly the prior.

The fitted kernel says how much of the smooth surface's prior variance the nearest surveys leave
at a place and year. That adapts to the data, for a focal mutation has a short reach. But the
kernel's tail is very long, and a range fitted within one region is not evidence about the next
one. So a place is also far when no survey, of any year, lies within a fixed distance.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from haplofield.geography.distance import KM_PER_DEGREE, unit_vectors
from haplofield.model.model import Array
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.posterior.draws import Posterior

FAR_KM = 500.0
MOST_VARIANCE_LEFT = 0.75  # an interval is then at least 87% as wide as the prior's

_SURVEYS = 8
_NOISE = 0.01, 0.25  # limits of σ²/s². The upper one keeps a surveyed place from being far.
_PLACES_AT_ONCE = 4096


class Reach:
    """One kernel for all labels: the fields' medians, with larger fields counting for more."""

    def __init__(self, posterior: Posterior) -> None:
        model = posterior.model
        eta = np.median(posterior.particles.eta, axis=0)
        weights = eta[:, 0] ** 2
        eta[:, :2] /= eta[:, [0]]
        self._eta = np.exp(np.average(np.log(eta), axis=0, weights=weights))
        self._covariance, self._noise = model.covariance, np.clip(self._eta[1] ** 2, *_NOISE)
        self.years, self.degrees = self._eta[2:4] * (model.time_scale, model.space_scale)
        self._pools = Points(model.lat, model.lon, model.year)
        self._directions = unit_vectors(model.lat, model.lon)
        self._tree = KDTree(np.unique(self._directions, axis=0))

    def is_far(self, places: Array) -> NDArray[np.bool_]:
        """For each row of (lat, lon, year)."""
        far = self.nearest_km(places) > FAR_KM
        near = np.flatnonzero(~far)
        for start in range(0, len(near), _PLACES_AT_ONCE):
            rows = near[start : start + _PLACES_AT_ONCE]
            far[rows] = self.variance_left(places[rows]) > MOST_VARIANCE_LEFT
        return far

    def nearest_km(self, places: Array) -> Array:
        chord = self._tree.query(unit_vectors(places[:, 0], places[:, 1]))[0]
        return KM_PER_DEGREE * np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))

    def variance_left(self, places: Array) -> Array:
        """The share of the prior variance, in a place's own year, that its surveys leave."""
        k = min(_SURVEYS, len(self._directions))
        near = nearest_pools(self._pools, places, k, self.degrees, self.years)
        here = unit_vectors(places[:, 0], places[:, 1])[:, None]
        points = np.concatenate([self._directions[near], here], axis=1)
        years = np.column_stack([self._pools.year[near], places[:, 2]])
        space = np.degrees(np.arccos((points[:, :k] @ points.swapaxes(1, 2)).clip(-1, 1)))
        found = self._covariance.between(self._eta, space, years[:, :k, None], years[:, None])
        among, between = found[..., :k] + self._noise * np.eye(k), found[..., k:]
        explained = (between * np.linalg.solve(among, between)).sum(axis=(1, 2))
        return 1 - explained / self._covariance.variance(self._eta, places[:, 2])
