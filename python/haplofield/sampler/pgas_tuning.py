"""The proposals of `--sampler pgas`, learned from the particles and rates of the stage before."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler.published import LEAST_VARIANCE, MGRAD, STEP_RANGE, TARGET_RATE, Proposals
from haplofield.sampler.smc import Tuning

Array = NDArray[np.float64]

# The rate at which each step size aims. A random walk of one or two numbers is best near 0.4.
# PGAS moves f furthest when it changes about a third of the pools.
TARGETS = {
    "eta": TARGET_RATE,
    "movement": 0.33,
    "patterns": TARGET_RATE,
    "kappa": 0.4,
    "size": 0.4,
    "noise": 0.4,
    "ridges": 0.35,
}
PATTERNS = 64
PATTERN_SWEEPS = 8  # that improve the patterns at each stage
INFORMING_PARTICLES = 128


class Amendments(NamedTuple):
    """What is added to the paper's sweep. The C++ core reads it by these names, and leaves out a
    move whose first array is None."""

    log_kappa_mean: float  # of κ's prior at this temperature
    log_kappa_sd: float
    kappa_step: float
    information: Array | None  # (pool, field, field): the curvature that scales mGRAD
    reach: Array  # (pool,): ε² / 2
    ridges: Array | None  # (2, field, 4): steps of log η
    gains: Array | None  # (pool, field, field): how far f follows a step of s or σ
    size_steps: Array  # (field,): of log s and log σ together
    noise_steps: Array  # (field,): of log σ
    patterns: Array | None  # (pattern, field, pool + coefficient)
    pattern_step: float


def first_tuning(model: Model) -> Tuning:
    fields, (pools, columns) = model.basis.fields, model.design.shape
    shapes = {"eta": fields, "movement": pools, "size": fields, "noise": fields}
    return {f"{name}_step": np.ones(shapes.get(name, ())) for name in TARGETS} | {
        "eta_information": np.tile(pools * np.eye(4), (fields, 1, 1)),
        "patterns": np.zeros((min(PATTERNS, fields * pools), fields, pools + columns)),
    }


def with_rates(tuning: Tuning, rates: dict[str, Array]) -> Tuning:
    """After a run of sweeps. No sweep is thrown away: the next run gets the better step sizes."""
    steps = {
        f"{name}_step": np.clip(tuning[f"{name}_step"] * np.exp(rates[name] - target), *STEP_RANGE)
        for name, target in TARGETS.items()
    }
    old, new = tuning["eta_information"], rates["eta_information"]
    return tuning | steps | {"eta_information": np.where(np.isfinite(new), (old + new) / 2, old)}


def ridges(model: Model, information: Array) -> Array:
    """(2, field, 4): how each log η_j follows log φ_τ and log φ_δ, given f, in standard deviations
    of those two. `information` (field, 4, 4) is that of f on log η."""
    pooling = np.diag(model.eta_shape)
    follows = np.linalg.solve(information + pooling, pooling[None, :, 2:])
    precision = (pooling[2:, 2:] - pooling[2:] @ follows).sum(axis=0)
    precision += np.diag(model.phi_shape[model.phi_index[0, 2:]])
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return np.asarray((follows @ root).transpose(2, 0, 1))


def learn(
    model: Model,
    native: Any,
    particles: Particles,
    tuning: Tuning,
    temperature: float,
    log_kappa_prior: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Proposals, Amendments]:
    fields, pools = particles.f.shape[1:]
    center = np.exp(np.log(particles.eta).mean(axis=0))
    # The noise starts the patterns, and revives any that has died.
    patterns = tuning["patterns"] + 1e-3 * rng.standard_normal(tuning["patterns"].shape)
    information, variance, patterns = core.learn_geometry(
        native,
        particles.take(rng.permutation(len(particles))[:INFORMING_PARTICLES]),
        center,
        patterns,
        temperature=temperature,
        sweeps=PATTERN_SWEEPS,
    )
    eta_covariance = np.linalg.inv(tuning["eta_information"] + np.diag(model.eta_shape))
    proposals = Proposals(
        eta_center=center,
        eta_roots=tuning["eta_step"][:, None, None] * np.linalg.cholesky(eta_covariance),
        # These three serve moves that the amendments replace.
        mean_scales=np.ones(particles.coefficients[0].size + 1),
        kinds=np.full(pools, MGRAD, dtype=np.int32),
        spreads=np.ones((pools, fields)),
    )
    amendments = Amendments(
        *log_kappa_prior,
        kappa_step=float(
            tuning["kappa_step"] * np.sqrt(np.log(particles.kappa).var() + LEAST_VARIANCE)
        ),
        information=information,
        reach=tuning["movement_step"] ** 2 / 2,
        ridges=tuning["ridges_step"] * ridges(model, tuning["eta_information"]),
        gains=np.asarray(np.linalg.inv(np.eye(fields) + variance.T[:, :, None] * information)),
        size_steps=tuning["size_step"],
        noise_steps=tuning["noise_step"],
        patterns=patterns,
        pattern_step=float(tuning["patterns_step"]),
    )
    return proposals, amendments
