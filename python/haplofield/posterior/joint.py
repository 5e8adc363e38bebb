"""Draws of the smooth surface that are joint across places and years, so that they can be averaged.

Each value has the mean and variance that prediction gives it. Only the noise differs: it is
correlated as the Gaussian process is given the pools, by sequential simulation (Vecchia's
approximation). Points are drawn from coarse to fine, each given the nearest points before it. The
early, widely spaced points carry the correlation over long distances, and the late ones that
between neighbours. The cost is linear in the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.geography.distance import unit_vectors
from haplofield.machine.native import core
from haplofield.model.model import Array, Indices
from haplofield.model.neighbors import Points, ordered_neighbors
from haplofield.posterior.draws import Posterior

EARLIER_POINTS = 12
SURVEYS = 24  # that a point's noise is conditioned on
BYTES_IN_A_THREAD = 1.5e8  # of noise
NANOSECONDS_IN_A_TASK = 3e9  # roughly, so that Ctrl-C is answered
_LEVELS = 20  # of the ordering; the finest cells are some metres wide


@dataclass(frozen=True)
class Sites:
    """Weighted points, each in one of the groups 0, 1, 2, ..."""

    lat: Array
    lon: Array
    group: Indices
    weight: Array


class Ordering(NamedTuple):
    """The points in the order that they are drawn in. The core reads this and a Plan by name."""

    places: Array  # (point × year, 3): lat, lon, year
    years: int
    earlier: Indices  # (point, m), padded with −1
    apart: bool


@dataclass(frozen=True)
class Plan:
    """All that a set of draws depends on."""

    key: int
    chosen: Indices  # (draw,): its particle. Draws of one shape are together, so take every k-th.
    sequence: Ordering
    residual_weights: NDArray[np.float32]  # (field or 1, point, year, earlier value)
    design: Array  # (point × year, coefficient)
    neighbors: Indices | None  # (point × year, k), under the paper's rule
    groups: int
    group: Indices  # (point,)
    weight: Array
    members: NDArray[np.bool_]  # (label, haplotype)
    fields: int

    def tasks(self, threads: int) -> list[range]:
        """The draws, in parts. How they are split changes no result."""
        values = len(self.design) * self.fields
        cost = values * (10 if self.neighbors is None else 300)
        cost += 10 * len(self.design) * self.members.shape[1]
        each = min(BYTES_IN_A_THREAD / (4 * values), NANOSECONDS_IN_A_TASK / cost)
        size, draws = 8 * threads * max(int(each / 8), 1), range(len(self.chosen))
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
    threads: int = 1,
) -> Plan:
    """`design` is (point, year, coefficient). The years should be few and close together.

    With `apart`, only a point's own years are joint. All points then use the same random numbers,
    as in prediction, so none depends on the others, and they must not be summed.
    """
    model, surface, held = posterior.model, posterior.surface, len(posterior.particles)
    order = np.arange(len(sites.lat)) if apart else coarse_to_fine(sites.lat, sites.lon)
    points = Points(sites.lat[order], sites.lon[order], np.zeros(len(order)))
    m = 0 if apart else min(EARLIER_POINTS, len(order) - 1)
    earlier = ordered_neighbors(points, m, model.space_scale, model.time_scale)
    places = np.column_stack(points).repeat(len(years), axis=0)
    places[:, 2] = np.tile(years, len(order))
    sequence = Ordering(places, len(years), earlier, apart)
    etas = surface.usual[: 1 if model.shares_ranges else None]
    weights = [surface.tiles.residual_weights(sequence, eta, SURVEYS, threads) for eta in etas]
    chosen = ((2 * np.arange(draws) + 1) * held // (2 * draws)).astype(np.int32)
    rule = surface.rule(places, threads)
    return Plan(
        key=seed,
        chosen=chosen[surface.order(chosen)],
        sequence=sequence,
        residual_weights=np.stack(weights),
        design=design[order].reshape(len(places), -1),
        neighbors=rule if isinstance(rule, np.ndarray) else None,
        groups=int(sites.group.max()) + 1,
        group=sites.group[order],
        weight=sites.weight[order],
        members=members,
        fields=model.basis.fields,
    )


def joint_sums(posterior: Posterior, plan: Plan, draws: range, threads: int = 1) -> Array:
    """(group, year, label, draw): the sum of weight × prevalence over each group's points."""
    surface, chosen = posterior.surface, plan.chosen[draws.start : draws.stop]
    rule = surface.tiles if plan.neighbors is None else plan.neighbors
    request = surface.request(plan.sequence.places, plan.design, rule, plan.members, chosen)
    request = request._replace(frequency=posterior.frequency)
    return core.joint_sums(
        posterior.native, posterior.particles, request, plan, draws.start, threads
    )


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
