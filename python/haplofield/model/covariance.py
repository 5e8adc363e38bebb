"""The covariance of a field, as a value. Its formulas are in cpp/haplofield/covariances.

A field's parameters η are its size s, its nugget σ, its ranges τ and δ in time and space, and any
others that its formula has. A parameter x takes its prior from `Priors.x_shape`, `x_hyper_shape`
and `x_hyper_scale`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Formula:
    more_names: tuple[str, ...] = ()  # of its parameters after δ
    priors: Mapping[str, float] = field(default_factory=dict)  # the defaults that it changes
    constants: Callable[[Array], dict[str, float]] = lambda years: {}  # given the pools' years


FORMULAS = {"gneiting": Formula()}


@dataclass(frozen=True)
class Covariance:
    """The C++ core reads the fields by name."""

    name: str
    constants: dict[str, float]  # in the order that its C++ formula has them
    space_scale: float  # S
    time_scale: float  # T

    @property
    def names(self) -> tuple[str, ...]:
        """Of the parameters η."""
        return ("s", "sigma", "tau", "delta", *FORMULAS[self.name].more_names)

    def between(self, eta: Array, degrees: ArrayLike, year: ArrayLike, other: ArrayLike) -> Array:
        """The smooth field's covariance between points that lie `degrees` apart, in two years."""
        from haplofield.native import core

        pairs = np.stack(np.broadcast_arrays(degrees, year, other), axis=-1)
        return core.covariances(self, eta, pairs.reshape(-1, 3)).reshape(pairs.shape[:-1])

    def variance(self, eta: Array, year: ArrayLike) -> Array:
        """The smooth field's prior variance at any place in a year."""
        return self.between(eta, 0, year, year)
