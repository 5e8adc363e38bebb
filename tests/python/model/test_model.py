import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from haplofield.data.pools import read_pools
from haplofield.errors import InputError
from haplofield.genetics.labels import parse_label
from haplofield.model.model import build_model
from haplofield.model.priors import Priors
from haplofield.model.weights import leverage_weights
from support import small_pools, small_table
from support.point import reference_point


def test_order_and_neighbours_equal_the_reference(shared):
    point, model, _ = reference_point(shared)
    assert list(model.pools.sites["pool"]) == point["pools"]
    assert [list(row[row >= 0]) for row in model.neighbors] == point["neighbors"]


def test_weights_equal_the_reference(shared):
    point, model, _ = reference_point(shared)
    keys = zip(model.pools.table["pool"], model.pools.table["mutation"], strict=True)
    ours = dict(zip(keys, model.weights, strict=True))
    rows = pd.read_csv(shared / "data/dhps3.csv").itertuples()
    weights = [ours[row.pool, parse_label(row.mutation, model.pools.markers).text] for row in rows]
    np.testing.assert_allclose(weights, point["row_weights"], rtol=1e-8)


def test_default_scales_of_the_real_data(shared):
    model = build_model(read_pools(shared / "data/dhps3.csv", markers="dhps3"))
    assert (round(model.space_scale, 1), model.time_scale) == (24.5, 4)


def test_weights_of_the_papers_example():
    care, value = np.array([1, 1, 2, 3, 7, 7]), np.array([1, 0, 2, 3, 3, 7])
    weights = leverage_weights(
        np.zeros(6, int), np.arange(6), np.arange(8) & care[:, None] == value[:, None]
    )
    np.testing.assert_allclose(weights, [1 / 2, 1 / 2, 1, 2 / 3, 2 / 3, 2 / 3])


@pytest.mark.parametrize("markers", [1, 2, 4, 10])
def test_weights_are_leverages_of_the_configuration_matrix(markers):
    rng = np.random.default_rng(markers)
    care = rng.integers(1, 2**markers, 60)
    value, pool = rng.integers(0, 2**markers, 60) & care, np.repeat([0, 1, 2], [1, 19, 40])
    members = np.arange(2**markers) & care[:, None] == value[:, None]
    matrix = members - members.mean(axis=1, keepdims=True)
    blocks = [matrix[pool == d] for d in range(3)]
    expected = np.concatenate([np.diag(b @ np.linalg.pinv(b, rcond=1e-9)) for b in blocks])
    np.testing.assert_allclose(leverage_weights(pool, np.arange(60), members), expected, rtol=1e-8)


@pytest.mark.parametrize("pools", [1, 2, 5])
def test_a_few_pools_at_one_place_and_time(pools):
    table = small_table(pools).assign(lat=1.0, lon=2.0, year=2010)
    model = build_model(read_pools(table, markers="dhps3"))
    assert (model.space_scale, model.time_scale) == (1, 1)
    assert model.design.shape == (pools, 1)
    assert model.neighbors.shape == (pools, pools - 1)
    assert list(model.neighbors[-1]) == list(range(pools - 1))


def test_a_model_survives_pickling():
    model = build_model(small_pools(), covariates="pfpr", basis="interactions")
    copy = pickle.loads(pickle.dumps(model))
    assert copy.basis == model.basis
    np.testing.assert_array_equal(copy.design, model.design)


def test_parameters_are_drawn_from_the_priors():
    priors = Priors(beta_sd=0.5, sigma_shape=7, tau_hyper_scale=3)
    model = build_model(small_pools(3), covariates="pfpr", order=2, priors=priors)
    drawn = model.draw_parameters(np.random.default_rng(1), 4000)
    phi = dict(zip(model.phi_names, drawn.phi.T, strict=True))
    for sample, law in [
        (phi["s_order2"], stats.gamma(3, scale=2)),
        (phi["tau"], stats.gamma(2, scale=3)),
        (drawn.eta[:, 4, 1] / phi["sigma_order2"], stats.invgamma(7)),
        (drawn.eta[:, 0, 3] / phi["delta"], stats.invgamma(50)),
        (drawn.coefficients[:, 2, 0], stats.norm(0, 2)),
        (drawn.coefficients[:, 2, 1], stats.norm(0, 0.5)),
        (np.log(drawn.kappa), stats.norm(np.log(100), 1.5)),
    ]:
        assert stats.kstest(sample, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": -1}, "neighbors must be a whole number"),
        ({"neighbors": 2.5}, "neighbors must be a whole number"),
        ({"space_scale": 0}, "space_scale must be a number above"),
        ({"time_scale": float("nan")}, "time_scale must be a number above"),
        ({"basis": "fourier"}, "basis must be one of helmert, interactions"),
        ({"basis": "helmert", "order": 2}, "helmert has none"),
        ({"order": 4}, "order must be a whole number from 1 to 3"),
        ({"likelihood": "poisson"}, "likelihood must be"),
        ({"covariates": "pfpr,pfpr"}, "named twice"),
        ({"covariates": "rain"}, "rain"),
    ],
)
def test_impossible_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        build_model(small_pools(3), **options)
