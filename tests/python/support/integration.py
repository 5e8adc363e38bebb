"""A study so small that its posterior can be had without a sampler."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

from haplofield.data.pools import read_pools
from haplofield.model.model import build_model


@cache
def three_pools():
    """The model, its log evidence, and the posterior mean of log κ."""
    present, tested, years = np.array([3, 14, 22]), np.array([25, 30, 28]), np.array([0, 2, 3])
    table = pd.DataFrame(
        {"pool": list("abc"), "lat": 0, "lon": 30, "year": 2005 + years, "mutation": "dhps 437G"}
    ).assign(present=present, tested=tested)
    model = build_model(read_pools(table, markers=["dhps:A437G"]), space_scale=24, time_scale=4)

    # The mean likelihood over the prior, written out from the paper with a dense GP.
    rng, n = np.random.default_rng(0), 300_000
    hyper = rng.gamma([3, 1, 2], [2, 1.5, 20], (n, 3))
    s, sigma, tau = (hyper / rng.gamma([5, 5, 50], size=(n, 3))).T[..., None, None]
    covariance = s**2 / (1 + ((years[:, None] - years) / 4 / tau) ** 2)
    root = np.linalg.cholesky(covariance + (sigma**2 + 1e-10) * np.eye(3))
    logit = np.sqrt(2) * (rng.normal(0, 2, (n, 1)) + (root @ rng.normal(size=(n, 3, 1)))[..., 0])
    kappa = rng.lognormal(np.log(100), 1.5, (n, 1))
    a, b = kappa * special.expit(logit) + 1e-300, kappa * special.expit(-logit) + 1e-300
    likelihood = stats.betabinom.pmf(present, tested, a, b).prod(axis=1)
    assert likelihood.std() / likelihood.mean() / np.sqrt(n) < 0.03
    return model, np.log(likelihood.mean()), np.average(np.log(kappa[:, 0]), weights=likelihood)
