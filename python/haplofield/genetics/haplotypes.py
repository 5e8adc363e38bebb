"""The explicit list of haplotypes: every choice of one allele at each locus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from haplofield.genetics.markers import Marker


@dataclass(frozen=True)
class HaplotypeList:
    """Haplotypes in mixed-radix order, the first locus fastest.

    The markers of one locus exclude each other. Its allele 0 is none of them, and its allele a is
    its a-th marker. With one marker at each locus, bit g of a haplotype's index is marker g.
    """

    markers: tuple[Marker, ...]
    loci: tuple[tuple[int, ...], ...]  # the markers of each locus, as indices

    def __len__(self) -> int:
        return math.prod(self.radices)

    @cached_property
    def radices(self) -> tuple[int, ...]:
        """The number of alleles at each locus."""
        return tuple(1 + len(locus) for locus in self.loci)

    @property
    def binary(self) -> bool:
        """Whether each locus is one codon with one mutant, as in the paper's model."""
        return len(self.loci) == len(self.markers) and not any(m.group for m in self.markers)

    @cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """Each marker's locus, and its allele there."""
        return {
            marker: (locus, allele)
            for locus, markers in enumerate(self.loci)
            for allele, marker in enumerate(markers, start=1)
        }

    @cached_property
    def alleles(self) -> NDArray[np.intp]:
        """(haplotype, locus): the allele that each haplotype has."""
        alleles = np.column_stack(np.unravel_index(np.arange(len(self)), self.radices, order="F"))
        alleles.flags.writeable = False
        return alleles

    @cached_property
    def carries(self) -> NDArray[np.bool_]:
        """(haplotype, marker): whether the haplotype has the marker's mutant."""
        loci, alleles = np.array([self.places[g] for g in range(len(self.markers))]).T
        carries = np.ascontiguousarray(self.alleles[:, loci] == alleles)
        carries.flags.writeable = False
        return carries


def haplotype_list(markers: Sequence[Marker]) -> HaplotypeList:
    """The haplotypes of some markers. The loci are in the order of their first markers."""
    return _haplotype_list(tuple(markers))


@lru_cache(maxsize=64)
def _haplotype_list(markers: tuple[Marker, ...]) -> HaplotypeList:
    loci: dict[tuple[str, int], list[int]] = {}
    for index, marker in enumerate(markers):
        loci.setdefault(marker.locus, []).append(index)
    return HaplotypeList(markers, tuple(map(tuple, loci.values())))
