"""What the surveillance model and the scaling of covariates do for a user."""

import multiprocessing
import warnings

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.fitting.progress import Clock
from haplofield.fitting.result import posterior_of
from haplofield.model.prevalence import wrong_probabilities
from support import quick_fit, small_table, tiny_fit


def test_a_miscopied_count_is_doubted_and_the_others_are_not(tmp_path):
    table = small_table(30)
    row = table.index[table["mutation"] == "dhps 581G"][11]
    table.loc[row, "present"] = table.loc[row, "tested"] - 2
    quick_fit(table, model="surveillance", particles=8).save(tmp_path / "fit.nc")
    fit = hf.load(tmp_path / "fit.nc")
    doubt = wrong_probabilities(posterior_of(fit).model, posterior_of(fit).particles)
    doubted = fit.pools.table.loc[doubt > 0.5, ["pool", "mutation"]]
    assert doubted.to_numpy().tolist() == [["p011", "dhps 581G"]]
    assert doubt.max() > 0.9


def test_a_forecast_follows_the_trend():
    places = small_table(40).drop_duplicates("pool")[["lat", "lon", "year"]]
    truth = {"mu": -2, "trend": 0.3, "s": 0.5, "kappa": 1000, "wrong": 0}
    pools = hf.simulate(places, markers="k13:R561H", model="surveillance", parameters=truth, seed=1)
    fit = quick_fit(pools, model="surveillance", particles=8)
    assert float(fit.posterior["trend"].median()) == pytest.approx(0.3, abs=0.1)
    with pytest.warns(hf.DataWarning, match="extrapolation"), warnings.catch_warnings():
        warnings.simplefilter("ignore", hf.ConvergenceWarning)
        later = fit.predict(pd.DataFrame({"lat": 0, "lon": 15, "year": [2015, 2022, 2030]}))
    assert later["median"].is_monotonic_increasing and later["median"].iloc[-1] > 0.9


@pytest.mark.filterwarnings("ignore::haplofield.ConvergenceWarning")
@pytest.mark.parametrize("name", ["elevation", "population"])
def test_covariates_in_any_units_give_about_the_same_fit(shared, tmp_path, name):
    pools = hf.read_pools(shared / "cases/covariate_units.csv")
    with pytest.warns(hf.DataWarning, match=f"enters the model as \\({name} - "):
        quick_fit(pools, covariates=name, particles=8).save(tmp_path / "fit.nc")
    found = hf.load(tmp_path / "fit.nc").predict(pools.sites)["median"]
    expected = quick_fit(pools, covariates="elev_km", particles=8).predict(pools.sites)["median"]
    assert (found - expected).abs().mean() < 0.03


def test_the_year_as_a_covariate_is_centred_and_a_constant_is_warned_of():
    with pytest.warns(hf.DataWarning) as caught:
        fit = quick_fit(small_table(6).assign(flat=3.0), covariates="year,pfpr,flat")
    design = posterior_of(fit).model.design
    assert (design[:, 1].mean(), design[:, 1].std()) == pytest.approx((0, 0.5), abs=1e-9)
    np.testing.assert_array_equal(design[:, 2], fit.pools.sites["pfpr"])
    assert any("'flat' is 3 in every pool" in str(warning.message) for warning in caught)


def medians_on_two_threads():
    return tiny_fit().predict(tiny_fit().pools.sites, threads=2)["median"].tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_can_predict_after_its_parent():
    expected = medians_on_two_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(medians_on_two_threads).get(timeout=60) == expected


def test_the_progress_never_runs_backwards_and_gives_the_time_left():
    clock = Clock()
    guesses = [0, 0.2, 0.5, 0.8, 0.4, 0.6, 0.9]  # the sampler doubles its run at 0.8
    shown, left = zip(*(clock.read(x, 10.0 * i) for i, x in enumerate(guesses)), strict=True)
    assert list(shown) == sorted(shown) and shown[4] < shown[-1] < 1
    assert left[0] is None and left[2] == pytest.approx(20) and left[4] == pytest.approx(60)
