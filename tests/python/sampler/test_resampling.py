import numpy as np
import pytest

from haplofield.sampler.resampling import effective_size, next_temperature, normalize, systematic


@pytest.mark.parametrize("spread", [3, 1e3, 1e8])
def test_the_next_temperature_keeps_half_the_particles(spread):
    log_likelihood = np.random.default_rng(0).normal(-1e4, spread, 500)
    step = next_temperature(log_likelihood, 0.2, 0.5) - 0.2
    assert effective_size(normalize(step * log_likelihood)[0]) == pytest.approx(250, rel=1e-4)


def test_the_temperature_ends_at_exactly_one():
    assert next_temperature(np.array([-5.0, -5.1, -np.inf]), 0.3, 0.5) == 1


def test_systematic_resampling_is_unbiased_and_never_picks_a_zero_weight():
    weights, rng = np.array([0, 0.15, 0.6, 0.25, 0]), np.random.default_rng(0)
    counts = np.array([np.bincount(systematic(weights, 3, rng), minlength=5) for _ in range(3000)])
    assert counts.mean(axis=0) == pytest.approx(3 * weights, abs=0.035)
    assert (np.abs(counts - 3 * weights) < 1).all()
