from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import binom, norm

from haplofield.data.pools import read_pools
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_doubts
from haplofield.sampler.guided import DefaultKernel, Target
from haplofield.sampler.switches import Switches, learn_switches, planned_switches
from support import prior_particles

SIZE, WRONG = 0.6, 0.002


def study(present, tested=400):
    """Pools that are too far apart to matter to each other, and a particle that believes them."""
    table = pd.DataFrame({"present": present, "tested": tested, "lat": 0.0, "year": 2010})
    table = table.assign(pool=table.index, lon=0.1 * table.index, mutation="dhps 540E")
    options = {"model": "surveillance", "trend": False, "likelihood": "binomial", "neighbors": 0}
    model = build_model(read_pools(table), **options)
    assert model.covariance.variance(np.array([SIZE, 1e-3, 1, 1, 1]), 2010) == pytest.approx(
        SIZE**2
    )
    one = prior_particles(model, 1, 0)
    return model, replace(
        one,
        eta=np.array([[[SIZE, 1e-3, 1, 1, 1]]]),
        coefficients=0 * one.coefficients,
        wrong=np.array([WRONG]),
        f=logit(model.present / model.tested)[None, None],
    )


def switches_alone(model, counts, pools, chances, steps=150):
    switches = Switches(*([x] * 3 for x in (counts, pools, chances, steps)))  # each sees the last
    kernel = DefaultKernel(model, core.Model(model), particles=8, threads=1)
    prior = kernel.from_prior(np.random.default_rng(0))
    proposal = kernel.proposal(kernel.with_guide(prior.tuning, prior.particles, 1.0), 1.0)
    return proposal._replace(steps=0, draws_coefficients=False, switches=switches)


@pytest.mark.parametrize(("present", "tested"), [(365, 400), (3600, 4000), (50, 50)])
def test_switches_alone_find_both_modes_in_their_true_shares(present, tested):
    model, start = study([present, 0.5 * tested], tested)
    start.f[0, 0, 0] = 2.2
    proposal = switches_alone(model, [0, -1], [0, 1], [0.4, 1, 0, 0])
    result = core.run_chains(model.native, start, proposal, Target(1.0), 2000, 1, 0)
    doubts = count_doubts(model, Particles(**result["particles"]))[0]

    g = np.linspace(-6, 6, 20001)
    right = (1 - WRONG) * np.trapezoid(
        norm.pdf(g, 0, SIZE) * binom.pmf(present, tested, expit(g)), g
    )
    truth = 1 / (1 + right * (tested + 1) / WRONG)
    assert doubts.mean() == pytest.approx(truth, abs=0.06)
    assert np.abs(np.diff(doubts > 0.5)).sum() > 200


def test_a_count_that_strains_against_the_rest_gets_a_switch_though_no_particle_doubts_it():
    model, believer = study([200, 190, 365, 215])
    assert count_doubts(model, believer).max() < 0.001
    tuning = learn_switches(model, model.native, believer)
    assert tuning["switch_counts"].tolist() == [[2, -1]]
    assert tuning["switch_pools"][0, 0] == 2


def test_the_attempts_keep_to_their_budget():
    tuning = {
        "switch_counts": np.array([[0, -1], [1, -1], [2, -1], [0, 1]]),
        "switch_pools": np.tile([0, 1, 2], (4, 1)),
        "switch_doubts": np.full((4, 2), 0.5),
    }
    tight, ample = (planned_switches(tuning, 3, budget) for budget in (300, 1e9))
    assert tight.steps @ (tight.chances.sum(axis=1) / [2, 2, 2, 4]) == pytest.approx(300)
    assert (ample.steps > tight.steps).all()
    assert ample.chances.max() <= 1


def test_among_many_counts_every_large_one_is_soon_brought_back_from_being_wrong():
    model, start = study(np.full(2100, 200))
    tuning = learn_switches(model, model.native, start)
    assert sorted(tuning["switch_counts"][:, 0]) == list(range(2100))
    assert (tuning["switch_pools"][:, 0] == model.row_pool[tuning["switch_counts"][:, 0]]).all()
    start.f[0, 0, :40] = 1.0
    assert (count_doubts(model, start) > 0.5).sum() == 40
    proposal = switches_alone(model, [0, -1], [0], [0, 0, 0, 0])
    proposal = proposal._replace(switches=planned_switches(tuning, 2100, 1e5))
    result = core.run_chains(model.native, start, proposal, Target(1.0), 1, 12, 0)
    assert (count_doubts(model, Particles(**result["particles"])) > 0.5).sum() < 10


@pytest.mark.parametrize(
    ("counts", "pools", "chances", "message"),
    [
        ([0, -1], [0, 0], [1, 1, 0, 0], "distinct and in range"),
        ([0, -1], [7], [1, 1, 0, 0], "distinct and in range"),
        ([0, -1], [1], [1, 1, 0, 0], "not in its patch"),
        ([0, 0], [0], [1, 1, 1, 1], "does not fit"),
        ([0, 2], [0], [1, 1, 1, 1], "does not fit"),
        ([0, -1], [0], [1, 2, 0, 0], "does not fit"),
    ],
)
def test_a_switch_that_does_not_fit_is_refused(counts, pools, chances, message):
    model, start = study([200, 300])
    proposal = switches_alone(model, counts, pools, chances)
    with pytest.raises(ValueError, match=message):
        core.run_chains(model.native, start, proposal, Target(1.0), 1, 1, 0)
