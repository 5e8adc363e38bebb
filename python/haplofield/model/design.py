"""The columns that a field's mean is linear in: ones, the covariates, and perhaps the trend's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A covariate suits a coefficient of about 1 if its root mean square lies in this range.
UNIT_SIZE = (0.01, 5.0)


@dataclass(frozen=True)
class Scaling:
    """A covariate x enters the mean as (x − centre) / scale."""

    centre: Array  # (covariate,)
    scale: Array  # (covariate,)

    @staticmethod
    def none(covariates: int) -> "Scaling":
        return Scaling(np.zeros(covariates), np.ones(covariates))

    @staticmethod
    def to_suit(values: Array) -> "Scaling":
        """For values (pool, covariate). Those of about unit size stay as they are. The others get
        mean 0 and standard deviation ½, as a covariate of zeros and ones has (Gelman 2008)."""
        largest = np.abs(values).max(axis=0, initial=1e-300)
        unit = values / largest  # so that no square overflows
        size = largest * np.sqrt(np.square(unit).mean(axis=0))
        suits = (size == 0) | ((UNIT_SIZE[0] <= size) & (size <= UNIT_SIZE[1]))
        scale = largest * np.where(np.ptp(values, axis=0) > 0, 2 * unit.std(axis=0), 1)
        return Scaling(np.where(suits, 0, largest * unit.mean(axis=0)), np.where(suits, 1, scale))

    @property
    def changed(self) -> NDArray[np.bool_]:
        return (self.centre != 0) | (self.scale != 1)


def design_matrix(covariates: Array, scaling: Scaling, elapsed: Array | None) -> Array:
    """(place, coefficient), C-contiguous. `elapsed` is the trend's column, in years."""
    columns = [np.ones(len(covariates)), (covariates - scaling.centre) / scaling.scale]
    return np.ascontiguousarray(np.column_stack(columns + ([] if elapsed is None else [elapsed])))
