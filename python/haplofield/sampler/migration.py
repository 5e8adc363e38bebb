"""Checkpoints of earlier formats in today's form. No particle or draw in them is lost."""

import numpy as np

from haplofield.genetics.haplotypes import haplotype_list
from haplofield.model.model import Model
from haplofield.sampler.guided import FIRST_TEMPERATURE
from haplofield.sampler.mass import has_one_factor, parameter_count
from haplofield.sampler.replicate import Arrays
from haplofield.sampler.switches import NO_SWITCHES
from haplofield.storage.digest import digest


def data_digest(model: Model) -> str | None:
    """As format 1 had it, with labels as bit masks. None for markers that it could not hold."""
    if not haplotype_list(model.pools.markers).binary:
        return None
    names = ("lat", "lon", "year", "design", "row_pool", "present", "tested")
    masks = {"row_care": model.pools.row_care, "row_value": model.pools.row_value}
    return digest({name: getattr(model, name) for name in names} | masks)


def migrated(state: Arrays, version: int, model: Model) -> Arrays:
    """One replicate, from a checkpoint of this format."""
    state = _from_1(state, model) if version < 2 else state
    state = _from_2(state) if version < 3 else state
    state = _of_one_clone(state) | state
    if "tuning/anchor" not in state:
        return state
    # A guide that was stored without these has no shift, and does not follow κ.
    ones = np.ones_like(state["tuning/anchor"])
    plain = {
        "lean": 0 * ones,
        "variance": ones,
        "tested": np.ones(len(model.year)),
        "kappa": ones[:1],
        **dict.fromkeys(("drag", "rate_anchor", "rate_information"), ones[:0]),
    }
    return {f"tuning/{name}": x for name, x in plain.items()} | state


def _of_one_clone(state: Arrays) -> Arrays:
    """What each set of particles lacks if it was stored before infections could be mixed."""
    sets = {name.removesuffix("phi"): len(x) for name, x in state.items() if name.endswith("phi")}
    names = ("log_rate", "clone_parameters")
    return {start + name: np.zeros((size, 0)) for start, size in sets.items() for name in names}


def _from_2(state: Arrays) -> Arrays:
    """Release 0.3.0 had jumps for the doubtful counts. Switches come with the next guide. Its lines
    were σ, τ, σ and δ."""
    if "tuning/curvature" not in state:  # the published sampler
        return state
    kept = {name: x for name, x in state.items() if not name.startswith("tuning/jump_")}
    curvature = state["tuning/curvature"]
    kept["tuning/curvature"] = curvature[[0, 3, 2, 3, 1]] if len(curvature) == 4 else curvature
    return kept | {f"tuning/{name}": x for name, x in NO_SWITCHES.items()}


def _from_1(state: Arrays, model: Model) -> Arrays:
    """In release 0.2.0 no count could be wrong, and the curvature was kept field by field."""
    wrong = {name.replace("kappa", "wrong"): 0 * x for name, x in state.items() if "kappa" in name}
    if "tuning/curvature" not in state:  # the published sampler
        return state | wrong
    return (
        {"tuning/ceiling": np.array(FIRST_TEMPERATURE)}
        | state
        | wrong
        | {
            "tuning/curvature": _dense(state["tuning/curvature"], model),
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
