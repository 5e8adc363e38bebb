"""The C++ core against the slow model, the reference point and mpmath."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest

from haplofield.data.pools import read_pools
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.neighbors import Points, median_scales, nearest_pools, ordered_neighbors
from support import prior_particles, slow_model, small_pools, small_table
from support.point import reference_point

BASES = [{"basis": "helmert"}, {"order": 1}, {"order": 2}, {"order": 3}]


def test_the_core_and_the_slow_model_equal_the_reference_point(shared):
    point, model, theta = reference_point(shared)
    native = core.Model(model)
    slow_densities = [
        slow_model.field_log_density(model, *field)
        for field in zip(theta.eta[0], theta.f[0], strict=True)
    ]
    slow = slow_model.log_likelihood(model, theta.coefficients[0], theta.kappa[0], theta.f[0])
    for densities in (native.log_density(theta)[0], slow_densities):
        np.testing.assert_allclose(densities, point["log_density_of_f"], rtol=1e-8)
    for likelihood in (native.log_likelihood(theta)[0], slow):
        np.testing.assert_allclose(likelihood, point["log_likelihood"], rtol=1e-8)


@pytest.mark.parametrize(("pools", "k"), [(1, 20), (2, 20), (9, 0), (30, 1), (30, 7), (30, 20)])
def test_field_densities(pools, k):
    model = build_model(small_pools(pools), neighbors=k, order=2)
    theta = prior_particles(model, 1)
    expected = [
        slow_model.field_log_density(model, *field)
        for field in zip(theta.eta[0], theta.f[0], strict=True)
    ]
    np.testing.assert_allclose(core.Model(model).log_density(theta)[0], expected, rtol=1e-8)


@pytest.mark.parametrize("together", [{}, {"lat": 1.0, "lon": 30.0, "year": 2010}])
def test_with_all_earlier_pools_the_nngp_is_the_dense_gp(together):
    model = build_model(read_pools(small_table(26).assign(**together)), neighbors=25)
    theta = prior_particles(model, 1)
    expected = [
        slow_model.dense_log_density(model, *field)
        for field in zip(theta.eta[0], theta.f[0], strict=True)
    ]
    np.testing.assert_allclose(core.Model(model).log_density(theta)[0], expected, rtol=1e-8)


@pytest.mark.parametrize("likelihood", ["beta-binomial", "binomial"])
@pytest.mark.parametrize("basis", BASES, ids=str)
@pytest.mark.parametrize("covariates", ["", "pfpr"])
def test_likelihood(likelihood, basis, covariates):
    model = build_model(small_pools(13), covariates=covariates, likelihood=likelihood, **basis)
    theta = prior_particles(model, 3)
    expected = [
        slow_model.log_likelihood(model, *one)
        for one in zip(theta.coefficients, theta.kappa, theta.f, strict=True)
    ]
    np.testing.assert_allclose(core.Model(model).log_likelihood(theta, 2), expected, rtol=1e-8)


@pytest.mark.parametrize("markers", [5, 6, 7])
def test_likelihood_of_labels_within_and_across_the_halves_of_many_markers(markers):
    names = [f"dhps:A{codon}G" for codon in range(1, markers + 1)]
    labels = ["dhps 1G", "dhps A1-2G", f"dhps A{markers}", "dhps 4G-A5", f"dhps A2-{markers}G"]
    table = small_table(13).drop_duplicates("pool").drop(columns="mutation")
    table = table.merge(pd.DataFrame({"mutation": labels}), how="cross").sample(45, random_state=1)
    model = build_model(read_pools(table, markers=names), order=2)
    theta = prior_particles(model, 1)
    expected = slow_model.log_likelihood(model, theta.coefficients[0], theta.kappa[0], theta.f[0])
    assert core.Model(model).log_likelihood(theta)[0] == pytest.approx(expected, rel=1e-8)


def exact_log_probability(present, tested, logit, kappa):
    with mpmath.workdps(80):
        p, q = (1 / (1 + mpmath.exp(sign * logit)) for sign in (-1, 1))
        if kappa is None:
            probability = p**present * q ** (tested - present)
        else:
            probability = mpmath.rf(kappa * p, present) * mpmath.rf(kappa * q, tested - present)
            probability /= mpmath.rf(kappa, tested)
        return float(mpmath.log(mpmath.binomial(tested, present) * probability))


@pytest.mark.parametrize("likelihood", ["beta-binomial", "binomial"])
@pytest.mark.parametrize(
    ("present", "tested"), [(0, 1), (0, 90), (1, 7), (41, 90), (90, 90), (3, 10**5), (4000, 10**4)]
)
def test_likelihood_over_the_whole_range_of_kappa_and_prevalence(likelihood, present, tested):
    table = small_table(1).head(1).assign(present=present, tested=tested)
    model = build_model(read_pools(table), order=1, likelihood=likelihood)
    logits = [-34.6, -20, -9, -2, -0.4, 0, 3, 12, 34.6]  # prevalences from 1e-15 to 1 − 1e-15
    kappas = 10.0 ** np.arange(-4, 15) if model.overdispersed else [1.0]
    logit, kappa = (x.ravel() for x in np.meshgrid(logits, kappas))
    theta = model.draw_parameters(np.random.default_rng(0), len(kappa))
    theta = replace(theta, coefficients=-logit[:, None, None], kappa=kappa)
    expected = [
        exact_log_probability(present, tested, x, k if model.overdispersed else None)
        for x, k in zip(logit, kappa, strict=True)
    ]
    found = core.Model(model).log_likelihood(theta)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("grid", [1e-6, 15.0])
def test_neighbours_equal_a_full_search(grid):
    rng = np.random.default_rng(5)
    points = (rng.uniform([-90, -180, 2000], [90, 180, 2030], (400, 3)) / grid).round() * grid
    pools, places = points[:300], points[300:]
    ordered = ordered_neighbors(Points(*pools.T), 9, 24, 4)
    for d, row in enumerate(ordered):
        assert list(row[row >= 0]) == list(slow_model.nearest(pools[d], pools[:d], 9, 24, 4))
    expected = [slow_model.nearest(place, pools, 9, 24, 4) for place in places]
    np.testing.assert_array_equal(nearest_pools(Points(*pools.T), places, 9, 24, 4, 2), expected)


def test_scales_of_many_pools_are_close_to_the_exact_medians():
    rng = np.random.default_rng(6)
    sites = rng.uniform([-20, -10, 2000], [15, 40, 2020], (500, 3))
    many = np.repeat(sites, 50, axis=0)
    scales = median_scales(Points(*many[many[:, 2].argsort()].T))
    np.testing.assert_allclose(scales, median_scales(Points(*sites.T)), rtol=0.01)


@pytest.mark.skipif(core.instruction_set == "portable", reason="this is the portable path")
def test_the_portable_path_passes_these_tests_too():
    here = Path(__file__)
    tests = [here, here.with_name("test_predictive.py")]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        env=os.environ | {"HAPLOFIELD_KERNELS": "portable"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout
    assert "this is the portable path" in run.stdout
