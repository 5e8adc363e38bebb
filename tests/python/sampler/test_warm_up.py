"""Neither the start nor the transport map changes the posterior. These test what they are for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.model.model import build_model
from haplofield.model.prevalence import count_doubts, count_prevalences
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.axes import cycle_of_lines
from haplofield.sampler.hmc.kernel import learn_transport, proposal_of, run_chain
from haplofield.sampler.hmc.mass import prior_curvature
from haplofield.sampler.hmc.start import approximate, starting_points
from support import small_pools
from support.chains import even_moves, warmed_up


def study(pools, width, **truth):
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, width, (pools, 2)), columns=["lat", "lon"])
    return hf.simulate(places.assign(year=2010), markers="dhps:K540E", parameters=truth, seed=1)


@pytest.fixture(scope="module")
def warm():
    model = build_model(study(300, 12, s=1, sigma=0.3, mu=0, kappa=60))
    return warmed_up(model, 24, particles=32)


def test_the_approximation_lies_within_the_posterior(warm):
    sampler, chains = warm
    model = sampler.model
    centre, _ = approximate(model, sampler.native, np.random.default_rng(0), 1)
    draws = count_prevalences(model, chains.draws.particles())
    gaps = (count_prevalences(model, centre)[:, 0] - draws.mean(axis=1)) / draws.std(axis=1)
    assert np.sqrt(np.mean(gaps**2)) < 0.7


def test_the_starts_are_spread_wider_than_the_approximation(warm):
    model, native = warm[0].model, warm[0].native
    starts, tuning = starting_points(model, native, 100, np.random.default_rng(0), 1)
    precision = tuning.curvature[0] + prior_curvature(model, cycle_of_lines(model)[0])
    assert np.log(starts.kappa).std() > 1.3 * np.linalg.inv(precision)[-1, -1] ** 0.5


@pytest.mark.parametrize("seed", range(10))
def test_no_chain_starts_where_it_cannot_move(seed):
    model = build_model(small_pools(6, seed), model="surveillance")
    _, chains = warmed_up(model, 10, seed=seed, replicates=4, particles=32)
    assert chains.tuning.step_size > 0.15
    assert chains.draws.statistics()["acceptance_rate"].reshape(4, -1).max(axis=1).min() > 0.3


def test_the_shift_keeps_kappa_and_the_size_from_dragging_the_fields(warm):
    sampler, chains = warm
    proposal = proposal_of(sampler.model, chains.tuning)

    def curvature(offset):
        using = proposal._replace(transport=proposal.transport._replace(offset=offset))
        moves = even_moves(150, 0.1, 30)
        run = run_chain(sampler.native, chains.positions.take([0]), using, moves, key=1)
        return run.curvature[0].diagonal()[[0, -1]] / run.acceptance_rate.sum()

    offset = proposal.transport.offset
    size, kappa = curvature(offset) / curvature(0 * offset)
    assert size < 0.9
    assert kappa < 0.5


def test_every_draw_that_is_kept_comes_from_a_tuning_that_had_settled(warm):
    sampler, chains = warm
    while chains.blocks < 35:
        before, chains = chains, sampler.run_block(chains)
        is_kept = chains.draws.offered > before.draws.offered
        assert is_kept == (before.blocks != 32)
        assert (chains.tuning is before.tuning) == (before.blocks not in (31, 32))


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


def test_chains_that_are_adrift_start_their_draws_afresh(warm):
    sampler, chains = warm
    apart = np.array([1, 1000])
    kept = [
        x._replace(particles=replace(x.particles, kappa=x.particles.kappa * apart))
        for x in chains.draws.kept
    ]
    afresh = sampler.review(replace(chains, draws=replace(chains.draws, kept=tuple(kept))))
    assert not afresh.draws.kept
    assert afresh.goal == 2 * chains.blocks
