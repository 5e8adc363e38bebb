"""Neither the start nor the transport map changes the posterior. These test what they are for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.prevalence import count_doubts, count_prevalences
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.axes import cycle_of_lines
from haplofield.sampler.hmc.kernel import learn_transport, proposal_of
from haplofield.sampler.hmc.mass import prior_curvature
from haplofield.sampler.hmc.start import approximate, curvature_of, starting_points
from support import small_pools
from support.chains import warmed_up


def study(pools, width, **truth):
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, width, (pools, 2)), columns=["lat", "lon"])
    return hf.simulate(places.assign(year=2010), markers="dhps:K540E", parameters=truth, seed=1)


@pytest.fixture(scope="module")
def warm():
    model = build_model(study(300, 12, s=1, sigma=0.3, mu=0, kappa=60))
    return warmed_up(model, 120, particles=32, replicates=4)


def test_the_approximation_lies_within_the_posterior(warm):
    sampler, chains = warm
    model = sampler.model
    centre, _ = approximate(model, sampler.native, np.random.default_rng(0), 1)
    draws = count_prevalences(model, chains.draws.particles())
    gaps = (count_prevalences(model, centre)[:, 0] - draws.mean(axis=1)) / draws.std(axis=1)
    assert np.sqrt(np.mean(gaps**2)) < 0.7


def test_the_starts_are_spread_wider_than_the_approximation(warm):
    sampler, chains = warm
    model, rng = sampler.model, np.random.default_rng(0)
    starts, tuning = starting_points(model, sampler.native, 100, rng, 1)
    precision = tuning.curvature[0] + prior_curvature(model, cycle_of_lines(model)[0])
    size, *_, kappa = precision.diagonal() ** -0.5
    assert np.log(starts.eta[:, 0, 0]).std() > size
    assert np.log(starts.kappa).std() > kappa
    assert starts.coefficients.std() > chains.draws.particles().coefficients.std()


@pytest.mark.parametrize("seed", range(10))
def test_no_chain_starts_where_it_cannot_move(seed):
    model = build_model(small_pools(6, seed), model="surveillance")
    _, chains = warmed_up(model, 10, seed=seed, replicates=4, particles=32)
    assert chains.tuning.step_size > 0.15
    assert chains.draws.statistics()["acceptance_rate"].reshape(4, -1).max(axis=1).min() > 0.3


def test_a_chain_that_is_stuck_in_the_warm_up_goes_on_from_another(warm):
    sampler, chains = warm
    f = chains.positions.f * np.array([1, 1e4, 1, 1])[:, None, None]
    stuck = replace(chains, positions=replace(chains.positions, f=f))
    early, late = (sampler.run_block(replace(stuck, blocks=n)) for n in (2, chains.blocks))
    assert np.abs(early.positions.f).max() < 20 < np.abs(late.positions.f).max()


@pytest.mark.parametrize("seed", range(6))
def test_the_approximation_of_real_data_is_not_in_the_mode_of_low_kappa(shared, seed):
    pools = hf.read_pools(shared / "data" / "dhps3.csv", "dhps3")
    model = build_model(pools, covariates=["pfpr"], space_scale=24, time_scale=4)
    centre, _ = approximate(model, model.native, np.random.default_rng(seed), 1)
    errors = count_prevalences(model, centre)[:, 0] - model.present / model.tested
    assert np.abs(errors[model.tested > 90]).max() < 0.2


def test_the_shift_keeps_kappa_from_dragging_the_fields(warm):
    sampler, chains = warm
    proposal = proposal_of(sampler.model, chains.tuning)

    def curvature(offset):
        using = proposal._replace(transport=proposal.transport._replace(offset=offset))
        found = core.draw_around(sampler.native, chains.draws.particles(), using, 0, 0, 0, 0)
        return curvature_of(found["slopes"]).diagonal()[-1]

    offset = proposal.transport.offset
    assert curvature(offset) < 0.8 * curvature(0 * offset)


def test_every_draw_that_is_kept_comes_from_a_tuning_that_had_settled(warm):
    sampler, chains = warm
    while chains.blocks < 131:
        before, chains = chains, sampler.run_block(chains)
        is_kept = chains.draws.offered > before.draws.offered
        assert is_kept == (before.blocks != 128)
        assert (chains.tuning is before.tuning) == (before.blocks not in (127, 128))


def test_a_binomial_map_ignores_kappa(warm):
    sampler, chains = warm
    assert chains.tuning.transport.tested == pytest.approx(100)
    model = build_model(sampler.model.pools, likelihood="binomial")
    assert (learn_transport(model, model.native, chains.positions).tested == 1).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_warm_up_does_not_leave_clean_counts_doubted_where_the_fields_are_steep(seed):
    pools = study(150, 30, s=4, sigma=0.4, delta=0.5, mu=0, kappa=2000)
    model = build_model(pools, model="surveillance")
    _, chains = warmed_up(model, constants.WARM_UP_BLOCKS, seed=seed, particles=32, replicates=4)
    assert (count_doubts(model, chains.positions) > 0.5).mean() < 0.03


def test_the_approximation_of_a_large_study_does_not_explain_its_counts_away():
    rng = np.random.default_rng(1)
    places = pd.DataFrame(rng.uniform(0, 40, (1500, 2)), columns=["lat", "lon"]).assign(year=2010)
    truth = {"s": 2, "sigma": 0.3, "delta": 0.4, "mu": 0, "kappa": 1000, "wrong": 0}
    options = {"model": "surveillance", "order": 1}
    pools = hf.simulate(places, markers="dhps3", parameters=truth, seed=1, **options)
    model = build_model(pools, **options)
    centre, _ = approximate(model, model.native, rng, 1)
    assert centre.kappa > 50 and centre.wrong < 0.003


def test_chains_that_are_adrift_start_their_draws_afresh(warm):
    sampler, chains = warm
    apart = np.array([1, 1, 1000, 1000])
    kept = [
        x._replace(particles=replace(x.particles, kappa=x.particles.kappa * apart))
        for x in chains.draws.kept
    ]
    afresh = sampler.review(replace(chains, draws=replace(chains.draws, kept=tuple(kept))))
    assert not afresh.draws.kept
    assert afresh.goal == 2 * chains.blocks
