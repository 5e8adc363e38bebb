"""Which markers the data report together.

Counts of single markers say how common each mutation is, but not which occur together. That then
comes from the prior.
"""

from collections.abc import Iterable
from itertools import combinations

from haplofield.data.pools import Pools
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import Label

_MOST_NAMED = 3


class Reported:
    """The sets of loci that the labels of some pools name."""

    def __init__(self, pools: Pools) -> None:
        self._sets = {_loci(label) for label in pools.labels}
        first_markers = (pools.markers[locus[0]] for locus in haplotype_list(pools.markers).loci)
        self._names = [
            m.gene if m.group or m.is_deletion else f"{m.gene} {m.codon}" for m in first_markers
        ]

    def rests_on_prior(self, label: Label) -> bool:
        """Whether no count names all the loci of the label."""
        return not self._together(_loci(label))

    def caution(self, labels: Iterable[Label]) -> str | None:
        """What to say of these labels, if any rests on the prior. It names the smallest gaps."""
        lacking = {loci for loci in map(_loci, labels) if not self._together(loci)}
        if not lacking:
            return None
        for size in (1, 2):
            parts = {part for loci in lacking for part in combinations(sorted(loci), size)}
            if gaps := sorted(part for part in parts if not self._together(frozenset(part))):
                break
        else:
            gaps = sorted(tuple(sorted(loci)) for loci in lacking)
        texts = [" with ".join(self._names[locus] for locus in gap) for gap in gaps]
        named = "; ".join(texts[:_MOST_NAMED])
        more = f"; and {len(gaps) - _MOST_NAMED} more" if len(gaps) > _MOST_NAMED else ""
        what = "these markers" if len(gaps[0]) == 1 else "these markers together"
        return (
            f"no survey reports {what}: {named}{more}. Estimates of the haplotypes that involve "
            "them rest partly on the model's prior (marked rests_on_prior)"
        )

    def _together(self, loci: frozenset[int]) -> bool:
        return any(loci <= named for named in self._sets)


def _loci(label: Label) -> frozenset[int]:
    return frozenset(locus for pattern in label.patterns for locus, _ in pattern)
