"""From scored counts to coverage, the PIT curve and the table of errors.

Counts are discrete, so the probability integral transform (PIT) of a count y is not a number but
the interval from F(y − 1) to F(y). Czado, Gneiting and Held (2009) spread each count evenly over
its interval; for a calibrated model the total is uniform.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ALL_COUNTS = "all"
_TINY = 1e-300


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
    observed = predictions["present"] / predictions["tested"]
    error = predictions["median"] - observed
    baseline = predictions.get("baseline", np.nan)  # release 0.2.0 had none
    scores = pd.DataFrame(
        {
            "ME": error,
            "MAE": error.abs(),
            "log_score": predictions["log_score"],
            "coverage": predictions["covered"].astype(float),
            "width": predictions["upper"] - predictions["lower"],
            "baseline_MAE": (baseline - observed).abs(),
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
