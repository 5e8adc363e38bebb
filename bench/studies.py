"""Simulated studies of any size, for the benchmarks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.model.prevalence import count_prevalences

TEN_MARKERS = "sp6,dhps:S436A,dhps:A613S,dhfr:I164L,crt:K76T"


def simulated(
    pools: int,
    markers: str,
    seed: int = 1,
    parameters: Mapping[str, ArrayLike] | None = None,
    **options: Any,
) -> hf.Pools:
    """Pools of 100 samples scattered over tropical Africa and twenty years. Each reports every
    marker's mutant. Parameters that are not given are drawn from the priors."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame(
        {
            "lat": rng.uniform(-20, 15, pools),
            "lon": rng.uniform(-15, 40, pools),
            "year": rng.integers(2000, 2020, pools),
            "pfpr": rng.uniform(0, 0.7, pools),
        }
    )
    return hf.simulate(
        places, markers=markers, covariates=["pfpr"], parameters=parameters, seed=seed, **options
    )


def fitted_coverage(fit: hf.Fit) -> float:
    """The share of the true prevalences behind the counts that their 90% intervals hold."""
    low, high = np.quantile(
        count_prevalences(posterior_of(fit).model, posterior_of(fit).particles),
        [0.05, 0.95],
        axis=1,
    )
    return float(pd.to_numeric(fit.pools.table["true_prevalence"]).between(low, high).mean())
