from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import haplofield as hf
from haplofield.fitting.result import fit_of, posterior_of
from haplofield.genetics.labels import parse_label
from haplofield.model.model import build_model
from haplofield.posterior import change
from haplofield.posterior.change import CHANGES, yearly_changes
from support import prior_particles, slow_model, small_pools, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

LABEL = "dhps 540E"
PLACES = pd.DataFrame({"lat": [1.0, -5, 8], "lon": [33.0, 20, 0], "year": [2010, 2014.5, 2010]})


def one_particle(pools, **options):
    """A posterior that is a single draw of the prior."""
    model = build_model(pools, **options)
    return replace(posterior_of(tiny_fit()), model=model, particles=prior_particles(model, 1))


def changes(posterior, places, label=LABEL, draws=1000, **options):
    labels = [parse_label(label, posterior.model.pools.markers)]
    return yearly_changes(posterior, places, labels, 0.9, draws=draws, **options)[:, 0]


def test_the_change_has_the_dense_gaussian_processs_law():
    pools = hf.read_pools(small_table(15).query("mutation == @LABEL"))
    posterior = one_particle(pools)
    model, (eta,), (f,) = posterior.model, posterior.particles.eta[0], posterior.particles.f[0]
    surveys = slow_model.points(model)
    among = slow_model.smooth_kernel(model, eta, surveys, surveys) + eta[1] ** 2 * np.eye(15)
    difference = np.array([-1, 1]) * np.diff(model.basis.matrix()[:, 0])
    for place, found in zip(PLACES.to_numpy(), changes(posterior, PLACES), strict=True):
        both = np.array([place - [0, 0, 1], place])
        between = slow_model.smooth_kernel(model, eta, both, surveys)
        weights = np.linalg.solve(among, between.T).T
        covariance = slow_model.smooth_kernel(model, eta, both, both) - weights @ between.T
        law = stats.norm(difference @ weights @ f, np.sqrt(difference @ covariance @ difference))
        np.testing.assert_allclose(law.cdf(found), [0.5, 0.05, 0.95], atol=0.035)


@pytest.mark.parametrize("options", [{"covariates": ["year"]}, {"trend": True}])
def test_a_pure_trend_is_the_slope_of_the_predicted_log_odds(options):
    posterior = one_particle(small_pools(), **options)
    particles = posterior.particles
    flat = replace(particles, eta=particles.eta * [1e-7, 1e-7, 1, 1], f=0 * particles.f)
    posterior = replace(posterior, particles=flat)
    label = "dhps 437G-540E | dhps 581G"
    now, before = (
        fit_of(posterior).predict(PLACES.eval(f"year = year - {lag}"), label, draws=1)["median"]
        for lag in (0, 1)
    )
    slope = np.log(now / (1 - now)) - np.log(before / (1 - before))
    assert slope.abs().min() > 1e-3
    np.testing.assert_allclose(changes(posterior, PLACES, label, 5).T, [slope] * 3, atol=1e-4)


def test_a_places_change_depends_on_nothing_but_the_seed(monkeypatch):
    posterior, places = posterior_of(tiny_fit()), PLACES.assign(pfpr=0.3)
    whole = changes(posterior, places, draws=50, threads=1)
    monkeypatch.setattr(change, "VALUES_IN_A_CHUNK", 1)
    np.testing.assert_array_equal(
        changes(posterior, places[::-1], draws=50, threads=2)[::-1], whole
    )
    np.testing.assert_allclose(changes(posterior, places, "dhps K540", 50), -whole[:, [0, 2, 1]])


def test_a_map_has_the_change_of_trends_when_asked_or_when_the_fit_has_a_trend():
    options = {"years": 2010, "covariates": {"pfpr": 0.3}, "draws": 20}
    area = {"region": (30, -4, 36, 2), "resolution": 3, "progress": False}
    labels, rule = [LABEL, "dhps 581G"], "dhps 540E > 50%"
    assert "yearly_change" not in hf.map_prevalence(tiny_fit(), LABEL, **options, **area)[LABEL]
    maps = hf.map_prevalence(tiny_fit(), labels, rules=rule, change=True, **options, **area)
    table = hf.trends(
        tiny_fit(), pd.DataFrame({"lat": [1.5], "lon": 31.5}), labels, **options
    ).table
    for row in table.to_dict("records"):
        cell = maps[row["mutation"]].sel(year=2010, lat=1.5, lon=31.5)
        for name in ("median", *CHANGES):
            assert float(cell[name]) == pytest.approx(row[name], rel=1e-5)

    trending = fit_of(one_particle(small_pools(), covariates=["pfpr"], trend=True))
    assert "yearly_change" in hf.map_prevalence(trending, LABEL, **options, **area)[LABEL]
    without = hf.map_prevalence(trending, LABEL, change=False, **options, **area)
    assert "yearly_change" not in without[LABEL]
