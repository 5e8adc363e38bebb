"""The contrasts that turn J fields into the logits of H haplotypes.

`helmert` is the paper's basis: J = H − 1 orthonormal contrasts. `interactions` of order m has one
Walsh–Hadamard contrast for each set of 1 to m markers: +½ where a haplotype has an even number of
mutations in the set, and −½ where odd.

`linkage` of order m has one contrast for each set of 1 to m markers that can occur together: the
product, over the set, of +½ for a carrier and −½ otherwise. So a marker's field is the log odds of
its mutation, and a pair's field is the log odds ratio of the two.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from haplofield.arguments.checks import whole_number
from haplofield.errors import InputError
from haplofield.genetics.haplotypes import HaplotypeList

MOST_MARKERS_FOR_DEFAULT_HELMERT = 6
DEFAULT_ORDER = 2


@dataclass(frozen=True)
class Basis:
    """The C++ core reads `name`, `radices` and `masks`."""

    name: str
    radices: tuple[int, ...]  # the number of alleles at each locus
    order: int | None = None  # None for helmert

    @property
    def haplotypes(self) -> int:
        return math.prod(self.radices)

    @property
    def fields(self) -> int:
        return self.haplotypes - 1 if self.order is None else len(self.masks)

    @cached_property
    def masks(self) -> NDArray[np.int32]:
        """For each field, the haplotype that has its mutations and no others. Those with fewer
        come first. Empty for helmert."""
        strides = np.cumprod([1, *self.radices[:-1]])
        mutants = [
            stride * np.arange(1, n) for stride, n in zip(strides, self.radices, strict=True)
        ]
        masks: list[int] = []
        for size in range(1, (self.order or 0) + 1):
            sets = (one for loci in combinations(mutants, size) for one in product(*loci))
            masks += sorted(map(sum, sets))
        return np.array(masks, dtype=np.int32)

    @property
    def sizes(self) -> NDArray[np.intp]:
        """(field,): the number of markers in its set; 1 for helmert."""
        if self.order is None:
            return np.ones(self.fields, dtype=np.intp)
        return np.count_nonzero(self._alleles(self.masks), axis=0)

    def matrix(self) -> NDArray[np.float64]:
        """B, of shape (haplotype, field). The C++ core applies it without forming it."""
        haplotype = np.arange(self.haplotypes)[:, None]
        if self.order is None:
            j = np.arange(1, self.haplotypes)
            return ((haplotype < j) - j * (haplotype == j)) / np.sqrt(j * (j + 1.0))
        if self.name == "interactions":
            return 0.5 - (np.bitwise_count(haplotype & self.masks) % 2).astype(np.float64)
        contrasts = np.ones((self.haplotypes, self.fields))
        for has, named in zip(self._alleles(haplotype), self._alleles(self.masks), strict=True):
            contrasts *= np.where(named > 0, (has == named) - 0.5, 1)
        return contrasts

    def _alleles(self, haplotypes: NDArray[np.integer]) -> NDArray[np.intp]:
        """The allele at each locus, along a new first axis."""
        return np.array(np.unravel_index(haplotypes, self.radices, order="F"))

    def __str__(self) -> str:
        order = "" if self.order is None else f" of order {self.order}"
        return f"{self.name}{order}, {self.fields} field{'s' * (self.fields > 1)}"


def choose_basis(haplotypes: HaplotypeList, name: str | None, order: int | None) -> Basis:
    """The basis asked for. The default is helmert up to 6 markers, and interactions above."""
    loci = len(haplotypes.radices)
    if name != "linkage" and max(haplotypes.radices) > 2:
        raise InputError(
            "these markers have several mutants at one locus, which the paper's model and its "
            "bases cannot hold; use --model surveillance, or --basis linkage"
        )
    if name is None:
        small = loci <= MOST_MARKERS_FOR_DEFAULT_HELMERT
        name = "helmert" if small and order is None else "interactions"
    if name == "helmert":
        if order is not None:
            raise InputError(
                "order belongs to the interactions basis and to linkage; helmert has none"
            )
        return Basis(name, haplotypes.radices)
    order = min(DEFAULT_ORDER, loci) if order is None else order
    return Basis(name, haplotypes.radices, whole_number("order", order, least=1, most=loci))
