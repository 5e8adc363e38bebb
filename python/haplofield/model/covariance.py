"""The covariance of a field, as a value: one of the formulas, with its constants settled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.machine.native import core
from haplofield.model.formulas import FORMULAS

Array = NDArray[np.float64]

END_OF_SURVEYS = 0.95  # a quantile of the pools' years, so that one mistyped year does not move it


@dataclass(frozen=True)
class Covariance:
    """The C++ core reads the fields by name."""

    name: str
    constants: dict[str, float]  # in the order that its C++ formula has them
    space_scale: float  # S
    time_scale: float  # T

    @staticmethod
    def to_suit(name: str, years: Array, space_scale: float, time_scale: float) -> "Covariance":
        now = float(np.quantile(years, END_OF_SURVEYS, method="higher"))
        return Covariance(name, FORMULAS[name].constants(now), space_scale, time_scale)

    @property
    def shares_points(self) -> bool:
        return FORMULAS[self.name].shares_points

    @property
    def names(self) -> tuple[str, ...]:
        """Of the parameters η."""
        return ("s", "sigma", "tau", "delta", *FORMULAS[self.name].more_names)

    def between(self, eta: Array, degrees: ArrayLike, year: ArrayLike, other: ArrayLike) -> Array:
        """The smooth field's covariance between points that lie `degrees` apart, in two years."""
        pairs = np.stack(np.broadcast_arrays(degrees, year, other), axis=-1)
        return core.covariances(self, eta, pairs.reshape(-1, 3)).reshape(pairs.shape[:-1])

    def variance(self, eta: Array, year: ArrayLike) -> Array:
        """The smooth field's prior variance at any place in a year."""
        return self.between(eta, 0, year, year)
