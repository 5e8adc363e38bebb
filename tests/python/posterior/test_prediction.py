import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.genetics.labels import label_of
from haplofield.model.model import build_model
from haplofield.posterior import prediction
from haplofield.posterior.cautions import CAUTIONS
from support import prior_particles, slow_model, small_table, tiny_fit


@pytest.fixture
def places():
    rng = np.random.default_rng(2)
    values = rng.uniform([-10, -10, 2004, 0], [10, 38, 2016, 0.6], (30, 4))
    table = pd.DataFrame(values, columns=["lat", "lon", "year", "pfpr"])
    return table.assign(site=[f"s{i}" for i in range(30)])


def test_the_table_has_the_places_columns_and_every_label(places):
    table = tiny_fit().predict(places)
    assert list(table) == [*places, "mutation", "mean", "median", "lower", "upper", *CAUTIONS]
    assert list(table["site"]) == list(places["site"].repeat(4))
    assert list(table["mutation"][:4]) == ["dhps 437G", "dhps 540E", "dhps 581G", "dhps 437G-540E"]
    assert table.eval("0 <= lower < median < upper <= 1").all()


def test_predictions_follow_the_data():
    ends = pd.DataFrame({"lat": 0, "lon": [-5, 35], "year": 2010, "pfpr": 0.3})
    west, east = tiny_fit().predict(ends, "dhps K540E")["median"]
    assert west < 0.3 and east > 0.7


def test_a_places_result_depends_on_nothing_but_the_seed(places, monkeypatch):
    whole = tiny_fit().predict(places, "dhps 540E", draws=101, threads=1)
    monkeypatch.setattr(prediction, "PLACES_IN_A_BATCH", 11)
    monkeypatch.setattr(prediction, "VALUES_IN_A_CHUNK", 303)
    pieces = tiny_fit().predict(places[::-1], "dhps 540E", draws=101, threads=3)
    pd.testing.assert_frame_equal(pieces[::-1].reset_index(drop=True), whole, check_exact=True)
    other = tiny_fit().predict(places, "dhps 540E", draws=101, seed=9)
    assert not other["median"].equals(whole["median"])


@pytest.mark.parametrize("smooth", [False, True])
def test_few_particles_give_the_exact_mixture(places, smooth):
    table = small_table()
    model = build_model(hf.read_pools(table[table["mutation"] == "dhps 540E"]), order=1)
    theta = prior_particles(model, 3)
    fit = hf.Fit({"seed": 1}, None, model, theta, np.zeros(1))
    ((_, found),) = prediction.prevalence_draws(
        posterior_of(fit), places[:1], [label_of({0: 0}, model.pools.markers)], smooth=smooth
    )
    place = places.iloc[0, :3].to_numpy(float)
    laws = [
        stats.norm(*slow_model.predictive_law(model, eta, f, place, smooth)[:, 0])
        for eta, f in zip(theta.eta, theta.f, strict=True)
    ]
    particle = (found.kappa[:, None] == theta.kappa).argmax(axis=1)
    g = np.log(found.prevalence / found.complement).ravel()
    assert np.bincount(particle).min() == 1333
    for n, law in enumerate(laws):
        assert stats.kstest(g[particle == n] - theta.coefficients[n, 0, 0], law.cdf).pvalue > 1e-3


def test_smooth_intervals_are_narrower(places):
    new, smooth = (tiny_fit().predict(places, "dhps 437G", smooth=s) for s in (False, True))
    widths = [logit(table["upper"]) - logit(table["lower"]) for table in (new, smooth)]
    assert (widths[1] < widths[0]).all()


@pytest.mark.parametrize("draws", [1, 2, 57])
def test_summaries_are_numpys_quantiles(draws):
    values = np.random.default_rng(0).random((3, 2, draws))
    found = prediction.summarize(values, 0.8)
    expected = np.quantile(values, [0.1, 0.5, 0.9], axis=-1)
    np.testing.assert_allclose([found[name] for name in ("lower", "median", "upper")], expected)


def test_fitted_draws_are_the_slow_models():
    fit = tiny_fit()
    theta = posterior_of(fit).particles
    expected = slow_model.count_prevalences(
        posterior_of(fit).model, theta.coefficients[5], theta.f[5]
    )[0]
    np.testing.assert_allclose(
        prediction.fitted_draws(posterior_of(fit), draws=10**6)[:, 5], expected
    )


def test_input_columns_with_the_outputs_names_are_kept():
    table = tiny_fit().predict(small_table(1), "dhps 540E", draws=10)
    assert list(table["mutation_input"]) == list(small_table(1)["mutation"])
    assert set(table["mutation"]) == {"dhps 540E"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"haplotypes": "dhfr 51I"}, "not among the markers"),
        ({"haplotypes": []}, "no haplotype"),
        ({"level": 95}, "level must be"),
        ({"draws": 0}, "draws must be"),
        ({"places": small_table(1).drop(columns="pfpr")}, "pfpr"),
    ],
)
def test_bad_requests_are_named(places, options, message):
    with pytest.raises(hf.InputError, match=message):
        tiny_fit().predict(**{"places": places} | options)
