"""Simulated studies of any size, for the benchmarks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import haplofield as hf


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
