import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from haplofield.errors import InputError
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.priors import Priors
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.draws import STATISTICS, Draw, Draws
from haplofield.sampler.scheduling import sample
from haplofield.sampler.settings import Settings
from support import prior_particles, small_pools


@pytest.mark.parametrize("options", [{"basis": "interactions"}, {"model": "surveillance"}])
def test_the_evidence_and_posterior_of_a_tiny_study_match_importance_sampling(options):
    priors = Priors(mu_sd=1, s_hyper_scale=0.6)
    model = build_model(small_pools(3), priors=priors, order=1, **options)
    model = replace(model, present=np.ceil(model.present / 20), tested=np.ceil(model.tested / 20))
    particles = prior_particles(model, 200_000)
    log_weights = core.Model(model).log_likelihood(particles)
    weights = np.exp(log_weights - logsumexp(log_weights))
    assert 1 / np.square(weights).sum() > 100

    posterior = sample(model, Settings(seed=1, threads=1, particles=256))
    found = posterior.diagnostics
    assert found.converged
    assert found.log_evidence_se < 0.3
    assert found.log_evidence == pytest.approx(logsumexp(log_weights) - np.log(200_000), abs=0.5)
    mu = weights @ particles.coefficients[:, :, 0]
    assert posterior.particles.coefficients[:, :, 0].mean(axis=0) == pytest.approx(mu, abs=0.2)


@pytest.mark.parametrize("name", ["paper", "surveillance"])
def test_threads_do_not_change_the_result(name):
    model = build_model(small_pools(6), neighbors=3, model=name)
    one, *others = (
        sample(model, Settings(seed=3, threads=threads, particles=4, replicates=2))
        for threads in (1, 2, 4)
    )
    for other in others:
        np.testing.assert_array_equal(one.particles.f, other.particles.f)
        np.testing.assert_array_equal(one.log_evidence, other.log_evidence)


def test_a_starved_run_says_so_and_names_the_option():
    settings = Settings(seed=1, threads=1, particles=4, replicates=2)
    found = sample(build_model(small_pools(24)), settings).diagnostics
    assert not found.converged
    assert re.search("--particles (8|16)", found.verdict)


@pytest.mark.parametrize(
    ("pools", "options"), [(1, {}), (5, {"neighbors": 0}), (5, {"likelihood": "binomial"})]
)
def test_degenerate_models_are_sampled(pools, options):
    model = build_model(small_pools(pools), **options)
    posterior = sample(model, Settings(seed=1, threads=1, particles=8, replicates=2))
    assert np.isfinite(core.Model(model).log_likelihood(posterior.particles)).all()
    assert posterior.diagnostics.table["ess"].min() > 10


def test_long_chains_are_thinned_evenly(monkeypatch):
    monkeypatch.setattr(constants, "MOST_DRAWS", 10)
    states, draws = prior_particles(build_model(small_pools(2)), 2 * 50), Draws()
    for time in range(50):
        draws = draws.with_draw(Draw(states.take([time, 50 + time]), np.zeros(2, STATISTICS)))
    kept = draws.particles().kappa.reshape(2, -1)
    np.testing.assert_array_equal(kept, states.kappa.reshape(2, -1)[:, ::8])


def test_every_draw_has_the_statistics_of_its_trajectory():
    found = sample(build_model(small_pools(12)), Settings(seed=1, threads=1, replicates=2))
    statistics = found.diagnostics.statistics
    assert {len(x) for x in statistics.values()} == {len(found.particles)}
    assert statistics["diverging"].dtype == bool
    assert 0.6 < statistics["acceptance_rate"].mean() < 0.95
    for name in ("energy", "n_steps", "step_size"):
        assert len(np.unique(statistics[name])) > 5
    # The Hamiltonian has half a unit of variance for each position, and for each momentum.
    assert 0.5 < statistics["energy"].var() / found.particles.f[0].size < 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "nuts"}, "default, published, pgas"),
        ({"particles": 3}, "particles must be"),
        ({"replicates": 0}, "replicates must be"),
        ({"inner_particles": 20}, "for the published sampler"),
    ],
)
def test_impossible_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Settings(seed=1, threads=1, **options)
