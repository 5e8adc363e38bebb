"""The mass matrix of the parameters in a trajectory: the prior's curvature plus the data's.

Parameters are ordered as in cpp/haplofield/hmc/line.hpp: every field's size, the shapes, each
coefficient of every field, log κ, logit ε if counts can be wrong, and those of the clones.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from haplofield.model.model import Model
from haplofield.sampler.hmc.axes import Direction, has_one_factor

Array = NDArray[np.float64]


def parameter_count(model: Model) -> int:
    shapes = len(model.eta_shape) - 1 if has_one_factor(model) else model.basis.fields
    return model.basis.fields + shapes + len(other_sds(model))


def scatter_parameters(model: Model) -> NDArray[np.intp]:
    """The positions of the parameters from log κ on."""
    return np.arange(parameter_count(model))[model.coefficient_sd.size - len(other_sds(model)) :]


def linkage_fields(model: Model) -> NDArray[np.intp]:
    """The fields of several markers that the prior holds close to a constant."""
    return np.flatnonzero((np.asarray(model.basis.sizes) > 1) & (model.basis.name == "linkage"))


def other_sds(model: Model) -> Array:
    """The prior standard deviations of the parameters from the coefficients on."""
    scatter = [model.priors.log_kappa_sd] + [model.priors.logit_wrong_sd] * bool(
        model.options.wrong_counts
    )
    return np.append(model.coefficient_sd.T, [*scatter, *model.infections.sd])


def governed(model: Model) -> NDArray[np.bool_]:
    """(field, parameter of η): those that have a prior of their own."""
    mask = np.ones(model.phi_index.shape, dtype=bool)
    mask[1:, 1:] = not model.shares_ranges
    return mask


def log_eta_slopes(model: Model, directions: Sequence[Direction]) -> Array:
    """(parameter, field, parameter of η): the slopes of log η in the sizes and shapes."""
    fields = model.basis.fields
    moved = np.ones((1, fields)) if has_one_factor(model) else np.eye(fields)
    sizes = np.multiply.outer(np.eye(fields), np.arange(len(model.eta_shape)) < 2)
    return np.concatenate([sizes, *(np.multiply.outer(moved, d) for d in directions)])


def prior_curvature(model: Model, directions: Sequence[Direction]) -> Array:
    """The prior's Hessian where fields are alike. With φ integrated out, it is soft where the η
    that one φ governs all move together."""
    slopes = log_eta_slopes(model, directions)
    if model.shares_ranges:
        slopes[:, :, 1] -= slopes[:, :, 0]
    has_prior = governed(model)
    slopes, alpha = slopes[:, has_prior], (model.eta_shape * has_prior)[has_prior]
    by_phi = alpha[:, None] * (
        model.phi_index[has_prior][:, None] == np.arange(len(model.phi_shape))
    )
    together = slopes @ by_phi
    hessian = (slopes * alpha) @ slopes.T - together / (
        model.phi_shape + by_phi.sum(axis=0)
    ) @ together.T
    return block_diag(hessian, np.diag(other_sds(model) ** -2.0))


def mass_matrix(model: Model, directions: Sequence[Direction], curvature: Array) -> Array:
    """`curvature` (parameter, parameter) is the data's share. Between fields it is mostly noise,
    so only the shapes that all fields share keep those entries."""
    fields, size = model.basis.fields, len(curvature)
    sizes = np.arange(fields)
    shapes = np.full(len(directions), -1) if has_one_factor(model) else sizes
    owner = np.concatenate([sizes, shapes, np.tile(sizes, model.design.shape[1])])
    owner = np.append(owner, fields + np.arange(size - len(owner)))
    mass = curvature * (owner[:, None] == owner)
    if has_one_factor(model):
        shared = owner == -1
        explained = (
            curvature[:, shared] @ np.linalg.pinv(curvature[shared][:, shared]) @ curvature[shared]
        )
        mass = explained + (curvature - explained) * (owner[:, None] == owner)
    return prior_curvature(model, directions) + mass
