import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import haplofield as hf
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.sampler import diagnostics, pgas, pgas_tuning, replicates, smc
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.sampler.kappa_path import KappaPath
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.pgas import PgasKernel
from haplofield.sampler.settings import Settings
from support import quick_fit, small_pools
from support.integration import three_pools

POOLS = small_pools(5)


def run(model, seed=0, stages=1000, particles=12, threads=1):
    kernel = PgasKernel(
        model, core.Model(model), particles=particles, inner_particles=4, threads=threads
    )
    state = smc.start(kernel, stage_rng(seed, 0, 0))
    while not state.finished and state.stage < stages:
        state = smc.step(state, kernel, stage_rng(seed, 0, state.stage))
    return kernel, state


def test_the_evidence_and_kappa_of_three_pools_match_direct_integration():
    model, log_evidence, log_kappa = three_pools()
    _, state = run(model, particles=4000)
    assert state.log_evidence == pytest.approx(log_evidence, abs=0.2)
    assert np.log(state.population.particles.kappa).mean() == pytest.approx(log_kappa, abs=0.15)


def test_the_path_of_kappa_runs_from_its_held_law_to_its_prior():
    path = KappaPath.of(build_model(POOLS))
    held, own = stats.norm(*path.prior_at(0)), stats.norm(np.log(100), 1.5)
    x = np.linspace(2, 10, 4001)
    assert path.log_ratio(np.exp(x)) == pytest.approx(own.logpdf(x) - held.logpdf(x))
    assert path.prior_at(1) == pytest.approx((np.log(100), 1.5))
    between = held.pdf(x) * np.exp(0.7 * path.log_ratio(np.exp(x)))
    between /= integrate.trapezoid(between, x)
    assert between == pytest.approx(stats.norm.pdf(x, *path.prior_at(0.7)), abs=1e-6)


def test_threads_do_not_change_the_fit():
    options = {"sampler": "pgas", "particles": 24, "order": 1}
    one, four = (quick_fit(POOLS, threads=threads, **options) for threads in (1, 4))
    assert one.posterior.equals(four.posterior)
    assert one.diagnostics.log_evidence == four.diagnostics.log_evidence


def test_a_fit_stopped_while_tempering_and_at_the_posterior_resumes(tmp_path, monkeypatch):
    options = {"sampler": "pgas", "particles": 64, "order": 1}
    unbroken = quick_fit(POOLS, **options)
    record, count, stops = Checkpoint.record, itertools.count(1), set()

    def interrupted(self, index, arrays):
        record(self, index, arrays)
        at_the_posterior = bool(arrays().get("tuning/unfinished"))
        if next(count) % (3 if at_the_posterior else 20) == 0:
            stops.add(at_the_posterior)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "record", interrupted)
    resumed = None
    while resumed is None:
        with contextlib.suppress(KeyboardInterrupt):
            resumed = quick_fit(POOLS, checkpoint=tmp_path / "state", resume=True, **options)
    assert stops == {False, True}
    assert resumed.posterior.equals(unbroken.posterior)
    assert resumed.diagnostics.log_evidence == unbroken.diagnostics.log_evidence


def test_progress_is_not_complete_until_the_chains_end():
    seen = []
    settings = Settings(sampler="pgas", particles=64, seed=1, threads=1)
    replicates.sample(build_model(POOLS, order=1), settings, seen.append, None, None, False)
    assert seen[-1].stage == "drawing from the posterior"
    assert [step.fraction for step in seen].index(1) == len(seen) - 1


def test_chains_go_on_at_the_posterior_until_the_slowest_quantity_has_moved():
    model = build_model(POOLS, order=1)
    kernel, state = run(model, particles=128)
    draws, measure = state.population.particles, diagnostics.of_chains(kernel.survivors)
    assert len(draws) == 128
    assert diagnostics.parameter_table(model, draws, measure)["ess"].min() >= 32
    assert pgas.MOST_TEMPERING_THINNING < state.population.tuning["thinning"] < pgas.MOST_THINNING


def test_chains_cut_short_are_not_called_converged(monkeypatch):
    monkeypatch.setattr(pgas, "MOST_THINNING", 1)
    monkeypatch.setattr(pgas, "MOST_TEMPERING_THINNING", 1)
    found = quick_fit(small_pools(12), sampler="pgas", particles=128).diagnostics
    assert not found.converged and "has not converged" in found.verdict


def test_the_published_sampler_is_not_called_converged_even_if_its_runs_agree(tmp_path):
    pools = small_pools(2, markers="dhps3")
    fit = quick_fit(pools, sampler="published", order=1, particles=300, replicates=4)
    assert fit.diagnostics.table["rhat"].max() < 1.05
    fit.save(tmp_path / "fit.nc")
    for found in (fit.diagnostics, hf.load(tmp_path / "fit.nc").diagnostics):
        assert not (found.converged or found.prevalences_converged or found.parameters_converged)
        assert "converged" not in found.verdict and "--sampler pgas" in found.verdict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "surveillance"}, "pgas sampler fits the paper's model alone"),
        ({"wrong_counts": True}, "cannot take --wrong-counts"),
        ({"basis": "linkage"}, "cannot take --basis"),
        ({"clones": True}, "cannot take --clones"),
        ({"inner_particles": 1}, "inner_particles must be"),
    ],
)
def test_options_that_it_does_not_support_are_refused_by_name(options, message):
    with pytest.raises(hf.InputError, match=message):
        quick_fit(POOLS, sampler="pgas", **options)


@pytest.mark.parametrize(
    ("pools", "options"),
    [(1, {}), (5, {"neighbors": 0}), (5, {"likelihood": "binomial"}), (5, {"covariates": "pfpr"})],
)
def test_starved_fits_of_degenerate_models_end(pools, options):
    fit = quick_fit(small_pools(pools), sampler="pgas", inner_particles=2, **options)
    assert np.isfinite(fit.posterior["f"]).all() and np.isfinite(fit.diagnostics.log_evidence)


@pytest.fixture(scope="module")
def ready():
    model = build_model(POOLS)
    kernel, state = run(model, stages=3)
    particles, tuning = state.population.particles, state.population.tuning
    rng = np.random.default_rng(0)
    using = pgas_tuning.learn(model, core.Model(model), particles, tuning, 1.0, (5, 1), rng)

    def move(start=particles, **changes):
        amendments = using[1]._replace(**changes)
        return kernel.run_chains(start, using[0], amendments, 1.0, rng, states=1, thinning=6)

    return particles, using[1], move


def test_wild_proposals_and_broken_particles_are_rejected(ready):
    particles, amendments, move = ready
    steps = ("kappa_step", "ridges", "size_steps", "noise_steps", "pattern_step")
    moved, rates = move(**{name: 1e9 * getattr(amendments, name) for name in steps})
    assert all(np.isfinite(x).all() for x in moved.arrays().values())
    assert [rates[name].max() for name in ("kappa", "ridges", "size", "noise", "patterns")] == [
        0
    ] * 5
    _, rates = move(replace(particles, eta=particles.eta * np.nan))
    assert rates["movement"].max() == 0


@pytest.mark.parametrize("name", ["information", "reach", "ridges", "gains", "patterns"])
def test_malformed_amendments_are_refused(ready, name):
    _, amendments, move = ready
    with pytest.raises(ValueError, match="wrong shape"):
        move(**{name: getattr(amendments, name)[..., 1:]})
