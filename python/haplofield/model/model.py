"""The model for one set of pools: everything that the posterior density depends on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import membership
from haplofield.machine.native import core
from haplofield.model.basis import Basis, choose_basis
from haplofield.model.covariance import Covariance
from haplofield.model.design import Scaling, design_matrix
from haplofield.model.infections import Infections
from haplofield.model.neighbors import Points, median_scales, ordered_neighbors, shared_points
from haplofield.model.options import SCALE_FACTORS, ModelOptions
from haplofield.model.particles import Particles
from haplofield.model.prior_arrays import prior_arrays, usual_eta
from haplofield.model.priors import Priors
from haplofield.model.readings import Readings, readings_of
from haplofield.model.weights import leverage_weights

Array = NDArray[np.float64]
Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """D pools with R counts, and J fields. The C++ core reads the arrays and options by name."""

    pools: Pools
    options: ModelOptions  # with every choice made
    basis: Basis
    scaling: Scaling
    covariance: Covariance

    lat: Array  # (D,)
    lon: Array  # (D,)
    year: Array  # (D,)
    point: Indices  # (D,): the pool whose place and year stand for each in the smooth field
    neighbors: Indices  # (D, min(k, D − 1)): the best first, padded with −1

    membership: NDArray[np.bool_]  # (label, haplotype)
    row_pool: Indices  # (R,), ascending
    row_label: Indices  # (R,)
    present: Array  # (R,)
    tested: Array  # (R,)
    weights: Array  # (R,)
    readings: Readings

    # As in PriorArrays.
    coefficient_mean: Array
    coefficient_sd: Array
    eta_shape: Array
    phi_index: Indices
    phi_names: tuple[str, ...]
    phi_shape: Array
    phi_scale: Array

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.options.covariates)

    @property
    def space_scale(self) -> float:
        return self.covariance.space_scale

    @property
    def time_scale(self) -> float:
        return self.covariance.time_scale

    @property
    def priors(self) -> Priors:
        assert self.options.priors is not None
        return self.options.priors

    @property
    def overdispersed(self) -> bool:
        return self.options.likelihood == "beta-binomial"

    @property
    def shares_ranges(self) -> bool:
        """Whether all fields have the same shape: σ / s, and the rest of η after σ."""
        return self.options.ranges == "shared"

    @property
    def points(self) -> Array:
        """(D, 3): the latitude, longitude and year of each pool's point of the smooth field."""
        return np.column_stack([self.lat, self.lon, self.year])[self.point]

    @cached_property
    def design(self) -> Array:
        """(D, coefficient): ones for μ, the scaled covariates, and perhaps the trend's column."""
        return self._design(self.pools.covariates(self.covariates), self.year)

    @cached_property
    def infections(self) -> Infections:
        return Infections.to_suit(self.options, self.design[:, 1 : 1 + len(self.covariates)])

    def design_at(self, places: pd.DataFrame) -> Array:
        """The same at rows that have a year and the covariates as numbers."""
        covariates = places[list(self.covariates)].to_numpy(np.float64)
        return self._design(covariates, places["year"].to_numpy(np.float64))

    def _design(self, covariates: Array, year: Array) -> Array:
        elapsed = year - self.year.mean() if self.options.trend else None
        return design_matrix(covariates, self.scaling, elapsed)

    @cached_property
    def native(self) -> core.Model:
        """The model in the C++ core. A sampler makes its own, which it can interrupt."""
        return core.Model(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "native"}

    def draw_parameters(self, rng: np.random.Generator, n: int) -> Particles:
        """n draws of the parameters from the prior, with the fields f left at zero."""
        fields, priors = self.basis.fields, self.priors
        phi = rng.gamma(self.phi_shape, self.phi_scale, size=(n, len(self.phi_shape)))
        eta = phi[:, self.phi_index] / rng.gamma(self.eta_shape, size=(n, *self.phi_index.shape))
        if self.shares_ranges:
            eta[:, :, 1:] = eta[:, :1, 1:]
            eta[:, :, 1] *= eta[:, :, 0]
        coefficients = rng.normal(
            self.coefficient_mean, self.coefficient_sd, (n, *self.coefficient_sd.shape)
        )
        kappa = rng.lognormal(priors.log_kappa_mean, priors.log_kappa_sd, n)
        wrong = np.zeros(n)
        if self.options.wrong_counts:
            wrong = expit(rng.normal(priors.logit_wrong_mean, priors.logit_wrong_sd, n))
        f = np.zeros((n, fields, len(self.year)))
        clones = self.infections.draw(rng, n, self.design)
        return Particles(np.ascontiguousarray(eta), coefficients, kappa, phi, f, wrong, *clones)


def build_model(pools: Pools, options: ModelOptions | None = None, /, **changes: Any) -> Model:
    """Settle the options, and work out the neighbours, weights and prior arrays."""
    haplotypes = haplotype_list(pools.markers)
    options = replace(options or ModelOptions(), **changes)
    if options.clones and any(marker.is_deletion for marker in pools.markers):
        raise InputError(
            "clones cannot be used with deletions: a clone that has the gene hides one that lacks "
            "it, and the counts do not show how often"
        )
    readings = readings_of(pools) if options.clones else Readings.of_one_clone(len(pools.table))
    name = options.model or ("paper" if haplotypes.binary else "surveillance")
    options = options.named(name, tell_mixed=readings.tell_mixed)
    basis = choose_basis(haplotypes, options.basis, options.order)
    points = Points(*(pools.sites[name].to_numpy(np.float64, copy=True) for name in Points._fields))
    space_scale, time_scale = options.space_scale, options.time_scale
    if space_scale is None or time_scale is None:
        medians = np.multiply(median_scales(points), SCALE_FACTORS[str(options.model)]).tolist()
        space_scale, time_scale = space_scale or medians[0], time_scale or medians[1]
    options = replace(
        options, basis=basis.name, order=basis.order, space_scale=space_scale, time_scale=time_scale
    )
    assert options.priors is not None
    covariance = Covariance.to_suit(str(options.covariance), points.year, space_scale, time_scale)
    k = min(options.neighbors, len(pools) - 1)
    members = membership(pools.labels, pools.markers)
    row_pool, row_label = (np.array(x, dtype=np.int32) for x in (pools.row_pool, pools.row_label))
    tested = pools.table["tested"].to_numpy(np.float64, copy=True)
    priors = prior_arrays(options.priors, haplotypes, basis, covariance, options)
    if covariance.shares_points:
        point = shared_points(points, np.bincount(row_pool, tested) / np.bincount(row_pool))
        usual = usual_eta(priors, options.ranges == "shared")
        neighbors = core.telling_pools(np.column_stack(points)[point], k, covariance, usual)
    else:
        point = np.arange(len(pools), dtype=np.int32)
        neighbors = ordered_neighbors(points, k, space_scale, time_scale)
    return Model(
        pools=pools,
        options=options,
        basis=basis,
        scaling=Scaling.to_suit(pools.covariates(options.covariates)),
        **points._asdict(),
        covariance=covariance,
        point=point,
        neighbors=neighbors,
        membership=members,
        row_pool=row_pool,
        row_label=row_label,
        present=pools.table["present"].to_numpy(np.float64, copy=True),
        tested=tested,
        weights=leverage_weights(row_pool, row_label, members),
        readings=readings,
        **priors._asdict(),
    )
