from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.genetics.labels import membership, parse_label
from haplofield.posterior.reported import Reported
from support import quick_fit, run_command, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:no survey reports"
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
COLUMNS = ["pool", "mutation", "mean", "median", "lower", "upper", "in_sample"]


@pytest.fixture(scope="module")
def surveys():
    return tiny_fit().surveys(threads=1)


def counted_shares(fit, haplotypes):
    """What the listed haplotypes say of each count's label."""
    markers = fit.pools.markers
    full = membership([parse_label(text, markers) for text in haplotypes["mutation"]], markers)
    assert (full.sum(axis=1) == 1).all()
    shares = pd.DataFrame(full * haplotypes[["in_sample"]].to_numpy())
    shares = shares.groupby(haplotypes["pool"]).sum().loc[fit.pools.table["pool"]]
    members = membership(fit.pools.labels, markers)[fit.pools.row_label]
    return (members * shares.to_numpy()).sum(axis=1)


def test_the_listed_haplotypes_sum_to_one_and_give_the_counts_back(surveys):
    table, counts = surveys.haplotypes, tiny_fit().pools.table
    assert list(table)[:7] == COLUMNS and not table["contradictory"].any()
    totals = table.groupby("pool")[["mean", "in_sample"]].sum()
    assert len(totals) == 24 and (abs(totals - 1) < [0.0051, 0.0011]).all(axis=None)
    found = counted_shares(tiny_fit(), table)
    np.testing.assert_allclose(found, counts["present"] / counts["tested"], atol=0.0011)
    assert (table["lower"] <= table["median"]).all() and (table["median"] <= table["upper"]).all()


def test_a_label_has_the_same_prevalence_in_both_tables():
    found = tiny_fit().surveys(["dhps 540E", "dhps 437G-581G"], level=0.8, threads=1)
    assert list(found.haplotypes["rests_on_prior"]) == [False, True] * 24
    both = found.counts.merge(found.haplotypes, on=["pool", "mutation"])
    assert len(both) == 24
    np.testing.assert_allclose(
        both[["median", "lower", "upper"]], both[["fitted", "fitted_lower", "fitted_upper"]], 1e-4
    )
    np.testing.assert_allclose(both["in_sample"], both["present"] / both["tested"], atol=1e-4)


@pytest.mark.parametrize("model", ["paper", "surveillance"])
def test_a_slip_is_the_most_doubtful_count(model):
    table = small_table(20).assign(p_wrong="mine")
    slip = (table["pool"] == "p007") & (table["mutation"] == "dhps 437G")
    table.loc[slip, "present"] = 0
    with pytest.warns(hf.DataWarning, match="counts of pool 'p007' contradict each other"):
        found = quick_fit(table, model=model, order=1).surveys(threads=1)
    assert found.counts["p_wrong"].is_monotonic_decreasing
    assert found.counts["p_wrong"].between(0, 1, inclusive="right").all()
    assert found.doubtful[["pool", "mutation"]].to_numpy().tolist() == [["p007", "dhps 437G"]]
    assert set(found.counts["p_wrong_input"]) == {"mine"}
    for mark in ("doubtful_count", "contradictory"):
        assert set(found.haplotypes.loc[found.haplotypes[mark], "pool"]) == {"p007"}


def test_no_clean_count_is_doubtful(surveys):
    assert len(surveys.counts) == 96 and surveys.doubtful.empty


@pytest.mark.parametrize(
    ("counted", "caution"),
    [
        (["437G", "540E"], "no survey reports these markers: dhps 581. "),
        (["437G-540E", "581G"], "together: dhps 437 with dhps 581; dhps 540 with dhps 581. "),
        (["437G-540E", "540E-581G", "A437-581G"], "together: dhps 437 with dhps 540 with dhps 581"),
        (["A437-K540-A581"], None),
    ],
)
def test_the_caution_names_the_markers_that_no_survey_reports_together(counted, caution):
    table = small_table(1)[: len(counted)].assign(mutation=[f"dhps {text}" for text in counted])
    pools = hf.read_pools(table, "dhps3")
    triple, reported = parse_label("dhps 437G-540E-581G", pools.markers), Reported(pools)
    assert reported.rests_on_prior(triple) == (caution is not None)
    assert caution in reported.caution([triple]) if caution else reported.caution([triple]) is None


def test_one_pool_alone_has_its_tables():
    found = quick_fit(small_table(1), order=1).surveys(threads=1)
    assert found.haplotypes["in_sample"].sum() == pytest.approx(1, abs=0.0011)
    assert found.counts["p_wrong"].between(0, 0.5).all()


def test_the_command_reads_a_fit_of_the_first_release(tmp_path, capsys):
    path = FIXTURES / "fit_format_1.nc"
    assert run_command("surveys", path, "--threads", 1, "-o", tmp_path / "new") == 0
    assert "0 of 8 counts look wrong" in capsys.readouterr().err
    haplotypes, counts = pd.read_csv(tmp_path / "new/haplotypes.csv"), hf.load(path).pools.table
    found = counted_shares(hf.load(path), haplotypes.astype({"pool": str}))
    np.testing.assert_allclose(found, counts["present"] / counts["tested"], atol=0.0011)
    added = ["fitted", "fitted_lower", "fitted_upper", "p_wrong"]
    assert list(pd.read_csv(tmp_path / "new/counts.csv")) == [*counts, *added]


@pytest.mark.parametrize("bad", [("--level", 95), ("--haplotype", "crt 76T")])
def test_a_bad_request_writes_nothing(tmp_path, bad):
    assert run_command("surveys", FIXTURES / "fit_format_1.nc", *bad, "-o", tmp_path / "new") == 2
    assert not (tmp_path / "new").exists()
