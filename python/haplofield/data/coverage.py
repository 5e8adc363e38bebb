"""The years that a set of pools covers."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.data.pools import Pools


def surveyed_years(pools: Pools) -> tuple[float, float]:
    """From the start of the first survey's calendar year to the last survey."""
    year = pools.sites["year"]
    return float(math.floor(year.min())), float(year.max())


def extrapolated(pools: Pools, years: ArrayLike) -> NDArray[np.bool_]:
    """Whether each year lies outside those surveyed."""
    first, last = surveyed_years(pools)
    return np.less(years, first) | np.greater(years, last)
