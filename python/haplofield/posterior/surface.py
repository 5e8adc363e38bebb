"""The one surface behind every answer: how a new place is conditioned on a fit's pools.

The paper's model takes the k nearest pools, at each particle's own η. The surveillance model blends
large sets of pools, which leaves no seams and comes close to the dense Gaussian process. Its
weights cost more, so particles of nearly one shape share them. cpp/haplofield/prediction has both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Array, Indices, Model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.model.particles import Particles

MOST_POINTS_IN_A_SET = 512
# Weights cost the square of the points, for each shape. The more points there are, the better they
# pin the shape down, and the fewer shapes it takes.
WORK_FOR_A_PLACE, LEAST_SHAPES = 1e6, 4
STRIP = 2  # degrees of latitude, as in the widest tiles


class Request(NamedTuple):
    """The C++ core reads these names."""

    places: Array  # (place, 3): lat, lon, year
    design: Array  # (place, coefficient)
    rule: core.Tiles | Indices  # or each place's neighbours
    members: NDArray[np.bool_]  # (label, haplotype)
    chosen: Indices  # (draw,): its particle, in the order of `Surface.order`
    shape_of: Indices  # (particle,)
    shapes: Array  # (shape, field, parameter)
    frequency: bool = False  # shares of parasites are wanted, and not of infections
    rate_noise: Array | None = None  # (draw,): standard normal, for log λ in a new survey


class Surface:
    def __init__(self, model: Model, particles: Particles) -> None:
        self.model, self.blends = model, model.options.model != "paper"
        logs = np.log(particles.eta)
        sizes = np.exp(2 * logs[:, :, 0].mean(axis=0))
        logs[:, :, :2] -= logs[:, :, :1].copy()
        self.usual = np.exp(logs.mean(axis=0))  # (field, parameter): an η with s = 1
        overall = np.exp(np.average(np.log(self.usual), axis=0, weights=sizes))
        self.tiles = core.Tiles(model.native, overall, MOST_POINTS_IN_A_SET)
        wanted = max(LEAST_SHAPES, int(WORK_FOR_A_PLACE / self.tiles.points**2))
        alike = _alike(logs.reshape(len(logs), -1), np.arange(len(logs)), wanted * self.blends)
        self._shapes = np.exp([logs[some].mean(axis=0) for some in alike])
        self._shape_of = np.empty(len(logs), dtype=np.int32)
        for shape, some in enumerate(alike):
            self._shape_of[some] = shape

    def order(self, chosen: NDArray[np.integer]) -> NDArray[np.intp]:
        """Of draws from these particles, so that those of a shape, and of a particle, adjoin."""
        return np.lexsort((chosen, self._shape_of[chosen]))

    def rule(
        self, places: Array, threads: int, without: NDArray[np.integer] | None = None
    ) -> core.Tiles | Indices:
        """`without` gives, for each place, one pool that it must not be conditioned on. Such
        places take the nearest pools under either model."""
        if self.blends and without is None:
            return self.tiles
        model, spare = self.model, int(without is not None)
        k = min(model.options.neighbors, len(model.pools) - spare)
        scales = model.space_scale, model.time_scale
        nearest = nearest_pools(Points(*model.points.T), places, k + spare, *scales, threads)
        if without is not None:
            nearest = np.where(nearest == without[:, None], nearest[:, k:], nearest)[:, :k]
        return np.sort(nearest, axis=1)

    def request(
        self,
        places: Array,
        design: Array,
        rule: core.Tiles | Indices,
        members: NDArray[np.bool_],
        chosen: Indices,
    ) -> Request:
        return Request(places, design, rule, members, chosen, self._shape_of, self._shapes)


def sharing_order(places: Array, rule: core.Tiles | Indices) -> NDArray[np.intp]:
    """Of places, so that those which share their work are together."""
    if isinstance(rule, np.ndarray):
        return np.lexsort(rule.T) if rule.shape[1] else np.arange(len(places))
    return np.lexsort((places[:, 1], places[:, 0] // STRIP))


def _alike(values: Array, rows: NDArray[np.intp], groups: int) -> list[NDArray[np.intp]]:
    """Rows in groups of about one size, by halving them along the column that spreads the most."""
    if groups <= 1:
        return [rows]
    if groups >= len(rows):
        return list(rows[:, None])
    ordered = rows[values[rows, values[rows].var(axis=0).argmax()].argsort(kind="stable")]
    half = groups // 2
    low, high = np.split(ordered, [len(rows) * half // groups])
    return _alike(values, low, half) + _alike(values, high, groups - half)
