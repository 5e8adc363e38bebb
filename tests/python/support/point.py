"""The reference point of the real three-marker data: one θ with its densities."""

import json

import numpy as np

from haplofield.data.pools import read_pools
from haplofield.model.model import build_model
from haplofield.model.particles import Particles


def reference_point(shared):
    """The file's contents, its model, and its θ as one particle."""
    point = json.loads((shared / "reference/dhps3_point.json").read_text(encoding="utf-8"))
    pools = read_pools(shared / "data/dhps3.csv", markers="dhps3")
    model = build_model(pools, covariates=["pfpr"], space_scale=24, time_scale=4)
    particle = Particles(
        eta=np.stack([point[name] for name in ("s", "sigma", "tau", "delta")], axis=-1)[None],
        coefficients=np.stack([point["mu"], point["beta"]], axis=-1)[None],
        kappa=np.array([point["kappa"]]),
        phi=np.ones((1, 4)),
        f=np.array([point["f"]]),
        wrong=np.zeros(1),
    )
    return point, model, particle
