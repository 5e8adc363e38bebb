"""What each count says of samples with several clones. docs/mixed-infections.md has the rules."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.data.pools import Pools, mixed_counts
from haplofield.genetics.haplotypes import HaplotypeList, haplotype_list
from haplofield.genetics.labels import Label, label_of, membership
from haplofield.model.infections import Array, carriers

Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
Loci = tuple[int, ...]

NO_PANEL = UNTOLD = -1


class Panel(NamedTuple):
    """Some loci, at which counts of haplotypes sort the samples into classes. A sample that has a
    class and one of its partners is counted for that class. Any other mixture is left out."""

    loci: Loci
    classes: Indices  # (haplotype,)
    partners: Indices  # (class, any): those with one mutation fewer, padded with −1

    @staticmethod
    def at(haplotypes: HaplotypeList, loci: Loci, *, takes_mixed: bool) -> "Panel":
        radices = [haplotypes.radices[locus] for locus in loci]
        strides = np.cumprod([1, *radices[:-1]])
        own = np.arange(math.prod(radices))[:, None]
        alleles = own // strides % radices
        partners = np.where((alleles > 0) & takes_mixed, own - alleles * strides, -1)
        classes = haplotypes.alleles[:, loci] @ strides
        return Panel(loci, classes.astype(np.int32), partners.astype(np.int32))

    def labels(self, haplotypes: HaplotypeList) -> list[Label]:
        """Of the classes."""
        first = np.unique(self.classes, return_index=True)[1]
        rows = haplotypes.alleles[first][:, self.loci].tolist()
        return [label_of(dict(zip(self.loci, x, strict=True)), haplotypes.markers) for x in rows]

    def shares(self, members: Mask, frequencies: Array, rate: Array) -> tuple[Array, Array]:
        """Of the samples that are not left out: those counted for a label, and the others.
        members: (haplotype,), of the label. frequencies: (class, draw)."""
        alone = np.expm1(rate * frequencies)
        padded = np.vstack([alone, 0 * alone[:1]])
        counted = alone * (1 + padded[self.partners].sum(axis=1))
        inside = np.isin(np.arange(len(counted)), self.classes[members])
        total = counted.sum(axis=0)
        return counted[inside].sum(axis=0) / total, counted[~inside].sum(axis=0) / total


@dataclass(frozen=True, eq=False)
class Readings:
    """A count is of carriers, unless it is `alone` or has a panel. The core reads these by name."""

    mixed: Array  # (count,): among those present, or UNTOLD
    alone: Mask  # (count,): it is of the samples that have no clone outside the label
    panel: Indices  # (count,): a place in `panels`, or NO_PANEL
    panels: tuple[Panel, ...] = ()

    @staticmethod
    def of_one_clone(counts: int) -> "Readings":
        none = np.full(counts, NO_PANEL, np.int32)
        return Readings(np.full(counts, float(UNTOLD)), np.zeros(counts, bool), none)

    @property
    def tell_mixed(self) -> bool:
        return bool((self.mixed != UNTOLD).any())

    def of_label(self, row: int, p: Array, q: Array, rate: Array) -> tuple[Array, Array]:
        """For a count without a panel, whose label has the frequency p = 1 − q: the probability
        that a sample is counted, and one less that."""
        return carriers(q, p, rate)[::-1] if self.alone[row] else carriers(p, q, rate)


def readings_of(pools: Pools) -> Readings:
    """The readings of a table's counts, from their labels and the column `mixed`."""
    haplotypes, members = haplotype_list(pools.markers), membership(pools.labels, pools.markers)
    places = [tuple(sorted({at for x in y.patterns for at, _ in x})) for y in pools.labels]
    distinct = list(dict.fromkeys(places))
    # Mutations, or any of several, have no phase to be in doubt about.
    simple = np.array([all(len(x) == 1 for x in label.patterns) for label in pools.labels])
    single = np.array([len(loci) == 1 for loci in places])
    rows = pools.table[["present", "tested"]].assign(
        pool=pools.row_pool,
        mixed=mixed_counts(pools),
        loci=np.array([distinct.index(loci) for loci in places])[pools.row_label],
        wild=members[pools.row_label, 0],
        single=single[pools.row_label],
    )
    overlap = _overlap(rows)
    mixed = rows["mixed"].to_numpy(np.float64, copy=True)
    alone = (rows["single"] & rows["wild"] & ~overlap).to_numpy()
    mixed[alone | rows["wild"] & (mixed == 0)] = np.nan

    phased = ~(single | simple & ~members[:, 0])[pools.row_label] & ~overlap
    panel, panels = np.full(len(rows), NO_PANEL, np.int32), list[Panel]()
    for place, own in rows[phased].groupby("loci"):
        loci = distinct[int(str(place))]
        codons = [distinct.index((at,)) for at in loci if (at,) in distinct]
        seen = rows[rows["loci"].isin(codons) & (rows["mixed"] > 0)]
        unmixed = own["pool"].map((seen["tested"] - seen["mixed"]).groupby(seen["pool"]).min())
        # The markers show mixed samples, and the haplotypes show none.
        hides = unmixed.notna() & ~(own["mixed"] > 0).groupby(own["pool"]).transform("any")
        left_out = hides & (own["tested"] <= unmixed)
        mixed[own.index[hides]] = np.nan
        for takes_mixed, chosen in ((True, ~left_out), (False, left_out)):
            if chosen.any():
                panel[own.index[chosen]] = len(panels)
                panels.append(Panel.at(haplotypes, loci, takes_mixed=takes_mixed))
    return Readings(np.nan_to_num(mixed, nan=UNTOLD), alone, panel, tuple(panels))


def _overlap(rows: pd.DataFrame) -> Mask:
    """The counts of the pools and loci where a mixed sample is counted for each label that it has.
    The wild type then has mixed samples, or it and a mutant add up to more than were tested."""
    same = [rows["pool"], rows["loci"]]
    mutant = (rows["present"] * ~rows["wild"]).groupby([*same, rows["tested"]]).transform("max")
    too_many = rows["single"] & (rows["present"] + mutant > rows["tested"])
    shows = rows["wild"] & ((rows["mixed"] > 0) | too_many)
    return shows.groupby(same).transform("any").to_numpy(bool)
