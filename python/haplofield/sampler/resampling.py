"""Importance weights: their effective size, the temperature that keeps it, and resampling."""

import numpy as np
from numpy.typing import NDArray


def normalize(log_weights: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """Weights that sum to one, and the log of their mean before that."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    return weights / weights.sum(), float(top + np.log(weights.mean()))


def effective_size(weights: NDArray[np.float64]) -> float:
    """(Σw)² / Σw²."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def next_temperature(
    log_likelihood: NDArray[np.float64], temperature: float, fraction: float
) -> float:
    """The highest temperature, up to 1, that leaves `fraction` of the particles effective."""
    finite = log_likelihood[np.isfinite(log_likelihood)]

    def keeps_enough(step: float) -> bool:
        return effective_size(normalize(step * finite)[0]) >= fraction * len(finite)

    if keeps_enough(1 - temperature):
        return 1.0
    low, high = 1e-15, 1 - temperature
    for _ in range(50):  # bisection on the log scale: steps range over many orders of magnitude
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if keeps_enough(middle) else (low, middle)
    return temperature + low


def systematic(weights: NDArray[np.float64], n: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """n ancestors in ascending order, each drawn n·w times on average."""
    edges = np.cumsum(weights)
    points = (rng.random() + np.arange(n)) / n * edges[-1]
    return np.minimum(np.searchsorted(edges, points, side="right"), np.flatnonzero(weights)[-1])
