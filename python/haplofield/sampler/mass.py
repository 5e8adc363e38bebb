"""The mass matrix of the parameters in a trajectory: the prior's curvature plus the data's.

Parameters are ordered as in cpp/haplofield/guided/line.hpp: every field's size, then its shape,
then each coefficient, then log κ.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from haplofield.model.model import Model

Array = NDArray[np.float64]

SIZE = (1.0, 1.0, 0.0, 0.0)
SHARED_NOISE_WEIGHT = 0.1


def prior_curvature(model: Model, direction: Sequence[float]) -> Array:
    """The prior's Hessian where fields are alike. With φ integrated out, it is soft where the η
    that one φ governs all move together."""
    fields = model.basis.fields
    slopes = np.array([SIZE, direction])  # of log η in size and shape
    own = np.kron((slopes * model.eta_shape) @ slopes.T, np.eye(fields))
    governed = model.phi_index[:, :, None] == np.arange(len(model.phi_shape))
    shared = np.einsum("ki,i,jim->kjm", slopes, model.eta_shape, governed).reshape(2 * fields, -1)
    shapes = model.phi_shape + np.einsum("i,jim->m", model.eta_shape, governed)
    sds = np.concatenate([np.ones(2 * fields), np.repeat(model.coefficient_sd, fields)])
    hessian = np.diag(np.append(sds, model.log_kappa_sd) ** -2.0)
    hessian[: 2 * fields, : 2 * fields] = own - np.einsum("am,bm->ab", shared / shapes, shared)
    return hessian


def mass_matrix(model: Model, direction: Sequence[float], curvature: Array) -> Array:
    """`curvature` holds the data's share: (field, kind, kind), then log κ."""
    fields, kinds = model.basis.fields, 2 + model.design.shape[1]
    prior = prior_curvature(model, direction)
    mass = np.zeros_like(prior)
    index = np.arange(fields)[:, None] + fields * np.arange(kinds)
    mass[index[:, :, None], index[:, None, :]] = curvature[:-1].reshape(fields, kinds, kinds)
    mass[-1, -1] = curvature[-1]
    if direction[1]:
        for phi in np.unique(model.phi_index[:, 1]):
            _lighten(mass, fields + np.flatnonzero(model.phi_index[:, 1] == phi))
    return prior + mass


def _lighten(mass: Array, together: NDArray[np.intp]) -> None:
    """Speeds up the σ of one φ where they move together. The posterior has a long tail there,
    towards no noise at all, in which the curvature is far below its mean."""
    column = mass[:, together].sum(axis=1)
    if (total := column[together].sum()) > 0:
        mass -= (1 - SHARED_NOISE_WEIGHT) / total * np.outer(column, column)
