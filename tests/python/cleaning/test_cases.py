"""Small inputs in the layouts of real files, and the real files, with their right counts."""

import pandas as pd
import pytest

from haplofield import InputError, prepare, read_pools
from haplofield.genetics.labels import parse_label

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

K13_SITES = {"Hillside": "10/100", "Lakeside": "0/100", "Riverside": "0/50"}
CRT, MDR1 = "crt:K76T", "mdr1:N86Y,Y184F,D1246Y"
TWO = {"a": "60/100", "b": "45/50"}
CASES = [
    ("k13_surveyor.csv", "k13:R561H", "k13 561H", K13_SITES | {"Plainside": "5/40"}),
    ("k13_surveyor.csv", None, "k13 561H", K13_SITES | {"Plainside": "5/40"}),
    ("k13_gene_prefixed.csv", "k13:R561H", "k13 561H", K13_SITES | {"Plainside": "5/40"}),
    ("k13_marcse.csv", "k13:R561H", "k13 561H", K13_SITES),
    ("who_threats.xlsx", "k13:R561H", "k13 561H", {"Hillside": "7/50", "Lakeside": "0/40"}),
    ("who_threats.xlsx", "k13", "k13 580Y", {"Hillside": "1/50", "Lakeside": "0/40"}),
    ("pf_samples.csv", "dhps3", "dhps 437G", {"Hillside": "4/5"}),
    ("pf_samples.csv", "dhps3", "dhps 540E", {"Hillside": "2/4"}),
    ("pf_samples.csv", "dhps3", "dhps 581G", {"Hillside": "1/5"}),
    ("pf_samples.csv", "dhps3", "dhps 437G-540E-581G", {"Hillside": "1/4"}),
    ("pf_samples.csv", "k13", "k13 561H", {"Hillside": "2/4"}),
    ("stave_third_allele", "k13:C469Y", "k13 469Y", {"a": "10/100", "b": "5/50"}),
    ("stave_only_mixed", "k13:R561H", "k13 561H", {"a": "6/100", "b": "0/100"}),
    ("third_allele.csv", "dhps3", "dhps 540E", {"a": "30/100", "b": "20/50"}),
    ("third_allele.csv", "dhps3", "dhps 437G", {"a": "80/100"}),
    ("third_allele.csv", "dhps3", "dhps K540", {}),
    ("stave_transcript_id", "dhps:A437G", "dhps 437G", TWO),
    ("stave_singular", CRT, "crt 76T", TWO),
    ("pd_haplotypes_only.csv", CRT, "crt 76T", {"Hillside": "20/50", "Lakeside": "40/100"}),
    ("pd_one_short.csv", MDR1, "mdr1 184F", {"Lakeside": "25/60"}),
    ("pd_one_short.csv", MDR1, "mdr1 1246Y", {"Lakeside": "2/60"}),
    ("pd_short_headers.csv", CRT, "crt 76T", {"Hillside": "40/100", "Lakeside": "5/50"}),
]


def counts_of(prepared, label):
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    table = prepared.pools.table.query("mutation == @label")
    sites = table["pool"].str.extract(r"([A-Z][a-z]+side|^[ab]$)")[0].fillna(table["pool"])
    return {s: f"{y}/{n}" for s, y, n in zip(sites, table["present"], table["tested"], strict=True)}


@pytest.mark.parametrize(("name", "markers", "label", "expected"), CASES)
def test_the_right_counts(shared, name, markers, label, expected):
    assert counts_of(prepare(shared / "cases" / name, markers), label) == expected


def test_rows_without_a_site_are_kept_by_an_option_that_the_summary_names(shared):
    path = shared / "cases/pd_blank_site.csv"
    assert "--unnamed-sites keep" in str(prepare(path, CRT))
    found = counts_of(prepare(path, CRT, unnamed_sites="keep"), "crt 76T")
    assert list(found.values()) == ["20/50", "40/100", "10/100"]


def test_short_headers_give_the_years(shared):
    assert set(prepare(shared / "cases/pd_short_headers.csv").pools.sites["year"]) == {2013.5}


def test_a_missing_gene_is_blamed_and_the_contents_are_told(shared):
    with pytest.raises(InputError, match=r"has no dhps rows(.|\n)*K76T(.|\n)*N86Y"):
        prepare(shared / "cases/stave_wrong_cause", "dhps3")
    assert "k13 (3 codons): R561H, C469Y, A578S" in str(prepare(shared / "cases/k13_surveyor.csv"))


def totals(table):
    return table.groupby("mutation")[["present", "tested"]].sum()


def test_the_k13_surveyor(shared, tmp_path):
    prepared = prepare(shared / "data/wwarn_k13_surveyor_2023.xls", "k13", years="all")
    assert len(prepared.pools) == 1198
    assert totals(prepared.pools.table).loc["k13 561H"].tolist() == [638, 66_233]
    assert prepared.rows_used + len(prepared.account) == 2936
    prepared.save(tmp_path / "pools.csv")
    again = read_pools(tmp_path / "pools.csv", "k13")
    assert (again.markers, again.labels) == (prepared.pools.markers, prepared.pools.labels)


def test_a_stave_object_agrees_with_its_tables_and_the_tidy_counts(shared):
    saved, folder = (
        prepare(shared / "data" / name, "k13", years="2000-").pools
        for name in ("stave_2026.rds", "stave_2026")
    )
    pd.testing.assert_frame_equal(saved.table, folder.table)
    expected = totals(pd.read_csv(shared / "data/k13_africa.csv"))
    pd.testing.assert_frame_equal(totals(saved.table).loc[expected.index], expected, rtol=0.001)
    assert len(saved.markers) == 8


def test_sp10_from_malariagen(shared):
    folder = shared / "data/malariagen"
    pools = prepare(folder, "sp10").pools
    calls = pd.read_csv(folder / "Pf8_drug_resistance_marker_genotypes.tsv", sep="\t", dtype=str)
    places = pd.read_csv(folder / "Pf7_samples.txt", sep="\t")
    cells = calls.merge(places[places["QC pass"]], on="Sample")["dhps_540[K]"].fillna("-")
    cells = cells[~cells.str.contains(r"[-*!]")]
    found = totals(pools.table)
    assert found.loc["dhps 540N"].tolist() == [cells.str.contains("N").sum(), len(cells)]
    assert parse_label("dhfr IRNI + dhps xSGEAA", pools.markers).text in found.index
