"""How probable a held-out count is, and where it lies in its predictive distribution.

A count y of n has the predictive distribution F, the mixture over posterior draws of
BetaBinomial(n, κp, κ(1 − p)). Where the model allows for wrong counts, each draw gives its share
of wrong counts to the uniform distribution on 0 to n.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TINY = 1e-300  # a prevalence can underflow to zero, which no beta distribution allows
_LONGEST_SUM = 40  # terms; beyond this, an incomplete beta function is cheaper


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

    present, tested: (count,). prevalence, complement: (count, draw). kappa: (draw,), or None for
    the binomial likelihood. wrong: (draw,), the probability that a count is wrong.
    """
    from scipy.special import betaln

    wrong = np.zeros(prevalence.shape[1]) if wrong is None else wrong
    right, mean_wrong = (1 - wrong) / len(wrong), wrong.mean()
    divisors = {n: _log_rising(kappa, n) for n in set(tested)} if kappa is not None else {}
    log_score, lower = np.empty((2, len(present)))
    for i, (y, n) in enumerate(zip(present, tested, strict=True)):
        # The shorter tail is summed, so count whichever of carriers and others are fewer.
        flipped = 2 * y > n
        k = n - y if flipped else y
        p, q = (np.maximum(x[i], _TINY) for x in (prevalence, complement)[:: -1 if flipped else 1])
        law = _Binomial(n, p, q) if kappa is None else _BetaBinomial(n, p, q, kappa, divisors[n])

        log_mass = law.log_sequence(k) - np.log1p(n) - betaln(k + 1, n - k + 1)
        top = log_mass.max()
        log_score[i] = top + np.log(right @ np.exp(log_mass - top))
        if mean_wrong:
            log_score[i] = np.logaddexp(log_score[i], np.log(mean_wrong / (n + 1)))
        rest = max(-np.expm1(log_score[i]), 0.0)
        tail = min(right @ _below(law, int(k), rng) + mean_wrong * k / (n + 1), rest) if k else 0.0
        lower[i] = rest - tail if flipped else tail
    upper = np.where(present == tested, 1.0, np.minimum(lower + np.exp(log_score), 1.0))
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


def _below(law: _Binomial, k: int, rng: np.random.Generator) -> Floats:
    """The probability of fewer than k under each draw, for 1 ≤ k ≤ n / 2."""
    from scipy.special import betainc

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
    from scipy.special import gammaln

    if count > 16:
        return gammaln(x + count) - gammaln(x)
    product = x.copy()
    for j in range(1, int(count)):
        product *= x + j
    return np.log(product)
