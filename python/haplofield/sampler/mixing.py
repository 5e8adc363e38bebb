"""R-hat and effective sample size of Markov chains (Vehtari et al. 2021), for many series at once.

Every `draws` is (chain, draw, series), and every `series` is (draw, series).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

Array = NDArray[np.float64]


def normal_scores(series: Array) -> Array:
    """Each series' ranks as normal quantiles, so that heavy tails do not matter. Ties share one."""
    flat = np.ascontiguousarray(series.T)
    n = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ascending = np.take_along_axis(flat, order, axis=1)
    rises = np.diff(ascending, axis=1) > 0
    first = np.maximum.accumulate(np.pad(rises * np.arange(1, n), ((0, 0), (1, 0))), axis=1)
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, ndtri((np.arange(n) + 0.625) / (n + 0.25))[first], axis=1)
    return scores.T


def split(draws: Array) -> Array:
    """Each chain as two, so that drift within one shows as disagreement between them."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _variances(draws: Array) -> tuple[Array, Array]:
    """The variance within chains, and the posterior's, which allows for their gaps."""
    n = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (n - 1) / n + draws.mean(axis=1).var(axis=0, ddof=1)


def rhat(draws: Array) -> Array:
    """Infinite for a series that no chain moves."""
    within, total = _variances(draws)
    return np.sqrt(np.divide(total, within, out=np.full_like(total, np.inf), where=within > 1e-20))


def effective_size(draws: Array) -> Array:
    """From the autocorrelations, summed by Geyer's initial monotone sequence."""
    chains, n, _ = draws.shape
    within, total = _variances(draws)
    padded = next_fast_len(2 * n)
    spectrum = rfft(draws - draws.mean(axis=1, keepdims=True), padded, axis=1)
    covariance = irfft((np.abs(spectrum) ** 2).mean(axis=0), padded, axis=0)[: n // 2 * 2] / n
    correlation = 1 - (within - covariance) / np.maximum(total, 1e-20)
    correlation[0] = 1
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2]).clip(min=0)
    return chains * n / np.maximum(2 * pairs.sum(axis=0) - 1, 1)


def clustered_size(series: Array, clusters: NDArray[np.intp]) -> Array:
    """The effective size of draws that are independent only between clusters, which are sorted."""
    deviations = series - series.mean(axis=0)
    firsts = np.flatnonzero(np.diff(clusters, prepend=-1))
    spread = np.square(np.add.reduceat(deviations, firsts)).sum(axis=0)
    share = np.square(deviations).sum(axis=0) / np.maximum(spread, 1e-300) * (1 - 1 / len(firsts))
    return np.clip(len(series) * share, 1, len(series))
