"""The value of a survey: how many fewer people we expect on the wrong side of a threshold.

Each area's draws become normal scores z, which are taken to be jointly Gaussian. A survey measures
its own area's z with noise, and so explains a share R² of the variance of every area that is
correlated with it. An area whose threshold lies at z = c is then on the wrong side with probability

    2 T(c, √(1 − R²) / R),    where T is Owen's function,

averaged over what the survey may find. At R² = 0 that is min(p, 1 − p).
No result of a survey enters it, so a set can be chosen by updating one covariance matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtr, ndtri, owens_t

from haplofield.area.shapes import Floats

_STEPS = 64  # of each area's table of losses, over the angle arcsin R
_PLAUSIBLE = 1.645  # the normal score that ends the range in which a survey's noise is judged
_STANDARD_ERRORS = 2  # within which a correlation is taken for the noise of the draws
_FINITE = 1e-300, 1 - 1e-15


class Scatter(NamedTuple):
    """How surveys at one place and time differ, beyond the binomial."""

    variance: float  # of their log odds
    correlation: float  # between two samples of one survey: 1 / (κ + 1)


class Doubts:
    """What is not known of some areas, given the surveys that were added."""

    def __init__(self, draws: Floats, weight: Floats, threshold: float, scatter: Scatter) -> None:
        """`draws` is (area, draw): joint prevalences."""
        count, order = draws.shape[1], draws.argsort(axis=1)
        above = (draws > threshold).mean(axis=1)
        self._open = np.flatnonzero((above > 0) & (above < 1) & (weight > 0))
        cut, self._scatter, self._count = -ndtri(above), scatter, count

        levels = ndtri((np.arange(count) + 0.5) / count)
        scores = np.empty(draws.shape, dtype=np.float32)
        np.put_along_axis(scores, order, levels / (np.linalg.norm(levels) or 1), axis=1)
        self._covariance = (scores @ scores.T).astype(float)
        self._explained = np.zeros(len(self._open))

        # A count's noise depends on the prevalence. It matters at the threshold, or else at the
        # nearest prevalence that the area may have.
        at = ndtr(cut.clip(-_PLAUSIBLE, _PLAUSIBLE)[:, None] + [-0.5, 0, 0.5])
        ranks = np.take_along_axis(order, (at * count).astype(int), axis=1)
        low, middle, high = logit(np.take_along_axis(draws, ranks, axis=1).clip(*_FINITE)).T
        self._slope, self._binomial = high - low, expit(middle) * expit(-middle)

        angles = np.linspace(1e-9, np.pi / 2, _STEPS + 1)
        wrong = 2 * owens_t(cut[self._open, None], 1 / np.tan(angles))
        self._losses = weight[self._open, None] * wrong

    @property
    def total(self) -> float:
        """The weight that is expected on the wrong side."""
        return float(self._loss(self._explained))

    def values(self, samples: int, areas: NDArray[np.intp] | None = None) -> Floats:
        """For each of `areas`, or for all, what one more survey there takes off the total."""
        areas = np.arange(len(self._slope)) if areas is None else areas
        after = self._loss(self._explained + self._explains(samples, areas))
        return (self.total - after).clip(min=0)

    def add_survey(self, samples: int, area: int) -> None:
        areas, row = np.array([area]), self._covariance[area]
        self._explained = self._explained + self._explains(samples, areas)[0]
        self._covariance = self._covariance - np.outer(row * self._precision(samples, areas), row)

    def _precision(self, samples: int, areas: NDArray[np.intp]) -> Floats:
        """One over the variance of a survey's result, in normal scores."""
        effective = samples / (1 + (samples - 1) * self._scatter.correlation)
        information = effective * self._binomial[areas]
        sharpness = self._slope[areas] ** 2 * information
        noise = 1 + self._scatter.variance * information
        return sharpness / (noise + sharpness * self._covariance[areas, areas])

    def _explains(self, samples: int, areas: NDArray[np.intp]) -> Floats:
        """(surveyed area, open area): the rise in R²."""
        variance = self._covariance.diagonal()
        chance = np.outer(variance[areas] * _STANDARD_ERRORS**2 / self._count, variance[self._open])
        squares = self._covariance[np.ix_(areas, self._open)] ** 2 - chance
        return squares.clip(min=0) * self._precision(samples, areas)[:, None]

    def _loss(self, explained: Floats) -> Floats:
        """Summed over the last axis, which is the open areas."""
        place = np.arcsin(np.sqrt(explained.clip(max=1 - 1e-12))) * (2 * _STEPS / np.pi)
        step = place.astype(int)
        at = step + (_STEPS + 1) * np.arange(len(self._open))
        low, high = self._losses.take(at), self._losses.take(at + 1)
        return (low + (place - step) * (high - low)).sum(axis=-1)
