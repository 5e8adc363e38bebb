"""How probable a count is, and where it lies in its predictive distribution.

A count y of n has the predictive distribution F, the mixture over posterior draws of
BetaBinomial(n, κp, κ(1 − p)). Where the model allows for wrong counts, each draw gives its share
of wrong counts to the uniform distribution on 0 to n.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaln, gammaln

Floats = NDArray[np.float64]

_TINY = 1e-300  # a prevalence can underflow to zero, which no beta distribution allows
_LONGEST_SUM = 40  # terms; beyond this, an incomplete beta function is cheaper


def log_scores(
    present: Floats, tested: Floats, prevalence: Floats, complement: Floats, kappa: Floats | None
) -> Floats:
    """The log predictive probability of each count, if it is right.

    present, tested: (count,). prevalence, complement: (count, draw). kappa: (draw,), or None for
    the binomial likelihood.
    """
    weights = np.full(prevalence.shape[1], 1 / prevalence.shape[1])
    laws = _laws(present, tested, prevalence, complement, kappa)
    return np.array([_log_mass(law, k, weights) for law, k in laws])


def score_counts(
    present: Floats,
    tested: Floats,
    prevalence: Floats,
    complement: Floats,
    kappa: Floats | None,
    rng: np.random.Generator,
    wrong: Floats | None = None,
) -> dict[str, Floats]:
    """Each count's `log_score`, and F(y − 1) and F(y) as `pit_lower` and `pit_upper`.

    The arrays are those of `log_scores`. wrong: (draw,), the probability that a count is wrong.
    """
    wrong = np.zeros(prevalence.shape[1]) if wrong is None else wrong
    right, uniform = (1 - wrong) / len(wrong), wrong.mean() / (tested + 1)
    log_score, tail = np.empty((2, len(present)))
    for i, (law, k) in enumerate(_laws(present, tested, prevalence, complement, kappa)):
        log_score[i] = _log_mass(law, k, right)
        tail[i] = right @ _below(law, k, rng) + k * uniform[i] if k else 0.0
    if wrong.any():
        log_score = np.logaddexp(log_score, np.log(uniform))
    mass = np.exp(log_score).clip(max=1)
    tail = tail.clip(0, 1 - mass)
    lower = np.where(2 * present > tested, 1 - mass - tail, tail)
    upper = np.where(present == tested, 1.0, (lower + mass).clip(max=1))
    return {"log_score": log_score, "pit_lower": lower, "pit_upper": upper}


class _Binomial:
    """The distribution of one count of n, under each draw of its prevalence p = 1 − q."""

    def __init__(self, n: float, p: Floats, q: Floats) -> None:
        self.n, self.p, self.q = n, p, q

    def log_sequence(self, k: float) -> Floats:
        """The log probability of one particular sequence of k carriers and n − k others."""
        return k * np.log(self.p) + (self.n - k) * np.log(self.q)

    def odds(self, k: int) -> Floats:
        """The ratio of that probability at k + 1 to that at k."""
        return self.p / self.q

    def rate(self, rng: np.random.Generator) -> Floats:
        """A draw of the rate, given which the count is binomial."""
        return np.minimum(self.p, 1.0)


class _BetaBinomial(_Binomial):
    def __init__(self, n: float, p: Floats, q: Floats, kappa: Floats, divisor: Floats) -> None:
        self.n, self.a, self.b, self.divisor = n, kappa * p, kappa * q, divisor

    def log_sequence(self, k: float) -> Floats:
        others = _log_rising(self.b, self.n - k) - self.divisor
        return others + _log_rising(self.a, k) if k else others

    def odds(self, k: int) -> Floats:
        return (self.a + k) / (self.b + (self.n - k - 1))

    def rate(self, rng: np.random.Generator) -> Floats:
        return rng.beta(self.a, self.b)


def _laws(
    present: Floats, tested: Floats, prevalence: Floats, complement: Floats, kappa: Floats | None
) -> Iterator[tuple[_Binomial, int]]:
    """Each count as one of carriers or of the others, whichever are fewer: its tail is shorter."""
    divisors = {} if kappa is None else {n: _log_rising(kappa, n) for n in set(tested)}
    for y, n, p, q in zip(present, tested, prevalence, complement, strict=True):
        if 2 * y > n:
            y, p, q = n - y, q, p
        p, q = np.maximum(p, _TINY), np.maximum(q, _TINY)
        law = _Binomial(n, p, q) if kappa is None else _BetaBinomial(n, p, q, kappa, divisors[n])
        yield law, int(y)


def _log_mass(law: _Binomial, k: int, weights: Floats) -> float:
    """The log of the probability of k, summed over the draws with these weights."""
    logs = law.log_sequence(k)
    top = logs.max()
    orders = -np.log1p(law.n) - betaln(k + 1, law.n - k + 1)
    return float(orders + top + np.log(weights @ np.exp(logs - top)))


def _below(law: _Binomial, k: int, rng: np.random.Generator) -> Floats:
    """The probability of fewer than k under each draw, for 1 ≤ k ≤ n / 2."""
    if k > _LONGEST_SUM:
        # One beta variate a draw adds about as much noise as the draws have already.
        return 1 - betainc(k, law.n - k + 1, law.rate(rng))
    mass = np.exp(law.log_sequence(0))
    total = mass.copy()
    for j in range(k - 1):
        mass *= law.odds(j)
        mass *= (law.n - j) / (j + 1)
        total += mass
    return total


def _log_rising(x: Floats, count: float) -> Floats:
    """log x(x + 1)…(x + count − 1)."""
    if count > 16:
        return gammaln(x + count) - gammaln(x)
    product = x.copy()
    for j in range(1, int(count)):
        product *= x + j
    return np.log(product)
