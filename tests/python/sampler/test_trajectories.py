import threading
from dataclasses import replace

import numpy as np
import pytest

from haplofield.data.pools import read_pools
from haplofield.model.model import build_model
from haplofield.model.priors import Priors
from haplofield.sampler.hmc.kernel import proposal_of, run_chain
from haplofield.sampler.hmc.mass import prior_curvature
from haplofield.sampler.scheduling import sample
from haplofield.sampler.settings import Settings
from support import small_pools, small_table
from support.chains import even_moves, warmed_up


def tuned(pools=20, **options):
    model = build_model(small_pools(pools), covariates=["pfpr"], neighbors=5, **options)
    sampler, chains = warmed_up(model)
    return sampler.native, chains.positions.take([0]), proposal_of(model, chains.tuning)


@pytest.mark.parametrize("options", [{}, {"basis": "interactions", "likelihood": "binomial"}])
def test_fine_steps_keep_the_energy(options):
    native, start, proposal = tuned(**options)
    lines = [line._replace(axes=[line.axes[0]._replace(spacing=0.04)]) for line in proposal.lines]
    moves = even_moves(4 * len(lines), 0.002, 300, len(lines))
    run = run_chain(native, start, proposal._replace(lines=lines), moves, key=0)
    assert run.acceptance_rate.mean() > 0.99
    assert not run.diverging.any()
    assert np.log(run.particles.eta).std(axis=0).min() > 0.02


def test_trajectories_go_on_where_sigma_is_too_small_for_single_precision():
    table = small_table(12).assign(lat=1.0, lon=30.0, year=2010, present=20, tested=40)
    priors = Priors(sigma_hyper_shape=50, sigma_hyper_scale=1e-5)
    model = build_model(read_pools(table), priors=priors)
    posterior = sample(model, Settings(seed=1, threads=1, particles=16, replicates=2))
    s, sigma = np.median(posterior.particles.eta, axis=(0, 1))[:2]
    assert sigma / s < 5e-4
    assert posterior.diagnostics.table["ess"].min() > 10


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


def test_diverging_trajectories_are_reported_and_leave_no_trace():
    native, start, proposal = tuned()
    moves = even_moves(8, 0.05, 10)
    moves.step_size[:4] = 1e6
    run = run_chain(native, start, proposal._replace(draws_coefficients=False), moves, key=0)
    assert run.diverging.tolist() == [True] * 4 + [False] * 4
    np.testing.assert_array_equal(run.particles.f[3], start.f[0])
    assert run.acceptance_rate[4:].mean() > 0.5


@pytest.mark.parametrize("value", [0, np.inf, np.nan])
def test_a_particle_outside_the_prior_stays_where_it_is(value):
    native, start, proposal = tuned(5)
    start = replace(start, eta=np.full_like(start.eta, value))
    run = run_chain(native, start, proposal, even_moves(4, 0.1, 10), key=0, thinning=4)
    np.testing.assert_array_equal(run.particles.f, start.f)


def test_a_proposal_or_a_move_that_does_not_fit_is_refused():
    native, start, proposal = tuned(5)
    transport, line = proposal.transport, proposal.lines[0]
    for change, message in [
        ({"transport": transport._replace(gains=transport.gains[1:])}, "transport does not fit"),
        ({"lines": [line._replace(mass=line.mass[1:])]}, "line does not fit"),
        ({"lines": [line._replace(mass=-line.mass)]}, "positive definite"),
        ({"lines": []}, "needs a line"),
        ({"lines": [line]}, "no such line"),
    ]:
        with pytest.raises(ValueError, match=message):
            run_chain(native, start, proposal._replace(**change), even_moves(2, 0.1, 1, 2), key=0)


def test_an_interrupt_ends_a_chain():
    native, start, proposal = tuned(5)
    threading.Timer(0.05, native.interrupt).start()
    with pytest.raises(RuntimeError, match="interrupted"):
        run_chain(native, start, proposal, even_moves(1000, 0.001, 10**5), key=0)
