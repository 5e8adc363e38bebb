"""The priors as arrays over a basis's fields."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.model.basis import Basis
from haplofield.model.options import ModelOptions
from haplofield.model.particles import ETA_NAMES
from haplofield.model.priors import Priors

Array = NDArray[np.float64]


class PriorArrays(NamedTuple):
    coefficient_sd: Array  # (field, coefficient)
    eta_shape: Array  # (4,)
    phi_index: NDArray[np.int32]  # (field, 4): the φ that governs each field's s, σ, τ and δ
    phi_names: tuple[str, ...]
    phi_shape: Array  # (hyperparameter,)
    phi_scale: Array  # (hyperparameter,)


def prior_arrays(priors: Priors, basis: Basis, options: ModelOptions) -> PriorArrays:
    """Each order of a basis has its own φ for s, and for σ unless the fields share σ / s."""
    shared = options.ranges == "shared"
    by_order = () if basis.order is None else ("s",) if shared else ("s", "sigma")
    orders = range(1, (basis.order or 0) + 1)
    phis = [(x, m) for x in ETA_NAMES for m in (orders if x in by_order else [0])]
    index = [[phis.index((x, m * (x in by_order))) for x in ETA_NAMES] for m in basis.sizes]

    variation = priors.linkage_variation if basis.name == "linkage" else 1
    slopes = [priors.beta_sd] * len(options.covariates) + [priors.trend_sd] * bool(options.trend)
    single = [priors.mu_sd, *slopes]
    joint = [priors.linkage_sd, *(variation * sd for sd in slopes)]
    is_joint = (basis.sizes > 1) & (basis.name == "linkage")
    return PriorArrays(
        coefficient_sd=np.where(is_joint[:, None], joint, single),
        eta_shape=np.array([getattr(priors, f"{x}_shape") for x in ETA_NAMES]),
        phi_index=np.array(index, dtype=np.int32),
        phi_names=tuple(f"{x}_order{m}" if m else x for x, m in phis),
        phi_shape=np.array([getattr(priors, f"{x}_hyper_shape") for x, _ in phis]),
        phi_scale=np.array(
            [getattr(priors, f"{x}_hyper_scale") * (variation if m > 1 else 1) for x, m in phis]
        ),
    )
