"""A few weighted points that stand for all of an area's cells.

The cells are split into patches, and each patch becomes one point at its centre of weight. The
kernel makes a field's variance within a patch grow with its radius r, so a patch of weight w adds
about w² r to the squared error of the area's mean. The patch with the most is split next.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.area.shapes import Floats
from haplofield.area.weights import Cells
from haplofield.geography.distance import unit_vectors

SAMPLES = 8  # cells of a patch at which covariates are read
_USUAL_RADIUS = math.radians(1)  # the root mean square; that of a square 270 km wide


class Patches(NamedTuple):
    lat: Floats  # (point,)
    lon: Floats
    share: Floats  # of the area's weight
    samples: Floats  # (point, sample, 2): latitude and longitude of cells, drawn by weight


class _Patch:
    def __init__(self, rows: NDArray[np.intp], directions: Floats, shares: Floats) -> None:
        self.rows, weight = rows, shares[rows]
        self.share = weight.sum()
        self.centre = (weight[:, None] * directions[rows]).sum(axis=0) / self.share
        self.offsets = directions[rows] - self.centre
        self.spread = np.einsum("i,ij,ik->jk", weight / self.share, self.offsets, self.offsets)
        self.radius = math.sqrt(self.spread.trace())

    def halves(self) -> list[NDArray[np.intp]]:
        """The cells on each side of the centre, along the longest axis."""
        side = (self.offsets * np.linalg.eigh(self.spread)[1][:, -1]).sum(axis=1) > 0
        return [self.rows[side], self.rows[~side]]

    def __lt__(self, other: "_Patch") -> bool:
        return self.share**2 * self.radius > other.share**2 * other.radius


def choose_points(cells: Cells, usual: int) -> Patches:
    """`usual` points for an area of the usual radius. With n points the squared error goes as
    r / n^1.5, so other areas take n in proportion to r^(2/3), which gives all the same error."""
    directions, shares = unit_vectors(cells.lat, cells.lon), cells.weight / cells.weight.sum()
    heap = [_Patch(np.arange(len(shares)), directions, shares)]
    wanted = usual * (heap[0].radius / _USUAL_RADIUS) ** (2 / 3)
    while len(heap) < wanted and all(map(len, halves := heap[0].halves())):
        heapq.heapreplace(heap, _Patch(halves[0], directions, shares))
        heapq.heappush(heap, _Patch(halves[1], directions, shares))
    x, y, z = np.array([patch.centre for patch in heap]).T
    steps = (np.arange(SAMPLES) + 0.5) / SAMPLES
    drawn = [one.rows[shares[one.rows].cumsum().searchsorted(steps * one.share)] for one in heap]
    return Patches(
        lat=np.degrees(np.arctan2(z, np.hypot(x, y))),
        lon=np.degrees(np.arctan2(y, x)),
        share=np.array([patch.share for patch in heap]),
        samples=np.stack([cells.lat[drawn], cells.lon[drawn]], axis=-1),
    )
