from copy import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from shapely import box

import haplofield as hf
from haplofield.area import survey_plan
from haplofield.area.question import ask
from haplofield.area.survey_plan import choose, scatters
from haplofield.area.survey_value import Doubts, Scatter
from haplofield.fitting.result import posterior_of
from support import quick_fit, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

NONE = Scatter(0, 0)


def draws_of(medians, correlation, count=2000, seed=0):
    z = np.random.default_rng(seed).multivariate_normal(np.zeros(len(medians)), correlation, count)
    return expit(logit(medians) + 0.8 * z).T


def total_after(doubts, areas):
    doubts = copy(doubts)
    for area in areas:
        doubts.add_survey(100, area)
    return doubts.total


@pytest.mark.parametrize("scatter", [NONE, Scatter(0.25, 0), Scatter(0, 0.02)])
@pytest.mark.parametrize("samples", [50, 200])
def test_the_value_is_that_of_updating_on_every_possible_count(scatter, samples):
    correlation = [[1, 0.8, 0.6], [0.8, 1, 0.5], [0.6, 0.5, 1]]
    draws, weight = draws_of([0.05, 0.04, 0.08], correlation, 10_000), np.array([1.0, 2, 3])
    noise = np.random.default_rng(1).normal(0, scatter.variance**0.5, draws.shape[1])
    p, counts = expit(logit(draws[0]) + noise), np.arange(samples + 1)[:, None]
    kappa = 1 / (scatter.correlation or 1e-7) - 1
    joint = stats.betabinom.pmf(counts, samples, kappa * p, kappa * (1 - p)) / len(p)
    above = draws.T > 0.05
    after = np.minimum(joint @ above, joint @ ~above).sum(axis=0) @ weight
    before = np.minimum(above.mean(axis=0), 1 - above.mean(axis=0)) @ weight
    doubts = Doubts(draws, weight, 0.05, scatter)
    assert doubts.total == pytest.approx(before)
    assert doubts.values(samples)[0] == pytest.approx(before - after, rel=0.12)


def test_a_second_survey_goes_where_the_first_tells_nothing():
    twins = [[1, 0.98, 0], [0.98, 1, 0], [0, 0, 1]]
    doubts = Doubts(draws_of([0.05] * 3, twins), np.array([10.0, 9, 8]), 0.05, NONE)
    assert doubts.values(100).argsort()[0] == 2
    first, second = choose(doubts, 2, 100)
    assert first in (0, 1) and second == 2 and len(choose(doubts, 5, 100)) == 3


def test_a_survey_that_would_find_nothing_or_that_tells_of_nobody_has_no_value():
    alike = np.eye(4)
    alike[:3, :3] = 0.9 + 0.1 * np.eye(3)
    draws = draws_of([0.05, 0.05, 1e-6, 0.05], alike)
    own, empty_neighbor, rare_neighbor, unrelated = Doubts(
        draws, np.array([1.0, 0, 1, 0]), 0.05, NONE
    ).values(100)
    assert own > empty_neighbor > 0.2 and max(rare_neighbor, unrelated) < 0.01


def test_the_set_of_one_seed_is_nearly_as_good_under_another():
    rng, x = np.random.default_rng(3), np.arange(80)
    medians, weight = expit(rng.normal(-3, 0.7, 80)), rng.lognormal(size=80)
    correlation = np.exp(-abs(x[:, None] - x) / 6)
    one, other = (
        Doubts(draws_of(medians, correlation, seed=seed), weight, 0.05, Scatter(0.1, 0.01))
        for seed in (1, 2)
    )
    theirs, own = (other.total - total_after(other, choose(x, 10, 100)) for x in (one, other))
    assert theirs > 0.95 * own


def test_the_scatter_is_the_variance_between_surveys_that_the_fit_found():
    pools = hf.read_pools(small_table(20).query("mutation == 'dhps 540E'"))
    fit = quick_fit(pools, particles=16)
    (scatter,) = scatters(posterior_of(fit), ask(pools), 1)
    contrast = np.ptp(posterior_of(fit).model.basis.matrix())
    expected = contrast**2 * float((fit.posterior["sigma"] ** 2).mean())
    assert scatter.variance == pytest.approx(expected, rel=0.25)
    assert scatter.correlation == pytest.approx(
        np.mean(1 / (fit.posterior["kappa"].values + 1)), 0.1
    )


@pytest.fixture
def plan(geojson):
    strips = [
        ({"name": f"s{x}", "country": "Utopia"}, box(x, 0, x + 3, 3)) for x in range(6, 27, 3)
    ]
    asked = {"covariates": {"pfpr": 0.3}, "years": 2012, "history": "none", "thresholds": "50%"}
    asked |= {"points": 1, "draws": 400, "new_surveys": 3, "survey_size": 60, "threads": 1}
    return lambda **more: hf.areas(tiny_fit(), geojson(*strips), "dhps 540E", **asked | more)


def test_the_plan_adds_up_with_the_table(plan):
    found = plan()
    rows, areas = found.survey_plan, found.table.query("kind == 'area'")
    assert rows["order"].tolist() == [1, 2, 3] and set(rows["samples"]) == {60}
    best = areas.nlargest(1, "survey_value").iloc[0]
    assert rows.iloc[0][["id", "value"]].tolist() == [best["id"], best["survey_value"]]
    left = areas["in_doubt"].sum() - rows["value"].cumsum()
    np.testing.assert_allclose(rows["in_doubt_after"], left, rtol=0.02)
    assert ((rows["value_half"] < rows["value"]) & (rows["value"] < rows["value_twice"])).all()
    assert (rows["in_doubt_after_half"] > rows["in_doubt_after_twice"]).all()
    assert found.table["survey_value"].isna().tolist() == [False] * 7 + [True]


def test_a_country_without_malaria_is_neither_ranked_nor_counted(geojson):
    places = [("Kenya", 16), ("Egypt", 17)]
    path = geojson(*[({"name": f"in {x}", "country": x}, box(w, 0, w + 1, 1)) for x, w in places])
    asked = {"covariates": {"pfpr": 0.3}, "years": 2012, "thresholds": "50%", "draws": 200}
    found = hf.areas(tiny_fit(), path, "dhps 540E", history="none", threads=1, **asked)
    kenya, egypt = found.table[:2].to_dict("records")
    assert (
        egypt["in_doubt"] > 0 and egypt["survey_rank"] is None and np.isnan(egypt["survey_value"])
    )
    (row,) = found.survey_plan.to_dict("records")
    assert row["area"] == "in Kenya"
    assert row["value"] + row["in_doubt_after"] == pytest.approx(kenya["in_doubt"], rel=0.02)


def test_of_very_many_areas_the_most_doubtful_are_planned(plan, monkeypatch):
    monkeypatch.setattr(survey_plan, "MOST_AREAS", 2)
    found = plan()
    doubtful = found.table.query("kind == 'area'").nlargest(2, "in_doubt")
    assert set(found.survey_plan["id"]) == set(doubtful["id"])


UNASKED = {"thresholds": (), "new_surveys": None, "survey_size": None}


@pytest.mark.parametrize("options", [{"new_surveys": 10}, {"survey_size": 100}])
def test_a_plan_without_a_threshold_is_refused(plan, options):
    with pytest.raises(hf.InputError, match="give --threshold"):
        plan(**UNASKED | options)


@pytest.mark.parametrize("options", [UNASKED, {"new_surveys": 0}, {"draws": 1}])
def test_with_nothing_to_settle_the_plan_is_empty(plan, options, tmp_path):
    plan(**options).save(tmp_path, formats="csv")
    assert pd.read_csv(tmp_path / "survey_plan.csv").empty


@pytest.mark.parametrize("options", [{"new_surveys": -1}, {"survey_size": 0}])
def test_an_impossible_plan_is_refused(plan, options):
    with pytest.raises(hf.InputError, match="must be a whole number"):
        plan(**options)
