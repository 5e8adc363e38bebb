"""Decision rules, such as "dhps 540E > 95% and dhps 581G > 10%".

A rule is tested on each posterior draw, so its probability allows for the dependence between
the haplotypes. The product of their separate probabilities would not.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import InputError
from haplofield.genetics.labels import Label, parse_label
from haplofield.genetics.markers import Marker

_EXAMPLE = '"dhps 540E > 95% and dhps 581G > 10%"'
_CONDITION = re.compile(r"([^<>≤≥]+)([<>]=?|[≤≥])([^<>≤≥]+)")


@dataclass(frozen=True)
class Condition:
    haplotype: Label
    above: bool
    threshold: float


@dataclass(frozen=True)
class Rule:
    """Holds where all the conditions of any one alternative hold."""

    text: str
    alternatives: tuple[tuple[Condition, ...], ...]

    @property
    def haplotypes(self) -> list[Label]:
        return [c.haplotype for conditions in self.alternatives for c in conditions]

    def probability(self, draws: Mapping[Label, NDArray[np.float64]]) -> NDArray[np.float64]:
        """The share of draws in which the rule holds. Each array of `draws` is (place, draw)."""

        def holds(c: Condition) -> NDArray[np.bool_]:
            prevalence = draws[c.haplotype]
            return prevalence > c.threshold if c.above else prevalence < c.threshold

        each = [np.all([holds(c) for c in conditions], axis=0) for conditions in self.alternatives]
        return np.any(each, axis=0).mean(axis=1)


def parse_rule(text: str, markers: Sequence[Marker]) -> Rule:
    """Read conditions joined by `and` and `or`; `and` binds tighter."""
    try:
        if "(" in text or ")" in text:
            raise InputError('brackets are not allowed; "and" is applied before "or"')
        alternatives = tuple(
            tuple(_parse_condition(part, markers) for part in re.split(r"(?i)\band\b|&+", side))
            for side in re.split(r"(?i)\bor\b", text)
        )
    except InputError as error:
        raise InputError(f"rule {text!r}: {error}") from None
    canonical = " or ".join(
        " and ".join(
            f"{c.haplotype} {'>' if c.above else '<'} {percent(c.threshold)}" for c in conditions
        )
        for conditions in alternatives
    )
    return Rule(canonical, alternatives)


def _parse_condition(text: str, markers: Sequence[Marker]) -> Condition:
    match = _CONDITION.fullmatch(text.strip())
    if match is None:
        raise InputError(
            f"{text.strip()!r} is not a haplotype, > or <, and a prevalence, as in {_EXAMPLE}; "
            'to add up haplotypes, write "k13 469Y | k13 675V > 5%"'
        )
    label, sign, threshold = match.groups()
    return Condition(parse_label(label.strip(), markers), sign[0] in ">≥", proportion(threshold))


def proportion(value: float | str) -> float:
    """A threshold given as 0.1 or as "10%"."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        number = np.nan
    if not 0 < number < 1:
        raise InputError(f"a threshold lies between 0 and 1, as in 0.1 or 10%; got {text!r}")
    return number


def percent(value: float) -> str:
    return f"{100 * value:.10g}%"


def exceedance_name(threshold: float) -> str:
    """The variable for the probability of exceeding a threshold: `above_10`, or `above_2p5`."""
    return "above_" + percent(threshold).removesuffix("%").replace(".", "p")


def thresholds_named(names: Iterable[str]) -> list[float]:
    """The thresholds of those names that `exceedance_name` made."""
    percents = [name.removeprefix("above_") for name in names if name.startswith("above_")]
    return sorted({proportion(text.replace("p", ".") + "%") for text in percents})
