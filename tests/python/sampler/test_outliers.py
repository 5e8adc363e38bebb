from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import binom, norm

from haplofield.data.pools import read_pools
from haplofield.model.model import build_model
from haplofield.model.prevalence import count_doubts
from haplofield.sampler.hmc.kernel import proposal_of, run_chain
from haplofield.sampler.hmc.outliers import OutlierMoves, Suspects, find_suspects, planned_moves
from haplofield.sampler.hmc.start import untuned
from support import prior_particles
from support.chains import even_moves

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


def thrice(count, pools, chances, steps=150):
    """Each attempt starts from what the last one left."""
    return OutlierMoves(*([x] * 3 for x in (count, pools, chances, steps)))


def outlier_moves_alone(model, start, outlier_moves, count):
    """(count, draw): the probability of being wrong."""
    proposal = proposal_of(model, untuned(model, model.native, start))
    proposal = proposal._replace(draws_coefficients=False, outlier_moves=outlier_moves)
    run = run_chain(model.native, start, proposal, even_moves(count, 1, 0), key=0)
    return count_doubts(model, run.particles)


@pytest.mark.parametrize(
    ("present", "tested", "weight"), [(365, 400, 1), (3600, 4000, 1), (50, 50, 1), (350, 400, 0.5)]
)
def test_outlier_moves_alone_find_both_modes_in_their_true_shares(present, tested, weight):
    model, start = study([present, 0.5 * tested], tested)
    model = replace(model, weights=weight * model.weights)
    start.f[0, 0, 0] = 2.2
    doubts = outlier_moves_alone(model, start, thrice(0, [0, 1], [0.4, 1]), 2000)[0]

    g, wrong = np.linspace(-6, 6, 20001), WRONG / (tested + 1)
    likelihood = (1 - WRONG) * binom.pmf(present, tested, expit(g)) + wrong
    truth = np.average(wrong / likelihood, weights=norm.pdf(g, 0, SIZE) * likelihood**weight)
    assert doubts.mean() == pytest.approx(truth, abs=0.06)
    assert np.abs(np.diff(doubts > 0.5)).sum() > 200


def test_a_count_that_is_far_from_the_rest_is_suspected_though_no_particle_doubts_it():
    model, believer = study([200, 190, 365, 215])
    assert count_doubts(model, believer).max() < 0.001
    suspects = find_suspects(model, model.native, believer)
    assert suspects.counts[suspects.p_wrong > 0.01].tolist() == [2]
    assert (suspects.pools[:, 0] == model.row_pool[suspects.counts]).all()


def test_the_attempts_keep_to_their_budget():
    suspects = Suspects(np.arange(4), np.tile([0, 1, 2], (4, 1)), np.full(4, 0.5))
    tight, ample = (planned_moves(suspects, budget) for budget in (300, 1e9))
    assert tight.steps @ tight.chances.mean(axis=1) == pytest.approx(300)
    assert (ample.chances == 1).all()


def test_among_many_counts_every_large_one_is_soon_brought_back_from_being_wrong():
    model, start = study(np.full(2100, 200))
    planned = planned_moves(find_suspects(model, model.native, start), 1e5)
    start.f[0, 0, :40] = 1.0
    assert (count_doubts(model, start) > 0.5).sum() == 40
    assert (outlier_moves_alone(model, start, planned, 12)[:, -1] > 0.5).sum() < 10


@pytest.mark.parametrize(
    ("count", "pools", "chances", "message"),
    [
        (0, [0, 0], [1, 1], "distinct and in range"),
        (0, [7], [1, 1], "distinct and in range"),
        (0, [1], [1, 1], "must begin with its count's pool"),
        (2, [0], [1, 1], "does not fit"),
        (0, [0], [1, 2], "does not fit"),
    ],
)
def test_an_outlier_move_that_does_not_fit_is_refused(count, pools, chances, message):
    model, start = study([200, 300])
    with pytest.raises(ValueError, match=message):
        outlier_moves_alone(model, start, thrice(count, pools, chances), 1)
