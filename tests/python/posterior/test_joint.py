"""Joint draws against the dense Gaussian process, given one particle."""

from dataclasses import replace

import numpy as np
import pytest

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.posterior import joint
from haplofield.posterior.joint import Sites, coarse_to_fine, joint_sums, plan_draws
from support import prior_particles, slow_model, small_table, tiny_fit

YEARS = [2011.0, 2012.0]
LAT, LON = (x.ravel() for x in np.meshgrid(np.linspace(-6, 6, 6), np.linspace(5, 20, 6)))
SHARED = [[2, 0.5, 1.5, 0.8], [1, 0.25, 1.5, 0.8], [0.4, 0.1, 1.5, 0.8]]  # s, σ, τ, δ
SEPARATE = [[2, 0.5, 1.5, 0.8], [1, 0.25, 1.5, 0.8], [1.5, 1.0, 0.7, 0.2]]
WALKING = [[2, 0.5, 1.5, 3, 2], [1, 0.25, 1.5, 3, 2], [0.4, 0.1, 1.5, 3, 2]]
DRAWS = 6000


def posterior_with(eta, particles=1, **options):
    """40 pools of two markers, with fields drawn from the prior."""
    table = small_table(40).query("mutation in ('dhps 437G', 'dhps 540E')")
    usual = {"model": "surveillance", "trend": False, "basis": "helmert"} if eta is WALKING else {}
    model = build_model(hf.read_pools(table), **usual | options)
    drawn = prior_particles(model, particles)
    drawn.eta[:] = eta
    drawn = replace(drawn, f=core.Model(model).simulate_fields(drawn, 1))
    return replace(posterior_of(tiny_fit()), model=model, particles=drawn)


def plan_for(posterior, lat=LAT, lon=LON, draws=DRAWS, group=None, weight=None, **more):
    """By default every point is a group, and every haplotype a label."""
    group = np.arange(len(lat), dtype=np.int32) if group is None else group
    sites = Sites(lat, lon, group, np.ones(len(lat)) if weight is None else weight)
    design = np.ones((len(lat), len(YEARS), 1))
    members = np.eye(4, dtype=bool)
    return plan_draws(posterior, sites, YEARS, design, members, draws=draws, seed=5, **more)


def drawn_fields(posterior, plan):
    """(field, point × year, draw), recovered from the prevalences."""
    logits = np.log(joint_sums(posterior, plan, range(len(plan.chosen))))
    g = np.einsum("hj,pyhd->jpyd", posterior.model.basis.matrix(), logits)
    return g.reshape(len(g), -1, g.shape[-1])


def dense(posterior, field):
    """The mean and covariance on the grid, given every pool."""
    model, particles = posterior.model, posterior.particles
    eta, n = particles.eta[0, field], len(model.lat)
    grid = np.column_stack([LAT.repeat(2), LON.repeat(2), YEARS * len(LAT)])
    places = np.vstack([slow_model.points(model), grid])
    kernel = slow_model.smooth_kernel(model, eta, places, places)
    weights = np.linalg.solve(kernel[:n, :n] + eta[1] ** 2 * np.eye(n), kernel[:n, n:]).T
    mean = particles.coefficients[0, field, 0] + weights @ particles.f[0, field]
    return mean, kernel[n:, n:] - weights @ kernel[:n, n:]


@pytest.mark.parametrize("eta", [SHARED, SEPARATE, WALKING])
def test_mean_and_covariance_match_the_dense_process(eta):
    posterior = posterior_with(eta, neighbors=40)
    plan = plan_for(posterior)
    fields = drawn_fields(posterior, plan)
    block = (LAT < 0) & (LON < 12)
    sums = [np.kron(cells, years) for cells in (block, LAT < 99) for years in ([0, 1], [-1, 1])]
    for field, values in enumerate(fields):
        mean, covariance = dense(posterior, field)
        sd, found = np.sqrt(covariance.diagonal()), np.cov(values)
        assert np.abs((values.mean(axis=1) - mean) / sd).mean() < 0.08
        errors = np.abs(found - covariance) / np.outer(sd, sd)
        assert errors.max() < 0.12 and errors.mean() < 0.02
        for a in sums:  # an area, the whole grid, and the yearly change of each
            assert np.sqrt(a @ found @ a / (a @ covariance @ a)) == pytest.approx(1, abs=0.06)
    assert abs(np.corrcoef(fields[0, 0], fields[1, 0])[0, 1]) < 0.04


@pytest.mark.parametrize("eta", [SEPARATE, WALKING])
def test_with_every_pool_and_point_as_neighbours_the_draws_are_exact(eta, monkeypatch):
    monkeypatch.setattr(joint, "SURVEYS", 40)
    posterior, points = posterior_with(eta, neighbors=40), 6
    fields = drawn_fields(posterior, plan_for(posterior, LAT[:points], LON[:points]))
    for field, values in enumerate(fields):
        mean, covariance = dense(posterior, field)
        root = np.linalg.cholesky(covariance[: 2 * points, : 2 * points])
        white = np.linalg.solve(root, values - mean[: 2 * points, None])
        error = 4 / np.sqrt(DRAWS)
        assert np.abs(white.mean(axis=1)).max() < error
        np.testing.assert_allclose(np.cov(white), np.eye(2 * points), atol=np.sqrt(2) * error)


@pytest.mark.parametrize("eta", [SEPARATE, WALKING])
def test_draws_depend_on_neither_threads_nor_their_split(eta):
    posterior = posterior_with(eta, particles=7)
    plan = plan_for(posterior, draws=23)
    whole = joint_sums(posterior, plan, range(23))
    parts = [joint_sums(posterior, plan, part, threads=2) for part in (range(5), range(5, 23))]
    np.testing.assert_array_equal(np.concatenate(parts, axis=-1), whole)
    assert [draw for task in plan.tasks(2) for draw in task] == list(range(23))


@pytest.mark.parametrize("eta", [SEPARATE, WALKING])
def test_a_point_drawn_apart_does_not_depend_on_the_others(eta):
    posterior = posterior_with(eta, particles=3)
    among, alone = (
        joint_sums(posterior, plan_for(posterior, LAT[i:], LON[i:], 6, apart=True), range(6))
        for i in (0, -1)
    )
    np.testing.assert_array_equal(among[-1:], alone)


def test_a_group_is_the_weighted_sum_of_its_points():
    posterior = posterior_with(SHARED, particles=3)
    group, weight = (LAT > 0).astype(np.int32), np.linspace(1, 2, len(LAT))
    each = joint_sums(posterior, plan_for(posterior, draws=6), range(6))
    sums = joint_sums(posterior, plan_for(posterior, draws=6, group=group, weight=weight), range(6))
    np.testing.assert_allclose(sums[1], np.tensordot(weight * group, each, 1))


def test_points_that_coincide_get_one_value():
    posterior = posterior_with(SHARED)
    lat, lon = np.full(12, posterior.model.lat[0]), np.full(12, posterior.model.lon[0])
    values = drawn_fields(posterior, plan_for(posterior, lat, lon, draws=40)).reshape(3, 12, -1)
    assert np.ptp(values, axis=1).max() < 1e-3 and values.std() > 0.1


def test_the_order_starts_spread_out_however_the_points_crowd():
    rng = np.random.default_rng(0)
    lat, lon = np.r_[rng.normal(0, 0.001, 500), LAT], np.r_[rng.normal(0, 0.001, 500), LON]
    order = coarse_to_fine(lat, lon)
    assert sorted(order) == list(range(536)) and (order[:30] >= 500).sum() > 24


@pytest.mark.parametrize("name", ["neighbors", "earlier", "group", "chosen"])
def test_the_core_refuses_an_index_out_of_range(name):
    posterior = posterior_with(SHARED)
    plan = plan_for(posterior, draws=4)
    if name == "earlier":
        plan = replace(plan, sequence=plan.sequence._replace(earlier=plan.sequence.earlier + 50))
    else:
        plan = replace(plan, **{name: getattr(plan, name) + 50})
    with pytest.raises(ValueError, match=r"out of range|must be"):
        joint_sums(posterior, plan, range(4))
