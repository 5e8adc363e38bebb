import threading
from dataclasses import replace

import numpy as np
import pytest

from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.sampler import published, smc
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.published import BOOTSTRAP, MGRAD, RANDOM_WALK, PublishedKernel
from support import quick_fit, small_pools
from support.integration import three_pools


def kernel_for(model, threads=1, **options):
    return PublishedKernel(model, core.Model(model), threads=threads, **options)


def run(kernel, seed=0, stages=1000):
    state = smc.start(kernel, stage_rng(seed, 0, 0))
    while state.temperature < 1 and state.stage < stages:
        state = smc.step(state, kernel, stage_rng(seed, 0, state.stage))
    return state


@pytest.fixture(scope="module")
def model():
    return build_model(small_pools(8), covariates=["pfpr"], neighbors=3)


def test_the_log_evidence_of_three_pools_matches_direct_integration():
    model, log_evidence, _ = three_pools()
    state = run(kernel_for(model, particles=2000, inner_particles=8, exact_ancestors=True))
    assert state.stage > 4
    assert state.log_evidence == pytest.approx(log_evidence, abs=0.2)


@pytest.mark.skipif(core.instruction_set != "avx2", reason="the draws depend on the vector width")
@pytest.mark.parametrize(
    ("exact", "expected"),
    [
        (False, [-85.912902, 68.326693, 0.8692866, 0.8502116]),
        (True, [-79.392144, 83.766366, 0.7937491, 1.0162459]),
    ],
)
def test_a_seed_gives_the_fit_of_release_0_4_0(exact, expected):
    options = {"particles": 12, "inner_particles": 4, "exact_ancestors": exact}
    fit = quick_fit(small_pools(5), covariates=["pfpr"], sampler="published", **options)
    means = [float(fit.posterior[name].mean()) for name in ("kappa", "s", "mu")]
    assert [fit.diagnostics.log_evidence, *means] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("exact", [False, True])
def test_threads_do_not_change_the_result(model, exact):
    options = {"particles": 9, "inner_particles": 6, "exact_ancestors": exact}
    one, two = (run(kernel_for(model, threads, **options)).population for threads in (1, 2))
    for name, values in (one.particles.arrays() | one.tuning).items():
        np.testing.assert_array_equal(values, (two.particles.arrays() | two.tuning)[name])


def test_adaptation_reaches_the_papers_rates_and_leaves_its_input_alone(model):
    kernel = kernel_for(model, particles=60)
    population = run(kernel).population
    assert (population.tuning["proposal"] != BOOTSTRAP).any()
    assert 0.35 < population.acceptance < 0.7
    assert population.tuning["sweeps"] == np.ceil(10 / population.acceptance)

    before = {k: v.copy() for k, v in (population.particles.arrays() | population.tuning).items()}
    kernel.mutate(population, np.arange(60), 1.0, np.random.default_rng(0))
    for name, values in (population.particles.arrays() | population.tuning).items():
        np.testing.assert_array_equal(values, before[name])


def test_proposals_switch_one_way():
    kinds = np.array([BOOTSTRAP] * 3 + [RANDOM_WALK] * 2 + [MGRAD], dtype=np.int32)
    movement, dominance = np.array([[0.8, 0.2, 0.2, 0.9, 0.9, 0.9], [5, 0.5, 5, 0.5, 5, 0.1]])
    rates = published.Rates(np.ones(1), np.ones(()), movement, dominance)
    expected = [BOOTSTRAP, RANDOM_WALK, MGRAD, RANDOM_WALK, MGRAD, MGRAD]
    assert published.switched(kinds, rates).tolist() == expected


def test_the_number_of_sweeps_is_bounded():
    assert [published.sweeps_for(rate) for rate in (1, 0.5, 0.3, 1e-9, 0)] == [10, 20, 34, 100, 100]


@pytest.mark.parametrize(
    ("pools", "options"),
    [(1, {}), (5, {"neighbors": 0}), (5, {"likelihood": "binomial"})],
)
@pytest.mark.parametrize("particles", [1, 4])
def test_starved_runs_on_degenerate_models_end(pools, options, particles):
    model = build_model(small_pools(pools), **options)
    state = run(kernel_for(model, particles=particles, inner_particles=2))
    assert state.temperature == 1
    assert np.isfinite(state.population.log_likelihood).all()


@pytest.fixture
def ready(model):
    native = core.Model(model)
    kernel = PublishedKernel(model, native, particles=4, threads=1)
    population = run(kernel, stages=2).population
    return native, kernel, population.particles, published.proposals(population.tuning)


def test_wild_proposals_and_broken_particles_are_rejected(ready):
    _, kernel, particles, using = ready
    rng = np.random.default_rng(0)
    wild = using._replace(
        eta_roots=using.eta_roots * 1e9,
        mean_scales=using.mean_scales * 1e9,
        kinds=np.full_like(using.kinds, RANDOM_WALK),
        spreads=using.spreads * 1e300,
    )
    moved, rates = kernel.move(particles, wild, 1.0, rng, sweeps=3)
    np.testing.assert_array_equal(moved.f, particles.f)
    np.testing.assert_array_equal(moved.eta, particles.eta)
    assert rates.least() == 0
    _, rates = kernel.move(replace(particles, eta=particles.eta * np.nan), using, 1.0, rng)
    assert rates.movement.max() == 0


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("kinds", lambda x: x + 3, "unknown proposal"),
        ("spreads", lambda x: x * 0, "positive"),
        ("eta_roots", lambda x: x[1:], "wrong shape"),
    ],
)
def test_malformed_proposals_are_refused(ready, name, change, message):
    _, kernel, particles, using = ready
    bad = using._replace(**{name: change(getattr(using, name))})
    with pytest.raises(ValueError, match=message):
        kernel.move(particles, bad, 1.0, np.random.default_rng(0))


def test_an_interrupt_ends_a_mutation_within_a_particle(ready):
    native, kernel, particles, using = ready
    threading.Timer(0.05, native.interrupt).start()
    with pytest.raises(RuntimeError, match="interrupted"):
        kernel.move(particles, using, 1.0, np.random.default_rng(0), sweeps=10**9)
