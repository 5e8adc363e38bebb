import numpy as np
import pandas as pd
import pytest
from scipy import stats

from haplofield.posterior.count_scores import score_counts
from haplofield.validation.scores import covered, error_table, pit_cdf

U = np.linspace(0, 1, 21)


def scores(present, tested, p, kappa, wrong=None):
    y, n = np.array(present, float), np.array(tested, float)
    return score_counts(y, n, p, 1 - p, kappa, np.random.default_rng(0), wrong)


@pytest.mark.parametrize("some_wrong", [False, True])
@pytest.mark.parametrize("overdispersed", [True, False])
@pytest.mark.parametrize(("n", "counts"), [(1, [0, 1]), (9, [0, 1, 4, 9]), (120, [0, 7, 55, 101])])
def test_scores_are_those_of_the_mixture_over_draws(n, counts, overdispersed, some_wrong):
    rng = np.random.default_rng(1)
    y, k = np.array(counts)[:, None], np.arange(n + 1)
    p, kappa = rng.beta(2, 3, (len(y), 1000)), rng.lognormal(3, 1, 1000)
    wrong = rng.beta(1, 9, 1000) * some_wrong
    law = stats.betabinom(n, kappa * p, kappa * (1 - p)) if overdispersed else stats.binom(n, p)
    mass = ((1 - wrong) * law.pmf(k[:, None, None]) + wrong / (n + 1)).mean(axis=2).T
    found = scores(counts, [n] * len(y), p, kappa if overdispersed else None, wrong)

    drawn = overdispersed & (y[:, 0] == 55)  # the one tail that is too long to sum
    assert found["log_score"] == pytest.approx(np.log(mass[k == y]))
    for name, inside in (("pit_lower", k < y), ("pit_upper", k <= y)):
        assert (abs(found[name] - (mass * inside).sum(1)) < np.where(drawn, 0.02, 1e-10)).all()
    assert found["pit_lower"][0] == 0 and (found["pit_upper"][y[:, 0] == n] == 1).all()


def test_a_wrong_count_costs_no_more_than_its_share_of_the_uniform():
    found = scores([2], [194], np.full((1, 10), 0.99), np.full(10, 1e3), np.full(10, 0.01))
    assert found["log_score"] == pytest.approx(np.log(0.01 / 195))
    assert found["pit_upper"] == pytest.approx(0.01 * 3 / 195)


@pytest.mark.parametrize("kappa", [None, np.full(10, 1e3)])
def test_scores_stay_finite_at_prevalences_of_zero_and_one(kappa):
    p = np.repeat([[0.0], [0.0], [1.0], [1e-15]], 10, axis=1)
    found = scores([0, 3, 1e6, 0], [10, 10, 1e6, 10], p, kappa)
    assert np.isfinite(list(found.values())).all()
    assert found["log_score"][[0, 2, 3]] == pytest.approx(0, abs=1e-6)
    assert found["log_score"][1] < -100


def held_out_pit(spread):
    """Small counts, a third of them zero, from logits of spread 1.5."""
    rng = np.random.default_rng(2)
    present = rng.binomial(12, stats.logistic.cdf(rng.normal(-2, 1.5, 3000)))
    p = stats.logistic.cdf(-2 + spread * stats.norm.ppf((np.arange(100) + 0.5) / 100))
    found = scores(present, [12] * 3000, np.tile(p, (3000, 1)), None)
    return pd.DataFrame(found)


def test_pit_is_uniform_for_the_true_model_though_counts_are_discrete():
    found = held_out_pit(1.5)
    assert pit_cdf(found, U) == pytest.approx(U, abs=0.025)
    assert covered(found, 0.9).mean() >= 0.9


def test_pit_exposes_an_overconfident_model():
    found = held_out_pit(0.3)
    assert np.abs(pit_cdf(found, U) - U).max() > 0.1
    assert covered(found, 0.9).mean() < 0.85


def test_covered_means_between_the_predictive_quantiles():
    law, y = stats.binom(40, 0.3), np.arange(41)
    inside = (y >= law.ppf(0.025)) & (y <= law.ppf(0.975))
    found = pd.DataFrame({"pit_lower": law.cdf(y - 1), "pit_upper": law.cdf(y)})
    assert (covered(found, 0.95) == inside).all()


def test_errors_are_median_less_observed_by_haplotype_and_overall():
    predictions = pd.DataFrame(
        {
            "mutation": ["dhps 437G-540E", "dhps 540E", "dhps 540E"],
            "present": [1, 5, 2],
            "tested": [10, 10, 10],
            "median": [0.4, 0.3, 0.3],
            "lower": [0.3, 0.2, 0.1],
            "upper": [0.5, 0.4, 0.5],
            "baseline": [np.nan, 0.4, 0.5],
            "log_score": [-1.0, -2.0, -6.0],
            "covered": [True, True, False],
        }
    )
    errors = error_table(predictions).set_index("mutation")
    assert list(errors.index) == ["dhps 540E", "dhps 437G-540E", "all"]
    assert list(errors.loc["dhps 540E"]) == pytest.approx([2, -0.05, 0.15, -4, 0.5, 0.3, 0.2])
    assert list(errors.loc["all"]) == pytest.approx([3, 0.2 / 3, 0.2, -3, 2 / 3, 0.8 / 3, 0.2])
