"""The factor kernel alone: one field's NNGP log density, here and in GPBoost."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from layouts import CORES

from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles

BATCH = 128
# GPBoost's nearest covariances and its cheapest, with the noise variance first. Smoothness ½ needs
# no Bessel function. The Gneiting family takes σ², a, c, α, ν, β and δ, and with plain "vecchia"
# it would choose neighbours by correlation, which is several times slower.
COVARIANCES = {
    "space_time_gneiting": ("vecchia_euclidean", [0.25, 9.0, 1.0, 1.0, 1.0, 0.5, 1.0, 1.0]),
    "matern_space_time": ("vecchia", [0.25, 9.0, 1.0, 1.0]),
    "exponential": ("vecchia", [0.25, 9.0, 1.0]),
}


def median_seconds(call: Callable[[], object], budget: float = 0.5) -> float:
    if not np.isfinite(call()).all():
        raise RuntimeError("a log density is not finite")
    marks = [time.perf_counter()]
    while marks[-1] - marks[0] < budget:
        call()
        marks.append(time.perf_counter())
    return float(np.median(np.diff(marks)))


def our_seconds(model: Model, draws: Particles) -> float:
    """Per field, in a batch of particles as the samplers have them."""
    batch = draws.take(np.arange(BATCH) % len(draws))
    call = partial(core.Model(model).log_density, batch, CORES)
    return median_seconds(call) / (BATCH * model.basis.fields)


def gpboost_seconds(model: Model, draws: Particles) -> dict[str, float]:
    """Per field, for each covariance function."""
    import gpboost

    space = np.column_stack([model.lon, model.lat]) / model.space_scale
    seconds = {}
    for name, (approximation, parameters) in COVARIANCES.items():
        peer = gpboost.GPModel(
            gp_coords=np.column_stack([model.year / model.time_scale, space]),
            cov_function=name,
            cov_fct_shape=0.5,
            gp_approx=approximation,
            num_neighbors=model.options.neighbors,
            vecchia_ordering="none",
            num_parallel_threads=CORES,
        )
        call = partial(peer.neg_log_likelihood, np.array(parameters), draws.f[0, 0])
        seconds[name] = median_seconds(call)
    return seconds
