"""The rules that keep what they can of counts which do not quite add up."""

import pandas as pd
import pytest

from haplofield import prepare

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")


def counts(rows, markers, **options):
    frame = pd.DataFrame(
        [(label, y, 100) for label, y in rows.items()] + [("crt 220S", 1, 9)],
        columns=["mutation", "present", "tested"],
    ).assign(lat=-1.3, lon=36.8, year=2010, pool=["a"] * len(rows) + ["b"])
    prepared = prepare(frame, f"{markers},crt:A220S", **options)
    assert prepared.rows_used + len(prepared.account) == len(frame)
    table = prepared.pools.table.query("pool == 'a'")
    return {
        r.mutation: r.present if r.tested == 100 else (r.present, r.tested)
        for r in table.itertuples()
    }


@pytest.mark.parametrize("mixed_row", [{}, {"crt 76K/T": 10}])
@pytest.mark.parametrize(
    ("rule", "mutant", "wild"),
    [("mutant", 40, 60), ("wild", 30, 70), ("exclude", (30, 90), (60, 90))],
)
def test_an_excess_is_mixed_infections(mixed_row, rule, mutant, wild):
    found = counts({"crt 76T": 40, "crt K76": 70} | mixed_row, "crt:K76T", mixed=rule)
    assert found == {"crt 76T": mutant, "crt K76": wild}


@pytest.mark.parametrize(("wild", "kept"), [(58, {"mdr1 86Y": 40}), (20, {})])
def test_a_codon_that_does_not_add_up_spares_the_others(wild, kept):
    rows = {"mdr1 86Y": 40, "mdr1 N86": wild, "mdr1 184F": 25}
    assert counts(rows, "mdr1:N86Y,Y184F") == kept | {"mdr1 184F": 25}


def test_trimming_drops_only_the_counts_at_fault():
    rows = {"dhps 437G": 10, "dhps 437G-540E": 50, "dhps 540E": 60, "dhps 581G": 5}
    assert counts(rows, "dhps3") == {}
    assert counts(rows, "dhps3", inconsistent="trim") == {"dhps 540E": 60, "dhps 581G": 5}


def test_several_mutants_at_a_codon():
    rows = {"dhps S436": 50, "dhps 436A": 30, "dhps 436F": 10, "dhps 436S/A": 6, "dhps 436A/F": 4}
    both = {"dhps S436": 50, "dhps 436A": 40, "dhps 436F": 14}
    assert counts(rows, "dhps:S436A,S436F") == both
    assert counts(rows, "dhps:S436A") == {"dhps 436A": 40}


def test_a_third_allele_is_neither_wild_type_nor_a_carrier():
    assert counts({"dhps K540": 90, "dhps 540N": 10}, "dhps3") == {"dhps 540E": 0}
    rows = {"dhps 437G-K540": 50, "dhps 437G-540E": 20}
    assert counts(rows | {"dhps 540N": 30}, "dhps3") == {"dhps 437G-540E": 20}
    assert counts(rows | {"dhps 540N": 1}, "dhps3") == rows


def test_only_complete_haplotypes_are_summed_down():
    rows = {"crt CVIET": 35, "crt SVMNT": 5, "crt CVMNK": 60}
    assert counts(rows, "crt:K76T") == {"crt 76T": 40, "crt K76": 60}
    assert counts(rows | {"crt CVMNK": 50}, "crt:K76T") == {}
    assert counts(rows | {"crt 76T": 41}, "crt:K76T") == {"crt 76T": 41}
