"""Whether the draws can be trusted, in numbers and in plain words."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

from haplofield.model.model import Array, Model
from haplofield.model.particles import ETA_NAMES, Particles
from haplofield.model.prevalence import count_prevalences
from haplofield.sampler import mixing

MOST_RHAT = 1.05
LEAST_ESS = 100
SERIES_AT_ONCE = 256
NAMED_POOLS = 3

# From series (particle, series) to each one's R-hat and effective size.
Measure = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Diagnostics:
    """How well a fit's sampler did."""

    table: pd.DataFrame  # by quantity: the worst `rhat`, and the least effective size `ess`
    log_evidence: float
    log_evidence_se: float  # NaN from a single replicate
    converged: bool
    verdict: str


def of_chains(chains: int) -> Measure:
    """For Markov chains laid end to end. Chains with a common ancestor count only so far as they
    have parted, because the gaps between all the chains enter the effective size."""

    def measure(series: Array) -> tuple[Array, Array]:
        draws = mixing.normal_scores(series).reshape(chains, -1, series.shape[1])
        return mixing.rhat(draws), mixing.effective_size(mixing.split(draws))

    return measure


def of_families(ancestors: NDArray[np.intp]) -> Measure:
    """For SMC particles with these ancestors (replicate, particle) at the last resampling."""
    replicates, size = ancestors.shape
    families = (ancestors + size * np.arange(replicates)[:, None]).ravel()

    def measure(series: Array) -> tuple[Array, Array]:
        scores = mixing.normal_scores(series)
        ess = mixing.clustered_size(scores, families)
        if replicates == 1:
            return np.full_like(ess, np.nan), ess
        between = mixing.clustered_size(scores, families // size)
        return mixing.rhat(scores.reshape(replicates, size, -1)), np.minimum(ess, between)

    return measure


def mixing_table(model: Model, particles: Particles, measure: Measure) -> pd.DataFrame:
    rows = {}
    for name, values in _quantities(model, particles):
        rhat, ess = _each(measure, values.reshape(len(particles), -1))
        rows[name] = {"rhat": rhat.max(), "ess": ess.min()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")


def unsettled_pools(model: Model, particles: Particles, measure: Measure) -> list[str]:
    """The pools whose prevalences the chains disagree on, worst first. None where they are over a
    fifth of all, since the fault is then the run's and not theirs."""
    rhat, _ = _each(measure, count_prevalences(model, particles).T)
    worst = pd.Series(rhat).groupby(model.pools.table["pool"].to_numpy()).max()
    poor = worst[worst > MOST_RHAT].sort_values(ascending=False)
    return list(poor.index) if len(poor) <= len(worst) / 5 else []


def _each(measure: Measure, series: Array) -> Array:
    starts = range(0, series.shape[1], SERIES_AT_ONCE)
    return np.hstack([measure(series[:, i : i + SERIES_AT_ONCE]) for i in starts])


def _quantities(model: Model, particles: Particles) -> Iterator[tuple[str, Array]]:
    yield "prevalence", count_prevalences(model, particles).T
    for i, name in enumerate(ETA_NAMES):
        yield name, particles.eta[:, :, i]
    yield "mu", particles.coefficients[:, :, 0]
    if model.covariates:
        yield "beta", particles.coefficients[:, :, 1:]
    if model.overdispersed:
        yield "kappa", particles.kappa


def poorly_mixed(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["rhat"] > MOST_RHAT) | ~(table["ess"] >= LEAST_ESS)]


def diagnose(
    table: pd.DataFrame, log_evidence: Array, particles: int, unsettled: Sequence[str] = ()
) -> Diagnostics:
    """The verdict on replicates with this mixing table and these estimates of the log evidence."""
    n = len(log_evidence)
    poor = poorly_mixed(table)
    if len(poor):
        worst = poor["ess"].idxmin()
        harm = (
            "Prevalences and their intervals may be wrong."
            if "prevalence" in poor.index
            else "The fitted prevalences did settle, but do not rely on the parameters."
        )
        rhat = poor["rhat"].max()
        verdict = (
            f"The sampler has not converged for {', '.join(poor.index)}: {worst} rests on about "
            f"{poor['ess'].min():.0f} independent draws ({LEAST_ESS} are needed)"
            + ("" if math.isnan(rhat) else f", and R-hat reaches {rhat:.2f} (limit {MOST_RHAT})")
            + f". {harm} Fit again with more particles, such as --particles {4 * particles}."
        )
        if unsettled:
            verdict += (
                f" The runs disagree on the prevalences of {len(unsettled):,} of the pools, "
                f"most on {', '.join(unsettled[:NAMED_POOLS])}. Check those counts: ones that "
                "clash with each other or with nearby surveys can keep even long runs apart."
            )
    elif n == 1:
        verdict = (
            "Convergence cannot be checked from a single run of the sampler. "
            "Fit again with --replicates 4 to compare independent runs."
        )
    else:
        verdict = (
            f"The sampler converged: {n} independent runs agree (R-hat at most "
            f"{table['rhat'].max():.2f}), and every prevalence and parameter rests on at least "
            f"{table['ess'].min():.0f} independent draws."
        )
    return Diagnostics(
        table=table,
        log_evidence=float(logsumexp(log_evidence) - math.log(n)),
        log_evidence_se=float(log_evidence.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan,
        converged=n > 1 and not len(poor),
        verdict=verdict,
    )
