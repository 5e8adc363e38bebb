"""The C++ prediction kernel against the slow model."""

import numpy as np
import pytest

from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.posterior.surface import Surface
from support import prior_particles, slow_model, small_pools


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("pools", "options"),
    [(30, {}), (30, {"order": 2, "neighbors": 7}), (1, {}), (4, {"neighbors": 0})],
)
def test_draws_equal_the_slow_model(pools, options, smooth):
    model = build_model(small_pools(pools), covariates="pfpr", **options)
    theta = prior_particles(model, 3)
    theta.coefficients[0, 0, 0] = -40  # so that some complements are near 1e-15
    rng = np.random.default_rng(1)
    places = np.array([[0, 30, 2010], [0, 30.01, 2010], [-60, -170, 2030], [0, 0, 0]])
    places[-1] = slow_model.points(model)[0]
    design = np.column_stack([np.ones(4), rng.random(4)])
    chosen, noise = [2, 2, 0, 2, 0], rng.normal(size=(5, model.basis.fields))
    matches = np.arange(8) & np.array([[1], [6], [7]]) == np.array([[1], [2], [7]])
    k, scales = min(pools, model.options.neighbors), (model.space_scale, model.time_scale)
    neighbors = nearest_pools(Points(model.lat, model.lon, model.year), places, k, *scales)

    request = Surface(model, theta).request(places, design, neighbors, matches, chosen)
    p, q = core.predict(model.native, theta, request, noise, smooth, 2)

    for draw, n in enumerate(chosen):
        laws = [
            slow_model.predictive_law(model, theta.eta[n], theta.f[n], place, smooth)
            for place in places
        ]
        f = np.transpose([mean + sd * noise[draw] for mean, sd in laws])
        full = slow_model.haplotype_prevalences(model, theta.coefficients[n], design, f)
        np.testing.assert_allclose(p[:, :, draw], (matches @ full).T, rtol=1e-8)
        np.testing.assert_allclose(q[:, :, draw], (~matches @ full).T, rtol=1e-8)
