from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import haplofield as hf
from haplofield.data.pools import read_pools
from haplofield.model.infections import carriers, log_rate_for, mean_clones
from haplofield.model.mixed_samples import draw_mixed_counts
from haplofield.model.model import build_model
from haplofield.model.prevalence import COMPLEMENT, count_log_likelihoods, count_prevalences
from haplofield.posterior.pool_clones import mixed_correlations
from support import prior_particles, slow_clones, small_pools

THREE_ALLELES = ["dhps:S436A", "dhps:S436F", "dhps:A437G"]
EXCLUSIVE = ["k13:C469Y[validated]", "k13:C469F[candidate]", "k13:R561H[validated]"]
# Each pool's counts, as label, present, tested, mixed, and how the count is to be read.
STUDIES = {
    "three alleles": (
        THREE_ALLELES,
        [
            [("dhps 437G", 12, 20, 5, "carriers"), ("dhps A437", 8, 20, 0, "alone")],
            [("dhps 436A", 9, 25, None, "carriers"), ("dhps 436F", 0, 25, 0, "carriers")],
            [("dhps 437G", 12, 20, None, "carriers"), ("dhps A437", 13, 20, None, "carriers")],
            [("dhps 436A-437G", 7, 30, 3, "phase"), ("dhps S436-A437", 9, 30, 0, "phase")],
            [("dhps 436A-437G", 7, 30, None, "phase"), ("dhps 437G", 20, 30, 6, "carriers")],
            [("dhps 436A-437G", 7, 24, None, "unmixed"), ("dhps 437G", 20, 30, 6, "carriers")],
        ],
    ),
    "exclusive": (
        EXCLUSIVE,
        [
            [("k13 validated", 9, 40, 4, "carriers"), ("k13 469F", 2, 40, 2, "carriers")],
            [("k13 561H", 5, 30, None, "carriers"), ("k13 469Y", 30, 30, 1, "carriers")],
            [("k13 469F", 0, 30, 0, "carriers")],
        ],
    ),
}


def study(name):
    markers, pools = STUDIES[name]
    rows = [(f"p{i}", i, 30, 2010 + i, *count) for i, own in enumerate(pools) for count in own]
    columns = ["pool", "lat", "lon", "year", "mutation", "present", "tested", "mixed", "reading"]
    return read_pools(pd.DataFrame(rows, columns=columns), markers)


def moderate(model, seed):
    """One particle under which no haplotype is very rare, and no pool has dozens of clones."""
    drawn, rng = prior_particles(model, 1, seed), np.random.default_rng(seed)
    f = rng.normal(0, 0.7, drawn.f.shape)
    drawn = replace(drawn, log_rate=drawn.log_rate.clip(max=2))
    return replace(drawn, f=f, coefficients=0 * drawn.coefficients, kappa=np.array([30.0]))


@pytest.mark.parametrize("name", STUDIES)
def test_each_count_is_read_as_the_manual_says(name):
    model = build_model(study(name), clones=True)
    readings = model.readings
    kinds = ["phase" if (x.partners >= 0).any() else "unmixed" for x in readings.panels]
    found = np.where(readings.alone, "alone", np.array([*kinds, "carriers"])[readings.panel])
    assert found.tolist() == model.pools.table["reading"].tolist()


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("likelihood", ["beta-binomial", "binomial"])
@pytest.mark.parametrize("wrong_counts", [False, True])
def test_the_law_equals_a_sum_over_clones(name, likelihood, wrong_counts):
    options = {"likelihood": likelihood, "wrong_counts": wrong_counts}
    model = build_model(study(name), clones=True, **options)
    particle = moderate(model, seed=wrong_counts)
    expected = slow_clones.log_probabilities(model, particle)
    np.testing.assert_allclose(count_log_likelihoods(model, particle)[:, 0], expected, rtol=1e-9)
    assert model.native.log_likelihood(particle)[0] == pytest.approx(model.weights @ expected)


@pytest.mark.parametrize("model_name", ["paper", "surveillance"])
def test_one_clone_on_average_is_the_law_without_clones(model_name):
    plain = build_model(small_pools(6), model=model_name)
    particle, gaps = moderate(plain, 0), []
    for mean in (1.01, 1.0001, 1 + 1e-9):
        model = build_model(small_pools(6), model=model_name, mean_clones=mean)
        rates = model.infections.log_rates(np.zeros((1, 0)), model.design, 0)
        found = count_log_likelihoods(model, replace(particle, log_rate=rates))
        gaps.append(np.abs(found - count_log_likelihoods(plain, particle)).max())
    assert gaps[0] > 50 * gaps[1] > 2500 * gaps[2]
    assert gaps[2] < 1e-4


@pytest.mark.parametrize("side", [1, -1], ids=["rare", "nearly fixed"])
@pytest.mark.parametrize("log_rate", [-9.0, 0.0, 2.0])
def test_the_law_keeps_its_digits_at_a_frequency_of_1e_12(side, log_rate):
    counts = {"mutation": ["dhps 540E", "dhps K540"], "present": [4, 6], "mixed": [2, None]}
    table = pd.DataFrame(counts).assign(pool="a", lat=0, lon=30, year=2010, tested=10)
    model = build_model(read_pools(table, "dhps:K540E"), clones=True)
    field = side * logit(1e-12) / np.diff(model.basis.matrix()[:, 0])
    particle = replace(moderate(model, 0), f=field[None, None], log_rate=np.array([[log_rate]]))
    pure, mixed, absent = slow_clones.outcomes(model, particle).T
    found = model.native.by_count(particle)[0]
    assert min(absent.min(), pure.min()) < 1e-11
    np.testing.assert_allclose(found[0], pure + mixed, rtol=1e-10)
    np.testing.assert_allclose(found[COMPLEMENT], absent, rtol=1e-10)
    expected = slow_clones.log_probabilities(model, particle)
    np.testing.assert_allclose(count_log_likelihoods(model, particle)[:, 0], expected, rtol=1e-9)

    shares, row = np.array([1e-12, 1 - 1e-12])[::side], model.readings.alone.argmin()
    in_python = carriers(*shares, np.exp(log_rate))
    np.testing.assert_allclose(in_python, [(pure + mixed)[row], absent[row]], rtol=1e-10)


@pytest.mark.parametrize("mean", [1.001, 1.5, 3, 20])
def test_a_given_mean_is_the_mean_number_of_clones(mean):
    rate = np.exp(log_rate_for(mean))
    assert stats.poisson.expect(args=(rate,), lb=1, conditional=True) == pytest.approx(mean)
    assert mean_clones(np.log(rate)) == pytest.approx(mean)


def test_simulated_samples_follow_the_law():
    model = build_model(study("three alleles"), clones=True, wrong_counts=False)
    particle, rng = moderate(model, 1), np.random.default_rng(0)
    drawn = [draw_mixed_counts(model, particle, rng) for _ in range(500)]
    present, tested, mixed = np.moveaxis([x[["present", "tested", "mixed"]] for x in drawn], -1, 0)
    shares, mutant = slow_clones.outcomes(model, particle), ~model.membership[model.row_label, 0]
    p = 1 - shares[:, 2]
    for error in (present - p * tested, (mixed - shares[:, 1] * tested)[:, mutant]):
        assert (np.abs(error.mean(axis=0)) <= 4 * stats.sem(error)).all()
    whole, n, kappa = model.readings.panel < 0, model.tested, particle.kappa[0]
    variance = n * p * (1 - p) * (n + kappa) / (1 + kappa)
    np.testing.assert_allclose(present.var(axis=0)[whole], variance[whole], rtol=0.3)
    assert (tested.mean(axis=0) < n).tolist() == (~whole).tolist()
    carried = whole & ~model.readings.alone
    expected = count_prevalences(model, particle)[carried, 0]
    np.testing.assert_allclose(drawn[0]["true_prevalence"][carried], expected)


def test_simulate_tells_mixed_samples_where_its_table_does():
    like = study("exclusive")
    table = hf.simulate(like, mean_clones=2, seed=1).table
    assert table["mixed"].isna().tolist() == like.table["mixed"].isna().tolist()
    assert table["true_mean_clones"].to_numpy() == pytest.approx(2)
    assert (table["true_prevalence"] > table["true_frequency"]).all()

    truth = {"log_lambda_mu": 1, "log_omega": -9}
    table = hf.simulate(small_pools(5), clones=True, parameters=truth, seed=1).table
    assert (table["mixed"] <= table["present"]).all()
    assert table["mixed"].sum() > 0
    assert table["true_mean_clones"].to_numpy() == pytest.approx(mean_clones(1), rel=1e-3)
    assert "true_frequency" not in hf.simulate(table, markers="dhps3", seed=1).table


@pytest.mark.parametrize(
    ("value", "cause"), [(31, "greater than present"), (-1, "mixed"), ("some", "mixed")]
)
def test_a_bad_number_of_mixed_samples_names_its_row(tmp_path, value, cause):
    table = study("exclusive").table.astype({"mixed": object})
    table.loc[2, "mixed"] = value
    table.to_csv(tmp_path / "pools.csv", index=False)
    with pytest.raises(hf.InputError, match=rf"pools\.csv.*row 4.*{cause}"):
        build_model(read_pools(tmp_path / "pools.csv", EXCLUSIVE), clones=True)


def test_mixed_samples_are_correlated_between_loci_as_a_sum_over_clones_says():
    frequencies, members = np.array([0.5, 0.1, 0.05, 0.35]), np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
    chances = slow_clones.mixtures(frequencies, 1.5)
    mixed = [np.ptp(members[:, list(held)], axis=1) for held in chances]
    covariance = np.cov(np.transpose(mixed), aweights=list(chances.values()))
    expected = covariance / np.sqrt(np.outer(*2 * [covariance.diagonal()]))
    np.testing.assert_allclose(mixed_correlations(members > 0, frequencies, 1.5), expected)
