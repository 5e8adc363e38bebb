"""The contrasts that turn J fields into the logits of H = 2^G haplotypes.

`helmert` is the paper's basis: J = H − 1 orthonormal contrasts. `interactions` of order m has one
Walsh–Hadamard contrast for each set of 1 to m markers: +½ where a haplotype has an even number of
mutations in the set, and −½ where odd.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from haplofield.checks import whole_number
from haplofield.errors import InputError
from haplofield.model.particles import ETA_NAMES

MOST_MARKERS_FOR_DEFAULT_HELMERT = 6
DEFAULT_ORDER = 2


@dataclass(frozen=True)
class Basis:
    name: str
    markers: int
    order: int | None = None  # None for helmert

    @property
    def haplotypes(self) -> int:
        return 1 << self.markers

    @property
    def fields(self) -> int:
        return self.haplotypes - 1 if self.order is None else len(self.masks)

    @property
    def masks(self) -> NDArray[np.int32]:
        """Each interactions column's set of markers, by size and then mask. Empty for helmert."""
        masks: list[int] = []
        bits = [1 << marker for marker in range(self.markers)]
        for size in range(1, (self.order or 0) + 1):
            masks += sorted(map(sum, combinations(bits, size)))
        return np.array(masks, dtype=np.int32)

    def matrix(self) -> NDArray[np.float64]:
        """B, of shape (haplotype, field). The C++ core applies it without forming it."""
        haplotype = np.arange(self.haplotypes)[:, None]
        if self.order is not None:
            return 0.5 - (np.bitwise_count(haplotype & self.masks) % 2).astype(np.float64)
        j = np.arange(1, self.haplotypes)
        return ((haplotype < j) - j * (haplotype == j)) / np.sqrt(j * (j + 1.0))

    @property
    def phi_index(self) -> NDArray[np.int32]:
        """(field, 4): the φ that governs each field's s, σ, τ and δ."""
        if self.order is None:
            return np.tile(np.arange(4, dtype=np.int32), (self.fields, 1))
        index = np.tile(np.array([0, 1, 2, 2], dtype=np.int32) * self.order, (self.fields, 1))
        index[:, :2] += np.bitwise_count(self.masks)[:, None] - 1
        index[:, 3] += 1
        return index

    @property
    def phi_names(self) -> tuple[str, ...]:
        if self.order is None:
            return ETA_NAMES
        orders = range(1, self.order + 1)
        return (*(f"{name}_order{m}" for name in ("s", "sigma") for m in orders), "tau", "delta")

    def __str__(self) -> str:
        order = "" if self.order is None else f" of order {self.order}"
        return f"{self.name}{order}, {self.fields} field{'s' * (self.fields > 1)}"


def choose_basis(markers: int, name: str | None = None, order: int | None = None) -> Basis:
    """The basis asked for. The default is helmert up to 6 markers, and interactions above."""
    if name is None:
        small = markers <= MOST_MARKERS_FOR_DEFAULT_HELMERT
        name = "helmert" if small and order is None else "interactions"
    if name == "helmert":
        if order is not None:
            raise InputError("order belongs to the interactions basis; helmert has none")
        return Basis(name, markers)
    if order is None:
        return Basis(name, markers, min(DEFAULT_ORDER, markers))
    return Basis(name, markers, whole_number("order", order, least=1, most=markers))
