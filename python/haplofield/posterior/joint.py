"""Draws of the smooth surface that are joint across places and years, so that they can be averaged.

This is sequential simulation (Vecchia's approximation, with the pools first). Points are drawn from
coarse to fine. Each is conditioned on nearby pools, and on the nearest points that were drawn
before it. The early, widely spaced points carry the correlation over long distances, and the late
ones that between neighbours. The cost is linear in the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from haplofield.geography.distance import unit_vectors
from haplofield.model.model import Array, Indices
from haplofield.model.neighbors import Points, nearest_pools, ordered_neighbors
from haplofield.native import core
from haplofield.posterior.draws import Posterior
from haplofield.posterior.reach import Reach

EARLIER_POINTS = 8
POOLS = 24  # that a point is conditioned on
_YEARS_APART = 0.25  # of the kernel's range in time
OPERATIONS_IN_A_TASK = 1e10  # a few seconds, so that Ctrl-C is answered
_LEVELS = 20  # of the ordering; the finest cells are some metres wide


@dataclass(frozen=True)
class Sites:
    """Weighted points, each in one of the groups 0, 1, 2, ..."""

    lat: Array
    lon: Array
    group: Indices
    weight: Array


@dataclass(frozen=True)
class Plan:
    """All that a set of draws depends on, with the points in order. The core reads it by name."""

    key: int
    apart: bool
    chosen: Indices  # (draw,): its particle
    like_previous: NDArray[np.bool_]  # (field,): it has the σ/s, τ and δ of the field before
    lat: Array  # (point,)
    lon: Array
    years: Array  # (year,)
    design: Array  # (point, year, coefficient)
    pools: Indices  # (point, k)
    earlier: Indices  # (point, m), padded with −1
    groups: int
    group: Indices  # (point,)
    weight: Array
    members: NDArray[np.bool_]  # (label, haplotype)

    def tasks(self, threads: int) -> list[range]:
        """The draws, in parts. How they are split changes no result."""
        years = len(self.years)
        rows = self.pools.shape[1] + (self.earlier.shape[1] + 1) * years
        factors = np.count_nonzero(~self.like_previous)
        cost = len(self.lat) * (factors * rows**3 / 3 + 30 * years * self.members.shape[1])
        size = 4 * threads * max(int(OPERATIONS_IN_A_TASK / cost / 4), 2)
        draws = range(len(self.chosen))
        return [draws[start : start + size] for start in draws[::size]]


def plan_draws(
    posterior: Posterior,
    sites: Sites,
    years: Sequence[float],
    design: Array,
    members: NDArray[np.bool_],
    *,
    draws: int,
    seed: int,
    apart: bool = False,
) -> Plan:
    """`design` is (point, year, coefficient). The years should be few and close together, since
    they share their pools.

    With `apart`, only a point's own years are joint. All points then use the same random numbers,
    as in prediction, so none depends on the others, and they must not be summed.
    """
    model, held = posterior.model, len(posterior.particles)
    order = np.arange(len(sites.lat)) if apart else coarse_to_fine(sites.lat, sites.lon)
    earlier = 0 if apart else min(EARLIER_POINTS, len(order) - 1)
    points = Points(sites.lat[order], sites.lon[order], np.full(len(order), np.mean(years)))
    scales = model.space_scale, model.time_scale
    s, sigma, *others = posterior.particles.eta.T
    ranges = np.stack([sigma / s, *others], axis=-1)
    alike = np.isclose(ranges[1:], ranges[:-1], rtol=1e-6, atol=0).all(axis=(1, 2))
    return Plan(
        key=seed,
        apart=apart,
        chosen=((2 * np.arange(draws) + 1) * held // (2 * draws)).astype(np.int32),
        like_previous=np.append(False, alike),
        lat=points.lat,
        lon=points.lon,
        years=np.array(years, dtype=np.float64),
        design=design[order],
        pools=_choose_pools(posterior, np.column_stack(points)),
        earlier=ordered_neighbors(points, earlier, *scales),
        groups=int(sites.group.max()) + 1,
        group=sites.group[order],
        weight=sites.weight[order],
        members=members,
    )


def joint_sums(posterior: Posterior, plan: Plan, draws: range, threads: int = 1) -> Array:
    """(group, year, label, draw): the sum of weight × prevalence over each group's points."""
    found = core.joint_sums(
        posterior.native, posterior.particles, plan, draws.start, draws.stop, threads
    )
    return np.moveaxis(found, 0, -1)


def _choose_pools(posterior: Posterior, places: Array) -> Indices:
    """By turns, the pools most correlated with a place in its year, some years before and some
    years after. The nearest alone are often all of one year, and say little about the change."""
    model, reach = posterior.model, Reach(posterior)
    pools, k = Points(model.lat, model.lon, model.year), min(POOLS, len(model.pools))
    shifts = np.outer([0, -1, 1], [0, 0, _YEARS_APART * reach.years])
    lists = [nearest_pools(pools, places + by, k, reach.degrees, reach.years) for by in shifts]
    candidates = np.stack(lists, axis=-1).reshape(len(places), -1)
    order = candidates.argsort(axis=1, kind="stable")
    repeated = np.empty(candidates.shape, dtype=bool)
    same = np.diff(np.take_along_axis(candidates, order, 1), axis=1, prepend=-1) == 0
    np.put_along_axis(repeated, order, same, 1)
    return np.take_along_axis(candidates, repeated.argsort(axis=1, kind="stable")[:, :k], 1)


def coarse_to_fine(lat: Array, lon: Array) -> NDArray[np.intp]:
    """An order whose every beginning is spread evenly: in ever finer cells, each cell that has no
    point yet takes the one nearest to its centre."""
    directions = unit_vectors(lat, lon) + 1
    taken = np.zeros(len(lat), dtype=bool)
    order = []
    for level in range(_LEVELS):
        corner, within = np.divmod(directions * 2**level, 1)
        cell = corner.astype(np.int64) @ [1 << 42, 1 << 21, 1]
        ranked = np.lexsort((((within - 0.5) ** 2).sum(axis=1), ~taken))
        first = ranked[np.unique(cell[ranked], return_index=True)[1]]
        order.append(first[~taken[first]])
        taken[first] = True
        if taken.all():
            break
    return np.concatenate([*order, np.flatnonzero(~taken)])
