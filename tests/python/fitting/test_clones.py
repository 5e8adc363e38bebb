from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.model.infections import carriers, log_rate_for, rate_of
from haplofield.model.prevalence import count_prevalences
from haplofield.posterior.expected import expected_counts
from support import clones_fit as given
from support import quick_fit, run_command, small_pools, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

LABEL = "dhps 540E"
PLACES = pd.DataFrame({"lat": [0, 5], "lon": [20, 30], "year": 2010, "pfpr": [0.2, 0.4]})
TRUTH = {"s": 0.8, "sigma": 0.1, "mu": 0, "beta": 0, "kappa": 500}
TRUTH |= {"log_lambda_mu": 0.7, "log_lambda_beta": 1, "log_omega": -1.5}


@cache
def learned():
    options = {"clones": True, "covariates": "pfpr"}
    pools = hf.simulate(small_pools(30), parameters=TRUTH, seed=1, **options)
    return quick_fit(pools, particles=8, evidence=False, **options)


def test_a_fit_finds_the_frequencies_and_each_pools_clones():
    table = learned().pools.table.query("mutation == @LABEL").set_index("pool")
    found = learned().surveys(LABEL).haplotypes.set_index("pool")
    error = (found["mean"] - table["true_frequency"]).abs().mean()
    assert error < (table["present"] / table["tested"] - table["true_frequency"]).abs().mean() / 3
    truth = table["true_mean_clones"][found.index]
    assert truth.between(found["mean_clones_lower"], found["mean_clones_upper"]).mean() > 0.8
    assert np.corrcoef(truth, found["mean_clones"])[0, 1] > 0.7
    assert set(found["measure"]) == {"frequency"}


@pytest.mark.parametrize("smooth", [False, True])
def test_prevalence_follows_from_frequency_in_each_draw(smooth):
    tables = [given().predict(PLACES, LABEL, draws=201, smooth=smooth, frequency=x) for x in (0, 1)]
    assert [x["measure"][0] for x in tables] == ["prevalence", "frequency"]
    prevalence, frequency = (x[["median", "lower", "upper"]].to_numpy() for x in tables)
    expected = carriers(frequency, 1 - frequency, rate_of(log_rate_for(2.5)))[0]
    np.testing.assert_allclose(prevalence, expected, rtol=1e-9)


def test_the_counts_expected_of_a_new_survey_are_those_of_the_likelihood():
    """Without noise, and with a particle's own λ, a prediction at a pool is its fitted value."""
    fit = quick_fit(learned().pools, mean_clones=2, evidence=False)
    posterior = posterior_of(fit)
    assert posterior.model.readings.panels
    fitted = count_prevalences(posterior.model, posterior.particles).mean(axis=1)
    for _, rows, p, q, _, _ in expected_counts(posterior, fit.pools, draws=400):
        np.testing.assert_allclose(p.mean(axis=1), fitted[rows], atol=0.06)
        np.testing.assert_allclose(p + q, 1)


def test_the_core_and_python_give_a_new_survey_the_same_clones():
    posterior, pools = posterior_of(learned()), learned().pools
    row = (pools.table["mutation"] == LABEL).to_numpy()
    means = np.empty(len(row))
    for _, rows, p, *_ in expected_counts(posterior, pools, draws=100):
        means[rows] = p.mean(axis=1)
    found = learned().predict(pools.table.loc[row, list(PLACES)], LABEL, draws=100)
    np.testing.assert_allclose(found["mean"], means[row], rtol=1e-9)


def test_the_yearly_change_is_that_of_the_prevalence():
    places = PLACES.assign(place=["a", "b"])
    table = hf.trends(given(), places, LABEL, years=[2009, 2010], smooth=True, draws=4000).table
    steps = logit(table["median"]).diff()[1::2]
    np.testing.assert_allclose(table["yearly_change"][1::2], steps, atol=0.05)


@pytest.mark.parametrize("make", [learned, given])
def test_the_fit_file_holds_the_clones(make, tmp_path):
    make().save(tmp_path / "fit.nc")
    loaded = hf.load(tmp_path / "fit.nc")
    assert loaded.posterior["log_lambda"].dims == ("chain", "draw", "pool")
    pd.testing.assert_frame_equal(loaded.predict(PLACES), make().predict(PLACES))
    pd.testing.assert_frame_equal(loaded.surveys().haplotypes, make().surveys().haplotypes)


def test_clones_that_rest_on_the_prior_are_said_to():
    with pytest.warns(hf.DataWarning, match="rests on the prior"):
        fit = quick_fit(small_pools(8), clones=True, evidence=False)
    assert fit.posterior["log_omega"].std() < learned().posterior["log_omega"].std() / 5
    with pytest.warns(hf.DataWarning, match="rests on the prior"):
        fit.predict(PLACES)
    with pytest.warns(hf.DataWarning, match="rests on the prior"):
        assert fit.surveys().haplotypes["rests_on_prior"].all()


@pytest.mark.parametrize(("share", "advised"), [(0.3, True), (0.02, False)])
def test_fit_suggests_clones_where_many_infections_are_mixed(share, advised, capsys):
    table = small_table(6).eval("mixed = floor(present * @share)")
    quick_fit(hf.read_pools(table, "dhps3"), evidence=False, progress=True)
    assert ("--clones" in capsys.readouterr().err) == advised


def test_what_cannot_be_done_is_refused(tmp_path, capsys):
    with pytest.raises(hf.InputError, match="needs a fit with --clones"):
        tiny_fit().predict(PLACES, frequency=True)
    with pytest.raises(hf.InputError, match="cannot take --clones"):
        hf.fit(small_pools(6), clones=True, sampler="published")
    small_table(6).to_csv(tmp_path / "pools.csv", index=False)
    arguments = "fit", tmp_path / "pools.csv", "-o", tmp_path / "fit.nc"
    assert run_command(*arguments, "--mean-clones", "0.5") == 2
    assert "mean" in capsys.readouterr().err
