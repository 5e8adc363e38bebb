"""The diagnostics that a fit reports, held to ArviZ's on chains with known faults."""

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from haplofield.sampler import mixing
from haplofield.sampler.diagnostics import measure_series, of_chains, prevalence_table, shortfalls


def autoregressive(correlation, chains=8, draws=2000, seed=0):
    noise = np.random.default_rng(seed).normal(size=(chains, draws + 200))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 200:]


def measured(draws):
    return measure_series(draws.reshape(1, -1), of_chains(len(draws))).iloc[0]


def with_fault(fault):
    draws = autoregressive(0.5, draws=200)
    if fault == "frozen":
        draws[0] = np.median(draws[1:])
    elif fault == "narrow":
        draws[:2] /= 4
    elif fault == "drifting":
        draws += np.linspace(-1, 1, 200)
    elif fault == "apart":
        draws += np.linspace(0, 1.5, 8)[:, None]
    return np.exp(draws)


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_the_effective_size_of_an_autoregression_is_known(correlation):
    draws = autoregressive(correlation)
    expected = draws.size * (1 - correlation) / (1 + correlation)
    assert measured(draws)["ess"] == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("fault", ["none", "frozen", "narrow", "drifting", "apart"])
def test_rhat_and_the_effective_sizes_agree_with_arviz(fault):
    draws = with_fault(fault)
    found = measured(draws)
    assert found["rhat"] == pytest.approx(az.rhat(draws), rel=1e-4)
    assert found["ess"] == pytest.approx(az.ess(draws), rel=0.05)
    assert found["tail_ess"] == pytest.approx(az.ess(draws, method="tail", prob=0.05), rel=0.05)
    assert (found["rhat"] > 1.05) == (fault != "none")


def test_monte_carlo_errors_are_the_spread_of_repeated_runs():
    runs = expit(autoregressive(0.7, chains=8 * 200, draws=200).reshape(200, -1) - 1)
    errors = measure_series(runs, of_chains(8)).mean()
    spread = 100 * np.quantile(runs, [0.5, 0.975], axis=1).std(axis=1)
    np.testing.assert_allclose(errors[["median_error", "end_error"]], spread, rtol=0.2)


@pytest.mark.parametrize(("logit", "agree"), [(-14, True), (14, True), (-2, False)])
def test_chains_that_agree_on_far_below_a_tenth_of_a_percent_agree(logit, agree):
    apart = expit(np.log(with_fault("apart")) + logit).reshape(1, -1)
    assert (shortfalls(prevalence_table(apart, of_chains(8))).item() <= 1) == agree


def test_chains_that_never_move_count_for_next_to_nothing():
    stuck = np.repeat(np.arange(4.0), 50).reshape(4, 50)
    for draws in (stuck, 0 * stuck):
        assert measured(draws)["rhat"] > 100
        assert measured(draws)["ess"] < 8


def test_copies_of_one_ancestor_count_once():
    series = np.random.default_rng(0).normal(size=(5, 300))
    ancestors = np.repeat(np.arange(300), 10)
    assert mixing.clustered_size(series[:, ancestors], ancestors) == pytest.approx(299)
