import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from haplofield import simulate
from haplofield.data.pools import read_pools
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.prevalence import count_doubts
from haplofield.model.priors import Priors
from haplofield.sampler import guided, smc, tempering
from haplofield.sampler.guided import DefaultKernel, Target
from haplofield.sampler.mass import prior_curvature
from haplofield.sampler.scheduling import sample
from haplofield.sampler.settings import Settings
from support import small_pools, small_table
from support.invariance import shifts

SURVEILLANCE = {"model": "surveillance"}


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (0, {"design": "two", "only": "trajectories"}),
        (4, {"design": "two", "only": "trajectories"}),
        (1, {"design": "two", "only": "trajectories", "likelihood": "binomial"}),
        (None, {"design": "one", "only": "trajectories"}),
        (None, {"design": "three"}),
        (None, {"design": "four", "basis": "interactions"}),
        (None, {"design": "four", "only": "trajectories", **SURVEILLANCE}),
        (None, {"design": "three-alleles", **SURVEILLANCE}),
        (None, {"design": "exclusive", **SURVEILLANCE}),
        (None, {"design": "two", "ranges": "own", "likelihood": "binomial", **SURVEILLANCE}),
        (5, {"design": "three", "only": "trajectories", "ranges": "own", **SURVEILLANCE}),
        (None, {"design": "two", "covariance": "gneiting", **SURVEILLANCE}),
        (None, {"design": "two", "only": "trajectories", "clones": True, "seed": 1}),
        (None, {"design": "three-alleles", "clones": True, **SURVEILLANCE}),
        (None, {"design": "exclusive", "mean_clones": 2, **SURVEILLANCE}),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_trajectories_leave_the_tempered_posterior_invariant(line, options):
    z, acceptance = shifts(line, repeats=1200, **options)
    assert 0.3 < acceptance < 0.95
    assert z.abs().max() < 4, z.round(1).to_dict()


def test_trajectories_with_several_baths_leave_it_invariant():
    z, acceptance = shifts(
        design="two", only="trajectories", duration=8, repeats=400, **SURVEILLANCE
    )
    assert acceptance > 0.3
    assert z.abs().max() < 4, z.round(1).to_dict()


@pytest.mark.parametrize("move", ["coefficients", "switches"])
@pytest.mark.parametrize("ranges", ["own", "shared"])
def test_each_gibbs_move_leaves_it_invariant(move, ranges):
    z, _ = shifts(design="three-alleles", only=move, repeats=800, ranges=ranges, **SURVEILLANCE)
    assert z["f"] != 0
    assert z.abs().max() < 4, z.round(1).to_dict()


def test_switches_leave_it_invariant_with_clones():
    z, _ = shifts(design="two", only="switches", repeats=800, clones=True, **SURVEILLANCE)
    assert z["f"] != 0
    assert z.abs().max() < 4, z.round(1).to_dict()


def tuned(pools=20, **options):
    model = build_model(small_pools(pools), covariates=["pfpr"], neighbors=5, **options)
    kernel = DefaultKernel(model, core.Model(model), particles=16, threads=1)
    rng = np.random.default_rng(0)
    population = kernel.from_prior(rng)
    for temperature in (0.01, 0.03, 0.1, 0.3, 0.6, 1, 1, 1):
        population = kernel.mutate(population, np.array([3, 7]), temperature, rng)
    return kernel, population, kernel.proposal(population.tuning, 1.0)


@pytest.mark.parametrize("options", [{}, {"basis": "interactions", "likelihood": "binomial"}])
def test_fine_steps_keep_the_energy(options):
    kernel, population, proposal = tuned(**options)
    lines = [line._replace(axes=[line.axes[0]._replace(spacing=0.04)]) for line in proposal.lines]
    fine = proposal._replace(lines=lines, step=0.002, steps=300)
    result = core.run_chains(
        kernel.native, population.particles, fine, Target(1.0), 1, len(lines), 0
    )
    trajectories, accepted = result["tallies"].sum(axis=0).T[:2]
    assert (accepted / trajectories).min() > 0.99
    assert np.log(result["particles"]["eta"] / population.particles.eta).std(axis=0).min() > 0.02


def test_trajectories_go_on_where_sigma_is_too_small_for_single_precision():
    table = small_table(12).assign(lat=1.0, lon=30.0, year=2010, present=20, tested=40)
    priors = Priors(sigma_hyper_shape=50, sigma_hyper_scale=1e-5)
    model = build_model(read_pools(table), priors=priors)
    posterior = sample(model, Settings(seed=1, threads=1, particles=16, replicates=2))
    s, sigma = np.median(posterior.particles.eta, axis=(0, 1))[:2]
    assert sigma / s < 5e-4
    assert posterior.diagnostics.table["ess"].min() > 10


def test_tempering_holds_what_a_tempered_likelihood_misleads():
    model = build_model(small_pools(20), neighbors=5, model="surveillance")
    kernel = DefaultKernel(model, core.Model(model), particles=16, threads=1)
    rng = np.random.default_rng(0)
    first = kernel.from_prior(rng)
    later = kernel.mutate(first, np.array([0, 0]), guided.FIRST_TEMPERATURE, rng)
    arrived = kernel.mutate(later, np.array([0, 0]), 1.0, rng)
    released = kernel.extend(arrived, 4, rng)

    def change(population, start):
        def held(x):
            ratio = x.eta[:, 0, 1] / x.eta[:, 0, 0]
            return np.log(np.column_stack([x.kappa, x.wrong, ratio, x.eta[:, 3:, 0]]))

        return np.abs(held(population.particles) - held(start.particles)[0]).max(axis=0)

    assert change(later, first).max() < 1e-3 < change(released, arrived).min()
    assert np.ptp(np.log(later.particles.eta[:, 0, [0, 2, 3]]), axis=0).min() > 0.1


def test_tempering_does_not_leave_clean_counts_doubted_where_the_fields_are_steep():
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 30, (150, 2)), columns=["lat", "lon"]).assign(year=2010)
    truth = {"s": 4, "sigma": 0.4, "delta": 0.5, "mu": 0, "kappa": 2000}
    pools = simulate(places, markers="dhps:K540E", parameters=truth, seed=1)
    model = build_model(pools, model="surveillance")
    kernel = DefaultKernel(model, model.native, particles=32, threads=1)
    state = smc.start(kernel, rng)
    while state.temperature < 1:
        state = smc.step(state, kernel, rng)
    ends = kernel.ends(state.population)
    assert (ends.wrong > 1e-4).all()
    assert (count_doubts(model, ends) > 0.5).mean() < 0.03


def test_a_large_study_may_doubt_its_counts_while_tempering(monkeypatch):
    model = build_model(small_pools(20), neighbors=5, model="surveillance")
    kernel = DefaultKernel(model, model.native, particles=8, threads=1)
    values = 20 * model.basis.fields

    def held_wrong(limit):
        monkeypatch.setattr(tempering, "MOST_BELIEVING_VALUES", limit)
        rng = np.random.default_rng(0)
        return smc.step(smc.start(kernel, rng), kernel, rng).population.particles.wrong

    assert held_wrong(values).max() < 1e-100
    usual = 1 / (1 + np.exp(-model.priors.logit_wrong_mean))
    assert held_wrong(values - 1) == pytest.approx(usual, rel=1e-3)


def test_a_large_study_is_lenient_only_before_its_draws():
    model = build_model(small_pools(20), neighbors=5)
    kernel = DefaultKernel(model, core.Model(model), particles=8, threads=1)
    rng = np.random.default_rng(0)
    first = kernel.from_prior(rng)
    assert first.tuning["tolerance"] == 1
    first.tuning["tolerance"] = np.array(1e6)
    lenient = kernel.mutate(first, np.array([0, 1]), 1.0, rng)
    warm = kernel.extend(lenient, 2, rng, learn_from=lenient.particles)
    drawn = kernel.extend(warm, 2, rng)
    tolerances = [kernel.proposal(x.tuning, 1).tolerance for x in (lenient, warm, drawn)]
    assert tolerances == [1e6, 1e6 / guided.TIGHTENING, 1]


def test_the_temperature_does_not_leap_while_the_chains_stall():
    model = build_model(small_pools(20), neighbors=5)
    kernel = DefaultKernel(model, core.Model(model), particles=16, threads=1)
    rng = np.random.default_rng(0)
    state = smc.start(kernel, rng)
    state.population.tuning["step"] = np.array(1e6)
    stalled = smc.step(state, kernel, rng)
    assert stalled.population.acceptance == 0
    assert smc.step(stalled, kernel, rng).temperature < 2 * stalled.temperature < 0.1


def test_the_priors_curvature_is_its_hessian_where_fields_are_alike():
    model = build_model(small_pools(5), basis="interactions")
    fields, direction = model.basis.fields, np.array([0.5, 0, 0, 1])
    shapes = model.phi_shape + np.bincount(
        model.phi_index.ravel(), np.tile(model.eta_shape, fields)
    )
    mode = (model.phi_shape * model.phi_scale)[model.phi_index] / model.eta_shape

    def energy(x):
        log_eta = (
            np.log(mode) + np.outer(x[:fields], [1, 1, 0, 0]) + np.outer(x[fields:], direction)
        )
        rates = 1 / model.phi_scale + np.bincount(model.phi_index.ravel(), np.exp(-log_eta).ravel())
        return (log_eta @ model.eta_shape).sum() + shapes @ np.log(rates)

    x = np.random.default_rng(0).normal(0, 1e-3, 2 * fields)
    hessian = prior_curvature(model, [direction])[: 2 * fields, : 2 * fields]
    assert energy(x) + energy(-x) - 2 * energy(0 * x) == pytest.approx(x @ hessian @ x, rel=1e-4)


def test_diverging_trajectories_are_rejected_and_leave_no_trace():
    kernel, population, proposal = tuned()
    starts = population.particles.take(np.array([0, 7]))
    wild = core.run_chains(
        kernel.native,
        starts,
        proposal._replace(step=1e6, draws_coefficients=False),
        Target(1.0),
        1,
        8,
        0,
    )
    np.testing.assert_array_equal(wild["particles"]["f"], starts.f)

    # One thread reuses its working memory for the second chain.
    broken = replace(starts, f=starts.f * np.array([np.nan, 1])[:, None, None])
    runs = [
        core.run_chains(kernel.native, s, proposal, Target(1.0), 1, 8, 0) for s in (starts, broken)
    ]
    assert not np.array_equal(runs[0]["particles"]["f"][1], starts.f[1])
    np.testing.assert_array_equal(*(run["particles"]["f"][1] for run in runs))


@pytest.mark.parametrize("value", [0, np.inf, np.nan])
def test_a_particle_outside_the_prior_stays_where_it_is(value):
    kernel, population, proposal = tuned(5)
    starts = replace(population.particles, eta=np.full_like(population.particles.eta, value))
    result = core.run_chains(kernel.native, starts, proposal, Target(1.0), 1, 4, 0)
    np.testing.assert_array_equal(result["particles"]["f"], starts.f)


def test_a_proposal_that_does_not_fit_is_refused():
    kernel, population, proposal = tuned(5)
    guide, line = proposal.guide, proposal.lines[0]
    for change, message in [
        ({"guide": guide._replace(gains=guide.gains[1:])}, "guide does not fit"),
        ({"lines": [line._replace(mass=line.mass[1:])]}, "line does not fit"),
        ({"lines": [line._replace(mass=-line.mass)]}, "positive definite"),
        ({"lines": []}, "needs a line"),
    ]:
        with pytest.raises(ValueError, match=message):
            bad = proposal._replace(**change)
            core.run_chains(kernel.native, population.particles, bad, Target(1.0), 1, 1, 0)


def test_an_interrupt_ends_a_chain():
    kernel, population, proposal = tuned(5)
    threading.Timer(0.05, kernel.native.interrupt).start()
    with pytest.raises(RuntimeError, match="interrupted"):
        core.run_chains(kernel.native, population.particles, proposal, Target(1.0), 1, 10**9, 0)
