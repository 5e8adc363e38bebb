"""Checkpoints of format 1, from release 0.2.0, in today's form. Nothing in them is lost."""

import numpy as np

from haplofield.digest import digest
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.model.model import Model
from haplofield.sampler.guided import FIRST_TEMPERATURE
from haplofield.sampler.mass import has_one_factor, parameter_count
from haplofield.sampler.replicate import Arrays


def data_digest(model: Model) -> str | None:
    """As format 1 had it, with labels as bit masks. None for markers that it could not hold."""
    if not haplotype_list(model.pools.markers).binary:
        return None
    names = ("lat", "lon", "year", "design", "row_pool", "present", "tested")
    masks = {"row_care": model.pools.row_care, "row_value": model.pools.row_value}
    return digest({name: getattr(model, name) for name in names} | masks)


def migrated(state: Arrays, model: Model) -> Arrays:
    """One replicate. No count could be wrong, and the curvature was kept field by field."""
    wrong = {name.replace("kappa", "wrong"): 0 * x for name, x in state.items() if "kappa" in name}
    if "tuning/curvature" not in state:  # the published sampler
        return state | wrong
    return (
        {"tuning/ceiling": np.array(FIRST_TEMPERATURE)}
        | state
        | wrong
        | {
            "tuning/curvature": _dense(state["tuning/curvature"], model),
            "tuning/jump_pools": np.zeros(0, dtype=np.int32),
            "tuning/jump_directions": np.zeros((0, model.basis.fields)),
        }
    )


def _dense(curvature: np.ndarray, model: Model) -> np.ndarray:
    """From (line, field × kind × kind + 1). The lines were σ, τ, σ and δ."""
    fields, kinds, size = model.basis.fields, 2 + model.design.shape[1], parameter_count(model)
    dense = np.zeros((len(curvature), size, size))
    for line, axis in enumerate((0, 1, 0, 2)):
        index = np.arange(fields)[:, None] + fields * np.arange(kinds)
        if has_one_factor(model):  # one field, whose three shapes now move together
            index = np.array([[0, 1 + axis, *range(4, size - 1)]])
        blocks = curvature[line, :-1].reshape(fields, kinds, kinds)
        dense[line, index[:, :, None], index[:, None, :]] = blocks
    dense[:, -1, -1] = curvature[:, -1]
    return dense[[0, 1, 3]].sum(axis=0, keepdims=True) if has_one_factor(model) else dense
