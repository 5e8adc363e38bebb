"""The years that a set of pools covers."""

import math
from collections.abc import Iterable

import numpy as np

from haplofield.data.pools import Pools


def surveyed_years(pools: Pools) -> tuple[float, float]:
    """From the start of the first survey's calendar year to the last survey."""
    year = pools.sites["year"]
    return float(math.floor(year.min())), float(year.max())


def extrapolated(pools: Pools, years: Iterable[float]) -> np.ndarray:
    """Whether each year lies outside those surveyed."""
    first, last = surveyed_years(pools)
    return np.array([not first <= year <= last for year in years], dtype=bool)
