import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from haplofield.sampler import mixing


def autoregressive(correlation, chains=8, draws=2000):
    noise = np.random.default_rng(0).normal(size=(chains, draws + 200, 1))
    return lfilter([1], [1, -correlation], noise, axis=1)[:, 200:]


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_the_effective_size_of_an_autoregression_is_known(correlation):
    draws = autoregressive(correlation)
    expected = draws.size * (1 - correlation) / (1 + correlation)
    assert mixing.effective_size(draws)[0] == pytest.approx(expected, rel=0.15)


def test_rhat_and_the_effective_size_agree_with_arviz():
    draws = np.exp(autoregressive(0.9, draws=200) + np.linspace(0, 1.5, 8)[:, None, None])
    scores = mixing.split(mixing.normal_scores(draws.reshape(-1, 1)).reshape(draws.shape))
    assert mixing.rhat(scores)[0] == pytest.approx(az.rhat(draws[..., 0], method="z_scale"))
    assert mixing.effective_size(scores)[0] == pytest.approx(az.ess(draws[..., 0]), rel=0.05)


def test_chains_that_never_move_count_for_next_to_nothing():
    stuck = np.repeat(np.arange(4.0), 50).reshape(-1, 1)
    for series in (stuck, 0 * stuck):
        scores = mixing.normal_scores(series).reshape(4, 50, 1)
        assert mixing.rhat(scores)[0] > 100
        assert mixing.effective_size(scores)[0] < 4


def test_copies_of_one_ancestor_count_once():
    series = np.random.default_rng(0).normal(size=(300, 5))
    ancestors = np.repeat(np.arange(300), 10)
    assert mixing.clustered_size(series[ancestors], ancestors) == pytest.approx(299)
