"""The shores of large lakes (Natural Earth, 1:50m). They are drawn, and never mask a map."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray


@cache
def lakes() -> list[NDArray[np.float64]]:
    """Closed rings, as (n, 2) arrays of longitude and latitude."""
    with files(__package__).joinpath("world/lakes.npz").open("rb") as file:
        stored = dict(np.load(file))
    return np.split(stored["points"].astype(float), np.cumsum(stored["sizes"])[:-1])
