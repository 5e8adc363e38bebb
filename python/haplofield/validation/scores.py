"""Scores of predicted counts.

A count y of n has the predictive distribution F, the mixture over posterior draws of
BetaBinomial(n, κp, κ(1 − p)). Counts are discrete, so the probability integral transform (PIT)
of y is not a number but the interval from F(y − 1) to F(y). Czado, Gneiting and Held (2009)
spread each count evenly over its interval; for a calibrated model the total is uniform.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ALL_COUNTS = "all"
_TINY = 1e-300  # a prevalence can underflow to zero, which no beta distribution allows


def score_counts(
    present: Floats,
    tested: Floats,
    prevalence: Floats,
    complement: Floats,
    kappa: Floats | None,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """`log_score`, `pit_lower` and `pit_upper` of each count.

    present, tested: (count,). prevalence, complement: (count, draw). kappa: (draw,), or None for
    the binomial likelihood.
    """
    from scipy import special

    y, n = present[:, None], tested[:, None]
    p, q = np.maximum(prevalence, _TINY), np.maximum(complement, _TINY)
    log_choices = -np.log1p(n) - special.betaln(y + 1, n - y + 1)
    if kappa is None:
        log_mass = y * np.log(p) + (n - y) * np.log(q)
        rate = np.minimum(p, 1.0)
    else:
        a, b = kappa * p, kappa * q
        log_mass = special.betaln(y + a, n - y + b) - special.betaln(a, b)
        # The beta-binomial CDF is a sum of y terms. One beta variate a draw and the binomial
        # CDF cost the same for any n, and add about as much noise as the draws have already.
        rate = rng.beta(a, b)
    log_score = special.logsumexp(log_choices + log_mass, axis=1) - np.log(p.shape[1])

    def cdf(k: Floats) -> Floats:
        inside = 1 - special.betainc(np.maximum(k + 1, 1), np.maximum(n - k, 1), rate)
        return np.where(k < 0, 0.0, np.where(k >= n, 1.0, inside)).mean(axis=1)

    lower = cdf(y - 1)
    return {"log_score": log_score, "pit_lower": lower, "pit_upper": np.maximum(cdf(y), lower)}


def covered(predictions: pd.DataFrame, level: float) -> pd.Series:
    """Whether each count lies in the central interval of its predictive distribution."""
    tail = (1 - level) / 2
    return (predictions["pit_upper"] >= tail) & (predictions["pit_lower"] < 1 - tail)


def pit_cdf(predictions: pd.DataFrame, u: Floats) -> Floats:
    """The distribution function of the non-randomised PIT at each u: u itself if calibrated."""
    lower, upper = predictions[["pit_lower", "pit_upper"]].to_numpy(float).T
    width = np.maximum(upper - lower, _TINY)
    return np.array([(np.clip(x - lower, 0, width) / width).mean() for x in u])


def error_table(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each observed haplotype, simplest first, then one for all counts."""
    error = predictions["median"] - predictions["present"] / predictions["tested"]
    scores = pd.DataFrame(
        {
            "ME": error,
            "MAE": error.abs(),
            "log_score": predictions["log_score"],
            "coverage": predictions["covered"].astype(float),
        }
    )
    labels = predictions["mutation"]
    groups = {label: scores[labels == label] for label in simplest_first(labels)}
    groups[ALL_COUNTS] = scores
    return pd.DataFrame(
        [{"mutation": label, "n": len(rows)} | dict(rows.mean()) for label, rows in groups.items()]
    )


def simplest_first(labels: pd.Series) -> list[str]:
    """The distinct labels, by their number of markers and then by name."""
    return sorted(set(labels), key=lambda label: (label.count("-"), label))
