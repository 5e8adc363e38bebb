"""The model for one set of pools: everything that the posterior density depends on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.data.pools import Pools
from haplofield.model.basis import Basis, choose_basis
from haplofield.model.neighbors import Points, median_scales, ordered_neighbors
from haplofield.model.options import ModelOptions
from haplofield.model.particles import ETA_NAMES, Particles
from haplofield.model.priors import Priors
from haplofield.model.weights import leverage_weights

Array = NDArray[np.float64]
Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """D pools with R counts, and J fields. The C++ core reads the arrays and numbers by name."""

    pools: Pools
    options: ModelOptions  # with every choice made
    basis: Basis

    lat: Array  # (D,)
    lon: Array  # (D,)
    year: Array  # (D,)
    space_scale: float  # S
    time_scale: float  # T
    neighbors: Indices  # (D, min(k, D − 1)): nearest first, padded with −1
    design: Array  # (D, 1 + covariate): ones, then the covariates

    marker_count: int
    masks: Indices  # (J,), or empty for the Helmert basis
    phi_index: Indices  # (J, 4)

    row_pool: Indices  # (R,), ascending
    row_care: Indices  # (R,)
    row_value: Indices  # (R,)
    present: Array  # (R,)
    tested: Array  # (R,)
    weights: Array  # (R,)
    overdispersed: bool

    coefficient_sd: Array  # (1 + covariate,)
    log_kappa_mean: float
    log_kappa_sd: float
    eta_shape: Array  # (4,)
    phi_shape: Array  # (hyperparameter,)
    phi_scale: Array  # (hyperparameter,)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.options.covariates)

    def draw_parameters(self, rng: np.random.Generator, n: int) -> Particles:
        """n draws of the parameters from the prior, with the fields f left at zero."""
        fields = self.basis.fields
        phi = rng.gamma(self.phi_shape, self.phi_scale, size=(n, len(self.phi_shape)))
        eta = phi[:, self.phi_index] / rng.gamma(self.eta_shape, size=(n, fields, 4))
        return Particles(
            eta=np.ascontiguousarray(eta),
            coefficients=rng.normal(0, self.coefficient_sd, (n, fields, self.design.shape[1])),
            kappa=rng.lognormal(self.log_kappa_mean, self.log_kappa_sd, n),
            phi=phi,
            f=np.zeros((n, fields, len(self.year))),
        )


def build_model(pools: Pools, options: ModelOptions | None = None, /, **changes: Any) -> Model:
    """Settle the options, and work out the neighbours, weights and prior arrays."""
    options = replace(options or ModelOptions(), **changes)
    names, priors = tuple(options.covariates), options.priors or Priors()
    contrasts = choose_basis(len(pools.markers), options.basis, options.order)
    points = Points(*(pools.sites[name].to_numpy(np.float64, copy=True) for name in Points._fields))
    space_scale, time_scale = options.space_scale, options.time_scale
    if space_scale is None or time_scale is None:
        space_median, time_median = median_scales(points)
        space_scale, time_scale = space_scale or space_median, time_scale or time_median
    options = replace(
        options,
        basis=contrasts.name,
        order=contrasts.order,
        space_scale=space_scale,
        time_scale=time_scale,
        priors=priors,
    )
    k = options.neighbors
    row_pool, row_care, row_value = (
        np.array(x, dtype=np.int32) for x in (pools.row_pool, pools.row_care, pools.row_value)
    )
    governed = [name.split("_")[0] for name in contrasts.phi_names]
    return Model(
        pools=pools,
        options=options,
        basis=contrasts,
        lat=points.lat,
        lon=points.lon,
        year=points.year,
        space_scale=space_scale,
        time_scale=time_scale,
        neighbors=ordered_neighbors(points, min(k, len(pools) - 1), space_scale, time_scale),
        design=design_matrix(pools.covariates(names)),
        marker_count=contrasts.markers,
        masks=contrasts.masks,
        phi_index=contrasts.phi_index,
        row_pool=row_pool,
        row_care=row_care,
        row_value=row_value,
        present=pools.table["present"].to_numpy(np.float64, copy=True),
        tested=pools.table["tested"].to_numpy(np.float64, copy=True),
        weights=leverage_weights(row_pool, row_care, row_value),
        overdispersed=options.likelihood == "beta-binomial",
        coefficient_sd=np.array([priors.mu_sd] + [priors.beta_sd] * len(names)),
        log_kappa_mean=priors.log_kappa_mean,
        log_kappa_sd=priors.log_kappa_sd,
        eta_shape=np.array([getattr(priors, f"{name}_shape") for name in ETA_NAMES]),
        phi_shape=np.array([getattr(priors, f"{name}_hyper_shape") for name in governed]),
        phi_scale=np.array([getattr(priors, f"{name}_hyper_scale") for name in governed]),
    )


def design_matrix(covariates: Array) -> Array:
    """A column of ones for μ, then the covariates: (place, 1 + covariate), C-contiguous."""
    return np.ascontiguousarray(np.column_stack([np.ones(len(covariates)), covariates]))
