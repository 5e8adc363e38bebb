"""R-hat, effective sizes and Monte Carlo errors (Vehtari et al. 2021), for many series at once.

Every `draws` is (series, chain, draw).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

Array = NDArray[np.floating[Any]]


def normal_scores(draws: Array) -> Array:
    """Each series' ranks as normal quantiles, so that heavy tails do not matter. Ties share their
    mean rank."""
    flat = draws.reshape(len(draws), -1)
    n = flat.shape[1]
    order = np.argsort(flat, axis=1)
    rises = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) > 0
    edge = np.zeros((len(flat), 1), dtype=np.int32)
    places = np.arange(1, n, dtype=np.int32)
    first = np.maximum.accumulate(np.hstack([edge, rises * places]), axis=1)
    after = np.maximum.accumulate(np.hstack([edge, rises[:, ::-1] * places]), axis=1)[:, ::-1]
    quantiles = ndtri((np.arange(2 * n - 1) / 2 + 0.625) / (n + 0.25)).astype(np.float32)
    scores = np.empty(flat.shape, dtype=np.float32)
    np.put_along_axis(scores, order, quantiles[first + (n - 1 - after)], axis=1)
    return scores.reshape(draws.shape)


def split(draws: Array) -> Array:
    """Each chain as two, so that drift within one shows as disagreement between them."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def folded(draws: Array) -> Array:
    """Distances from the median, in which chains of unequal width disagree."""
    return np.abs(draws - quantiles(draws, np.array([0.5]))[:, :, None])


def quantiles(draws: Array, levels: Array) -> Array:
    """(series, level). `levels` may differ by series."""
    ordered = np.sort(draws.reshape(len(draws), -1), axis=1)
    last = ordered.shape[1] - 1
    below, fraction = np.divmod(np.clip(levels, 0, 1) * last * np.ones((len(draws), 1)), 1)
    at = below.astype(np.intp)
    low, high = (np.take_along_axis(ordered, i, axis=1) for i in (at, np.minimum(at + 1, last)))
    return (low + fraction * (high - low)).astype(draws.dtype)


def _variances(draws: Array) -> tuple[Array, Array]:
    """The variance within chains, and the posterior's, which allows for their gaps."""
    n = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + draws.mean(axis=2).var(axis=1, ddof=1)


def rhat(draws: Array) -> Array:
    """Infinite for a series that no chain moves."""
    within, total = _variances(draws)
    return np.sqrt(np.divide(total, within, out=np.full_like(total, np.inf), where=within > 1e-10))


def effective_size(draws: Array) -> Array:
    """From the autocorrelations, summed by Geyer's initial monotone sequence."""
    _, chains, n = draws.shape
    within, total = (x[:, None] for x in _variances(draws))
    padded = next_fast_len(2 * n, real=True)
    spectrum = rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = irfft(power, padded)[:, : n // 2 * 2] / n
    correlation = 1 - (within - covariance) / np.maximum(total, 1e-10)
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1).clip(min=0)
    return chains * n / np.maximum(2 * pairs.sum(axis=1) - 1, 1)


def clustered_size(draws: Array, clusters: NDArray[np.intp]) -> Array:
    """The effective size of draws that are independent only between clusters, which are sorted."""
    flat = draws.reshape(len(draws), -1).astype(np.float64)
    deviations, n = flat - flat.mean(axis=1, keepdims=True), flat.shape[1]
    firsts = np.flatnonzero(np.diff(clusters, prepend=-1))
    spread = np.square(np.add.reduceat(deviations, firsts, axis=1)).sum(axis=1)
    share = np.square(deviations).sum(axis=1) / np.maximum(spread, 1e-300) * (1 - 1 / len(firsts))
    return np.clip(n * share, 1, n)
