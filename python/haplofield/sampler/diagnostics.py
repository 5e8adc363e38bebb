"""Whether the draws can be trusted, in numbers. verdict.py puts them into words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_prevalences
from haplofield.sampler import mixing
from haplofield.sampler.mixing import Array

MOST_RHAT = 1.05
LEAST_ESS = 100  # for the middle of a prevalence, and for the tails of everything
LEAST_PARAMETER_ESS = 200
NEGLIGIBLE = 0.001  # draws of a prevalence that differ by less than this agree

PREVALENCE = "prevalence"
ERRORS = ("median_error", "end_error")  # Monte Carlo errors of prevalences, in percentage points
COLUMNS = ("rhat", "ess", "tail_ess", *ERRORS)
CUTS = np.array([0.05, 0.5, 0.95])
SUMMARY_LEVELS = np.array([0.025, 0.5, 0.975])
VALUES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Diagnostics:
    """How well a fit's sampler did.

    `table` has, by quantity, the worst `rhat` and the least effective sizes: `ess` for the middle
    and `tail_ess` for the tails. For prevalences, `median_error` and `end_error` are the largest
    Monte Carlo errors of a median and of an end of a 95% interval, in percentage points.
    """

    table: pd.DataFrame
    log_evidence: float
    log_evidence_se: float  # NaN from a single replicate
    converged: bool  # both prevalences and parameters
    verdict: str
    statistics: dict[str, NDArray[np.float64]] = field(default_factory=dict, repr=False)  # by draw
    checkable: bool = True  # false for the published sampler, whose runs can agree and be wrong

    @property
    def prevalences_converged(self) -> bool:
        """Whether the fitted prevalences and their intervals can be used."""
        return self._passes(self.table.index == PREVALENCE)

    @property
    def parameters_converged(self) -> bool:
        return self._passes(self.table.index != PREVALENCE)

    def _passes(self, rows: NDArray[np.bool_]) -> bool:
        if self.converged or not self.checkable:
            return self.converged
        if "tail_ess" not in self.table:  # release 0.2.0 had one verdict
            return self.converged
        poor = shortfalls(self.table) > 1
        return bool(poor.any() and not poor[rows].any())  # with none poor, there was one replicate


class Measure(NamedTuple):
    """How a sampler's draws depend on each other."""

    arrange: Callable[[Array], Array]  # from (series, particle) to (series, chain, draw)
    effective_size: Callable[[Array], Array]


def of_chains(chains: int) -> Measure:
    """For Markov chains laid end to end."""
    return Measure(lambda x: mixing.split(x.reshape(len(x), chains, -1)), mixing.effective_size)


def of_families(ancestors: NDArray[np.intp]) -> Measure:
    """For SMC particles with these ancestors (replicate, particle) at the last resampling."""
    replicates, size = ancestors.shape
    families = (ancestors + size * np.arange(replicates)[:, None]).ravel()

    def effective_size(draws: Array) -> Array:
        ess = mixing.clustered_size(draws, families)
        if replicates == 1:
            return ess
        return np.minimum(ess, mixing.clustered_size(draws, families // size))

    return Measure(lambda x: x.reshape(len(x), replicates, size), effective_size)


def measure_series(series: Array, measure: Measure) -> pd.DataFrame:
    """COLUMNS for each row of (series, particle). Errors are in hundredths of the series' unit."""
    size = max(1, VALUES_AT_ONCE // series.shape[1])
    parts = [_measured(series[i : i + size], measure) for i in range(0, len(series), size)]
    return pd.DataFrame(np.concatenate([np.empty((0, len(COLUMNS))), *parts]), columns=COLUMNS)


def _measured(series: Array, measure: Measure) -> Array:
    draws = measure.arrange(series)
    scores = mixing.normal_scores(draws)
    rhat = np.full(len(draws), np.nan)
    if draws.shape[1] > 1:
        widths = mixing.normal_scores(mixing.folded(draws))
        rhat = np.maximum(mixing.rhat(scores), mixing.rhat(widths))
    ess = measure.effective_size(scores)
    low, median, high = mixing.quantiles(draws, CUTS).T[:, :, None, None]
    # Draws that tie at the largest value, as prevalences of 1 do, make a tail of their own.
    sides = (draws <= low, draws <= median, draws >= high)
    lower, middle, upper = (measure.effective_size(side.astype(np.float32)) for side in sides)
    # A quantile's error is that of the share of draws below it, carried over to their values.
    errors = np.sqrt(
        SUMMARY_LEVELS * (1 - SUMMARY_LEVELS) / np.column_stack([lower, middle, upper])
    )
    ends = mixing.quantiles(draws, np.hstack([SUMMARY_LEVELS - errors, SUMMARY_LEVELS + errors]))
    points = 100 * (ends[:, 3:] - ends[:, :3]) / 2
    return np.column_stack(
        [rhat, ess, np.minimum(lower, upper), points[:, 1], points[:, ::2].max(1)]
    )


def parameter_table(model: Model, particles: Particles, measure: Measure) -> pd.DataFrame:
    rows = {}
    for name, values in _parameters(model, particles):
        each = measure_series(values.reshape(len(particles), -1).T, measure)
        rows[name] = _worst(each)
    return pd.DataFrame(rows, index=COLUMNS).T.rename_axis("quantity")


def prevalence_table(prevalences: Array, measure: Measure) -> pd.DataFrame:
    """One row, for prevalences (count, particle). R-hat and the effective sizes leave out those
    that are as good as known: "far below 0.1%" is one answer, however the chains differ on it."""
    size, parts = max(1, VALUES_AT_ONCE // prevalences.shape[1]), []
    for some in np.split(prevalences, range(size, len(prevalences), size)):
        low, high = mixing.quantiles(some, SUMMARY_LEVELS[::2]).T
        parts.append(measure_series(some[(high > NEGLIGIBLE) & (low < 1 - NEGLIGIBLE)], measure))
    each = pd.concat(parts, ignore_index=True)
    errors = each[list(ERRORS)]
    matters = each[errors.max(axis=1) > 100 * NEGLIGIBLE]
    if matters.empty:
        n = prevalences.shape[1]
        matters = pd.DataFrame({"rhat": [1.0], "ess": n, "tail_ess": n})
    row = _worst(matters) | errors.max().fillna(0).to_dict()
    return pd.DataFrame([row], index=pd.Index([PREVALENCE], name="quantity"))


def with_prevalences(
    parameters: pd.DataFrame, model: Model, particles: Particles, measure: Measure
) -> pd.DataFrame:
    prevalences = count_prevalences(model, particles, np.float32)
    return pd.concat([prevalence_table(prevalences, measure), parameters])


def _worst(each: pd.DataFrame) -> dict[str, float]:
    return {
        "rhat": each["rhat"].max(),
        "ess": each["ess"].min(),
        "tail_ess": each["tail_ess"].min(),
    }


def _parameters(model: Model, particles: Particles) -> Iterator[tuple[str, Array]]:
    for i, name in enumerate(model.covariance.names):
        yield name, particles.eta[:, : 1 if model.shares_ranges and i > 1 else None, i]
    yield "mu", particles.coefficients[:, :, 0]
    if model.covariates:
        yield "beta", particles.coefficients[:, :, 1 : 1 + len(model.covariates)]
    if model.options.trend:
        yield "trend", particles.coefficients[:, :, -1]
    if model.overdispersed:
        yield "kappa", particles.kappa
    if model.options.wrong_counts:
        yield "wrong", particles.wrong
    if model.infections.learned:
        yield "clones", particles.clone_parameters


def shortfalls(table: pd.DataFrame) -> pd.Series:
    """For each quantity, about how many times as many draws it needs. It passes at 1 or less."""
    needed = np.where(table.index == PREVALENCE, LEAST_ESS, LEAST_PARAMETER_ESS)
    sizes = np.maximum(needed / table["ess"], LEAST_ESS / table["tail_ess"])
    return pd.Series(np.fmax(sizes.fillna(np.inf), (table["rhat"] - 1) / (MOST_RHAT - 1)))
