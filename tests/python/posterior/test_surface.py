"""Points and areas describe one surface, which has no seams and is close to the dense process."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import logit

import haplofield as hf
from haplofield.fitting.result import fit_of, posterior_of
from haplofield.model.model import build_model
from haplofield.posterior import prediction, surface
from support import prior_particles, slow_model, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

RNG = np.random.default_rng(0)
PLACES = pd.DataFrame(
    RNG.uniform([-4, 28, 2015], [4, 36, 2026], (60, 3)), columns=["lat", "lon", "year"]
)


def simulated(pools, particles=1, lon=32, **options):
    """Towns that are surveyed again and again. Every particle has one η and one f."""
    rng = np.random.default_rng(1)
    towns = rng.normal([0, lon], 2.5, (pools // 5, 2))[rng.integers(pools // 5, size=pools)]
    table = pd.DataFrame({"lat": towns[:, 0], "lon": (towns[:, 1] + 180) % 360 - 180})
    table = table.assign(pool=range(pools), year=rng.integers(2010, 2023, pools))
    table = table.assign(mutation="dhps 540E", present=0, tested=20)
    model = build_model(hf.read_pools(table), **{"model": "surveillance"} | options)
    one = prior_particles(model, 1)
    one.eta[:] = [3, 0.3, 2, 6, 3][: one.eta.shape[-1]]
    one = replace(one, coefficients=0 * one.coefficients, f=model.native.simulate_fields(one, 1))
    one.coefficients[:, :, 0] = -one.f.mean()
    return replace(posterior_of(tiny_fit()), model=model, particles=one.take([0] * particles))


@pytest.fixture(scope="module", params=["walk", "gneiting"])
def large(request):
    posterior = simulated(1200, covariance=request.param)
    assert posterior.surface.tiles.points > surface.MOST_POINTS_IN_A_SET
    return posterior


def dense_laws(posterior, places, particle=0, smooth=True):
    """The means and standard deviations of the log odds."""
    model, theta = posterior.model, posterior.particles.take([particle])
    eta, pools, at = theta.eta[0, 0], slow_model.points(model), places.to_numpy()
    among = slow_model.smooth_kernel(model, eta, pools, pools) + eta[1] ** 2 * np.eye(len(pools))
    between = slow_model.smooth_kernel(model, eta, pools, at)
    weights = np.linalg.solve(among, between)
    variance = slow_model.smooth_kernel(model, eta, at, at).diagonal() - (weights * between).sum(0)
    mean = theta.f[0, 0] @ weights + model.design_at(places) @ theta.coefficients[0, 0]
    return mean, np.sqrt(variance + (not smooth) * eta[1] ** 2)


def laws(posterior, places, **options):
    found = fit_of(posterior).predict(places, smooth=True, level=0.6827, **options)
    return logit(found["median"]), (logit(found["upper"]) - logit(found["lower"])) / 2


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("ranges", ["shared", "own"])
def test_a_small_study_has_the_dense_process_of_each_particle(ranges, smooth, monkeypatch):
    posterior = simulated(30, ranges=ranges)
    posterior = replace(posterior, particles=prior_particles(posterior.model, 5))
    monkeypatch.setattr(prediction, "_stratified_normals", lambda *shape: np.ones(shape[:2]))
    places = PLACES.assign(year=np.linspace(1980, 2040, len(PLACES)))  # some before the walk
    labels = posterior.model.pools.labels
    ((rows, found),) = prediction.prevalence_draws(
        posterior, places, labels, draws=5, smooth=smooth
    )
    for draw, kappa in enumerate(found.kappa):
        particle = np.flatnonzero(posterior.particles.kappa == kappa).item()
        mean, sd = dense_laws(posterior, places.iloc[rows], particle, smooth)
        odds = found.prevalence[:, 0, draw] / found.complement[:, 0, draw]
        np.testing.assert_allclose(np.log(odds), mean + sd, atol=1e-4)


def test_a_large_study_is_close_to_the_dense_process(large):
    (mean, sd), (dense_mean, dense_sd) = laws(large, PLACES), dense_laws(large, PLACES)
    assert np.sqrt(np.mean(np.square((mean - dense_mean) / dense_sd))) < 0.1
    assert np.abs(sd / dense_sd - 1).mean() < 0.01 and np.abs(sd / dense_sd - 1).max() < 0.05


def test_particles_that_share_a_shape_keep_their_own_values_and_sizes(large):
    particles = large.particles.take([0] * 40)
    factors = np.linspace(0.8, 1.2, 40)[:, None, None]
    particles.eta[:, :, :2] *= factors
    particles.eta[:, :, 3:] *= RNG.lognormal(0, 0.1, particles.eta[:, :, 3:].shape)
    varied = replace(large, particles=replace(particles, f=particles.f * factors))
    found = fit_of(varied).predict(PLACES[:8], smooth=True, draws=20_000)["mean"]
    each = [fit_of(replace(varied, particles=varied.particles.take([n]))) for n in range(2, 40, 5)]
    expected = np.mean([one.predict(PLACES[:8], smooth=True)["mean"] for one in each], axis=0)
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_the_surface_has_no_seams(large):
    """Its steps are those of the dense process, along a line that crosses several tiles."""
    line = pd.DataFrame({"lat": np.arange(-2.5, 2.5, 0.01), "year": 2026})
    line.insert(1, "lon", 32.3 + line["lat"])
    steps = np.diff(laws(large, line, draws=501)[0] - dense_laws(large, line)[0])
    assert np.abs(steps).max() < 0.01


def test_there_is_no_seam_at_the_date_line():
    sides = pd.DataFrame({"lat": 0.7, "lon": [179.9999, -179.9999], "year": 2024})
    west, east = laws(simulated(1200, lon=180), sides)[0]
    assert west == pytest.approx(east, abs=0.005)


def test_a_places_result_depends_on_neither_other_places_nor_threads(large, monkeypatch):
    crowd = pd.concat([PLACES, PLACES.assign(lat=PLACES["lat"] / 5, lon=33)], ignore_index=True)
    fit = fit_of(replace(large, particles=large.particles.take([0] * 21)))
    whole = fit.predict(crowd, draws=101, threads=1)
    monkeypatch.setattr(prediction, "VALUES_IN_A_CHUNK", 303)
    pieces = fit.predict(crowd[::-1], draws=101, threads=3)[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(pieces, whole, check_exact=True)


def area_table(posterior, boxes):
    features = [
        {"properties": {"name": f"a{i}"}, "geometry": shapely.geometry.mapping(box)}
        for i, box in enumerate(boxes)
    ]
    areas = {"type": "FeatureCollection", "features": features}
    options = {"years": 2025, "history": "none", "thresholds": 0.5, "progress": False}
    table = hf.areas(fit_of(posterior), areas, draws=3000, **options).table
    return table.set_index("area").loc[[f"a{i}" for i in range(len(boxes))]]


@pytest.mark.parametrize("model", ["surveillance", "paper"])
def test_a_tiny_area_is_the_point_at_its_centre(model):
    posterior, places = simulated(1200, model=model), PLACES[:25].assign(year=2025)
    lat, lon = places["lat"], places["lon"]
    areas = area_table(posterior, shapely.box(lon - 1e-3, lat - 1e-3, lon + 1e-3, lat + 1e-3))
    points = fit_of(posterior).predict(places, smooth=True)
    np.testing.assert_allclose(areas["mean"], points["mean"], atol=0.015)
    np.testing.assert_allclose(areas[["lower", "upper"]], points[["lower", "upper"]], atol=0.04)


def test_an_area_does_not_depend_on_the_other_areas(large):
    x, y = (one.ravel() for one in np.meshgrid(np.arange(30, 34, 0.5), np.arange(-2, 2, 0.5)))
    boxes = shapely.box(x, y, x + 0.5, y + 0.5)[np.random.default_rng(0).permutation(len(x))]
    alone, among = area_table(large, boxes[:10]), area_table(large, boxes)[:10]
    assert alone["above_50"].between(0.1, 0.9).any()
    np.testing.assert_allclose(alone[["mean", "above_50"]], among[["mean", "above_50"]], atol=0.04)
