"""Simulated studies of any size, for the benchmarks."""

import numpy as np
import pandas as pd

import haplofield as hf

TEN_MARKERS = "sp6,dhps:S436A,dhps:A613S,dhfr:I164L,crt:K76T"


def simulated(pools: int, markers: str, seed: int = 1) -> hf.Pools:
    """Pools of 100 samples scattered over tropical Africa and twenty years. Each reports every
    marker's mutant. All parameters are drawn from the priors."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame(
        {
            "lat": rng.uniform(-20, 15, pools),
            "lon": rng.uniform(-15, 40, pools),
            "year": rng.integers(2000, 2020, pools),
            "pfpr": rng.uniform(0, 0.7, pools),
        }
    )
    return hf.simulate(places, markers=markers, covariates=["pfpr"], seed=seed)
