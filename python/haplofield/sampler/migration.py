"""What checkpoints of earlier formats lack. hmc/stored.py carries on the default sampler's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.genetics.haplotypes import haplotype_list
from haplofield.model.model import Model
from haplofield.storage.digest import digest

Arrays = dict[str, NDArray[Any]]


def data_digest(model: Model) -> str | None:
    """As format 1 had it, with labels as bit masks. None for markers that it could not hold."""
    if not haplotype_list(model.pools.markers).binary:
        return None
    names = ("lat", "lon", "year", "design", "row_pool", "present", "tested")
    masks = {"row_care": model.pools.row_care, "row_value": model.pools.row_value}
    return digest({name: getattr(model, name) for name in names} | masks)


def migrated(state: Arrays) -> Arrays:
    """One replicate, with every array that today's particles have. In format 1 no count could be
    wrong, and before format 4 an infection had one clone."""
    added = {}
    for start in ("particles/", "draws/"):
        if (kappa := state.get(f"{start}kappa")) is not None:
            added[f"{start}wrong"] = np.zeros(len(kappa))
            for name in ("log_rate", "clone_parameters"):
                added[start + name] = np.zeros((len(kappa), 0))
    return added | state
