from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import binom, norm

from haplofield.data.pools import read_pools
from haplofield.model.model import build_model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_doubts
from haplofield.native import core
from haplofield.sampler.guided import DefaultKernel, Target
from haplofield.sampler.switches import Switch, learn_switches, planned_switches
from support import prior_particles

SIZE, WRONG = 0.6, 0.002


def study(present, tested=400):
    """Pools that are too far apart to matter to each other, and a particle that believes them."""
    table = pd.DataFrame({"present": present, "tested": tested, "lat": 0.0, "year": 2010})
    table = table.assign(pool=table.index, lon=5.0 * table.index, mutation="dhps 540E")
    options = {"model": "surveillance", "trend": False, "likelihood": "binomial", "neighbors": 0}
    model = build_model(read_pools(table), **options)
    one = prior_particles(model, 1, 0)
    return model, replace(
        one,
        eta=np.array([[[SIZE, 1e-3, 1, 1]]]),
        coefficients=0 * one.coefficients,
        wrong=np.array([WRONG]),
        f=logit(model.present / model.tested)[None, None],
    )


def switches_alone(model, switches):
    kernel = DefaultKernel(model, core.Model(model), particles=8, threads=1)
    prior = kernel.from_prior(np.random.default_rng(0))
    proposal = kernel.proposal(kernel.with_guide(prior.tuning, prior.particles, 1.0), 1.0)
    return proposal._replace(steps=0, draws_coefficients=False, switches=switches)


@pytest.mark.parametrize(("present", "tested"), [(365, 400), (3600, 4000), (50, 50)])
def test_switches_alone_find_both_modes_in_their_true_shares(present, tested):
    model, start = study([present, 0.5 * tested], tested)
    start.f[0, 0, 0] = 2.2
    proposal = switches_alone(model, [Switch([0, 1], [0], np.array([0.4, 1]), 150)])
    result = core.run_chains(model.native, start, proposal, Target(1.0), 4000, 1, 0)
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
    tight, ample = (planned_switches(tuning, budget) for budget in (300, 1e9))
    assert sum(s.steps * s.chances.mean() for s in tight) == pytest.approx(300)
    assert all(
        a.steps > t.steps and a.chances.max() <= 1 for a, t in zip(ample, tight, strict=True)
    )


@pytest.mark.parametrize(
    ("switch", "message"),
    [
        (Switch([0, 0], [0], np.ones(2), 10), "distinct and in range"),
        (Switch([7], [0], np.ones(2), 10), "distinct and in range"),
        (Switch([1], [0], np.ones(2), 10), "not in its patch"),
        (Switch([0], [0], np.ones(4), 10), "does not fit"),
    ],
)
def test_a_switch_that_does_not_fit_is_refused(switch, message):
    model, start = study([200, 300])
    with pytest.raises(ValueError, match=message):
        core.run_chains(model.native, start, switches_alone(model, [switch]), Target(1.0), 1, 1, 0)
