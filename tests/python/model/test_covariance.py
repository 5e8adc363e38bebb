"""The walk, the points that pools share, and the choice of neighbours."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import haplofield as hf
from haplofield.model.model import build_model
from haplofield.model.neighbors import Points, ordered_neighbors
from haplofield.model.prior_arrays import usual_eta
from support import prior_particles, quick_fit, slow_model, small_table

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

ETA = np.array([2, 0.3, 1.5, 2, 3.0])


def surveys(lat, lon, year, tested=50, present=5):
    table = pd.DataFrame({"lat": lat, "lon": lon, "year": year, "tested": tested})
    ids = [f"p{i:03d}" for i in table.index]
    return hf.read_pools(table.assign(pool=ids, mutation="k13 561H", present=present))


@pytest.mark.parametrize("ranges", ["shared", "own"])
@pytest.mark.parametrize("k", [25, 6])
def test_the_factor_of_the_walk_is_the_slow_models_and_with_all_pools_the_dense_gps(ranges, k):
    table = small_table(26)
    table.loc[table["pool"] < "p003", "year"] = 1985  # before the start
    table.loc[table["pool"] > "p021", ["lat", "lon", "year"]] = [1.0, 30.0, 2010]
    model = build_model(hf.read_pools(table), model="surveillance", neighbors=k, ranges=ranges)
    theta = prior_particles(model, 1)
    density = slow_model.dense_log_density if k == 25 else slow_model.field_log_density
    expected = [density(model, *field) for field in zip(theta.eta[0], theta.f[0], strict=True)]
    np.testing.assert_allclose(model.native.log_density(theta)[0], expected, rtol=1e-8)


def test_the_variance_grows_from_the_start_and_is_positive_before_it():
    covariance = build_model(
        surveys(0, range(5), range(2016, 2021)), model="surveillance"
    ).covariance
    before, start, middle, now, later = covariance.variance(ETA, [1900, 2002, 2010, 2020, 2030])
    assert before == start == pytest.approx(4 * (1 + 3 * 0.05) / 4)
    assert start < middle < now < later
    assert now == pytest.approx(4)


def test_one_mistyped_year_does_not_move_the_start():
    pools = surveys(0, np.arange(40), [*np.repeat([2016, 2018, 2020], 13), 2108])
    assert build_model(pools, model="surveillance").covariance.constants["now"] == 2020


def test_close_pools_share_the_point_of_the_largest():
    pools = surveys(
        lat=[0, 0.1, 0.2, 0.1, 0.1], lon=[30, 30, 30, 31, 30], year=[2019] * 4 + [2020],
        tested=[10, 90, 20, 50, 50],
    )  # fmt: skip
    assert list(build_model(pools, model="surveillance").point) == [1, 1, 1, 3, 4]
    earlier = build_model(pools, model="surveillance", covariance="gneiting")
    assert list(earlier.point) == [0, 1, 2, 3, 4]


def test_a_crowd_of_tiny_surveys_does_not_hide_a_places_past():
    """Thirty surveys in the year before are nearer than any of the past."""
    years = [2008, 2011, 2014, *[2019] * 30, 2020]
    lon = [30] * 3 + [*np.linspace(30.3, 30.4, 30), 30]
    model = build_model(surveys(0, lon, years), model="surveillance", neighbors=8, space_scale=4,
                        time_scale=4)  # fmt: skip
    nearest = ordered_neighbors(Points(*model.points.T), 8, 4, 4)
    assert nearest[-1].min() >= 3 > model.neighbors[-1].min()

    def left(neighbors):
        eta, last = usual_eta(model, shared=True), model.points[-1]
        return slow_model.conditional(model, eta, np.zeros(34), last, neighbors)[1]

    least = left(np.arange(33))
    assert 0 < left(model.neighbors[-1]) - least < 0.4 * (left(nearest[-1]) - least)


def test_the_gneiting_covariance_gives_the_earlier_surveillance_model():
    pools = hf.read_pools(small_table(30))
    model = build_model(pools, model="surveillance", covariance="gneiting")
    points = Points(model.lat, model.lon, model.year)
    nearest = ordered_neighbors(points, 20, model.space_scale, model.time_scale)
    np.testing.assert_array_equal(model.neighbors, nearest)
    assert model.covariance.names == ("s", "sigma", "tau", "delta")
    assert model.priors == replace(build_model(pools, model="surveillance").priors, trend_sd=0.2)


@pytest.mark.filterwarnings("ignore::haplofield.ConvergenceWarning")
def test_a_focus_goes_on_rising_and_leaves_far_places_alone():
    rng = np.random.default_rng(0)
    lat, lon = np.repeat([[0, 0.5, -0.5, *rng.uniform(-15, 15, 17)],
                          [30, 30.5, 30.5, *rng.uniform(-10, 20, 17)]], 5, axis=1)  # fmt: skip
    year = np.tile(np.arange(2012, 2021, 2), 20)
    p = np.where(lon > 25, expit(-1.4 + 0.35 * (year - 2020)), 1e-4)
    fit = quick_fit(surveys(lat, lon, year, 150, rng.binomial(150, p)), model="surveillance")
    places = pd.DataFrame({"lat": [0, 0, lat[-1]], "lon": [30, 30, lon[-1]]})
    now, later, far = fit.predict(places.assign(year=[2020, 2024, 2024]))["median"]
    assert 1.2 * now < later < 0.7
    assert far < 0.005
