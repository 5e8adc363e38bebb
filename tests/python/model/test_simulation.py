import numpy as np
import pandas as pd
import pytest
from scipy import stats

import haplofield as hf
from haplofield.errors import InputError
from support import small_pools, small_table

FLAT = {"s": 1e-6, "sigma": 1e-6}


def places(n):
    return pd.DataFrame({"lat": np.linspace(-20, 10, n), "lon": 20.0, "year": 2010, "rain": 0.5})


def test_the_design_is_kept_and_a_seed_repeats_the_counts():
    like = small_pools()
    first, again, other = (hf.simulate(like, covariates="pfpr", seed=s).table for s in (1, 1, 2))
    design = like.table.drop(columns="present")
    pd.testing.assert_frame_equal(first[design.columns], design)
    pd.testing.assert_frame_equal(first, again)
    assert not first["present"].equals(other["present"])


def test_counts_in_a_pool_never_conflict():
    table = small_table()
    table.loc[table["mutation"] == "dhps 437G-540E", ["tested", "present"]] = 30, 0
    simulated = hf.simulate(table, parameters={"mu": 0, "s": 0.5}, seed=1).table
    counts = simulated.pivot(index="pool", columns="mutation", values="present")
    assert counts["dhps 437G-540E"].sum() > 0
    assert (counts["dhps 437G-540E"] <= counts[["dhps 437G", "dhps 540E"]].min(axis=1)).all()


@pytest.mark.parametrize(
    ("likelihood", "law"),
    [("binomial", stats.binom(50, 0.2)), ("beta-binomial", stats.betabinom(50, 2, 8))],
)
def test_counts_follow_the_likelihood(likelihood, law):
    parameters = FLAT | {"mu": np.log(4) - 1, "beta": 2, "kappa": 10}
    table = hf.simulate(
        places(1500),
        markers="dhps:K540E",
        tested=50,
        covariates="rain",
        parameters=parameters,
        order=1,
        neighbors=1,
        likelihood=likelihood,
        seed=3,
    ).table
    np.testing.assert_allclose(table["true_prevalence"], 0.2, rtol=1e-4)
    jitter = np.random.default_rng(0).random(len(table))
    uniform = law.cdf(table["present"]) - jitter * law.pmf(table["present"])
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_ten_markers_at_a_table_of_places():
    markers = [f"k13:A{codon}V" for codon in range(501, 511)]
    pools = hf.simulate(places(12), markers=markers, seed=1)
    assert (len(pools), len(pools.table)) == (12, 120)
    assert set(pools.table["tested"]) == {100}


def test_other_markers_at_the_same_pools():
    pools = hf.simulate(small_table(5), markers="dhfr3", haplotypes=["dhfr 51I-59R"], seed=1)
    assert set(pools.table["mutation"]) == {"dhfr 51I-59R"}
    assert list(pools.table["tested"]) == list(small_pools(5).table["tested"][::4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"rho": 1}}, "no parameter 'rho'"),
        ({"parameters": {"s": [1, 2]}}, "each of the 7 fields"),
        ({"parameters": {"s": "big"}}, "must be one number"),
        ({"parameters": {"kappa": -1}}, "kappa must be between"),
        ({"parameters": {"beta": 1}}, "no covariates"),
        ({"tested": 0}, "tested must be"),
        ({"like": places(3)}, "markers must be given"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hf.simulate(**{"like": small_pools(3)} | options)
