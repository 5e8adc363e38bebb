"""Lists of what each survey found in k13."""

import pandas as pd
import pytest

from haplofield import DataWarning, InputError, prepare, read_pools

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

TWO = "k13:R561H,k13:C469Y"


def sheet(text):
    """Surveys as `site: label present tested, ...`, with semicolons between them."""
    rows = [
        (site.strip(), *finding.split())
        for site, findings in (survey.split(":") for survey in text.split(";"))
        for finding in findings.split(",")
    ]
    frame = pd.DataFrame(rows, columns=["pool", "mutation", "present", "tested"])
    return frame.assign(lat=-1.9, lon=30.1, year=2020)


def counts(source, markers=TWO, **options):
    prepared = prepare(sheet(source) if isinstance(source, str) else source, markers, **options)
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    rows = prepared.pools.table.itertuples()
    return {f"{r.pool} {r.mutation.removeprefix('k13 ')}": (r.present, r.tested) for r in rows}


def test_zeros_are_filled_in_and_told():
    table = sheet("a: WT 8 10, R561H 2 10; b: wildtype 5 5")
    assert counts(table) == {
        "a 561H": (2, 10),
        "a 469Y": (0, 10),
        "b 561H": (0, 5),
        "b 469Y": (0, 5),
    }
    assert "Filled in 3 implicit zeros" in str(prepare(table, TWO))
    assert counts(table, None) == {"a 561H": (2, 10), "b 561H": (0, 5)}


@pytest.mark.parametrize(
    ("mixed", "expected"), [("mutant", (10, 20)), ("wild", (5, 20)), ("exclude", (4, 14))]
)
def test_mixed_findings(mixed, expected):
    survey = "a: WT 10 20, R561H 4 20, R561H&WT 5 20, R561H/C 1 20"
    assert counts(survey, "k13:R561H", mixed=mixed) == {"a 561H": expected}


def test_a_double_mutant_carries_both_and_is_no_other_mutation():
    table = sheet("a: WT 6 10, R561H&C580Y 1 10, R561H&A578S 1 10, A578S 1 10, K189T 1 10")
    assert counts(table, "k13") == {"a 561H": (2, 10), "a 580Y": (1, 10), "a other": (1, 10)}
    assert "1 sample with two mutations" in str(prepare(table, "k13"))


@pytest.mark.parametrize(
    ("faulty", "expected"),
    [
        ("R561H ? 10", {"a 469Y": (0, 10)}),
        ("R561H 1 10, R561H 2 10", {"a 469Y": (0, 10)}),
        ("R561H 1 10, R561H 1 10", {"a 469Y": (0, 10), "a 561H": (1, 10)}),
        ("unspecified 2 10, C469Y 1 10", {"a 469Y": (1, 10)}),
        ("H561R 2 10", {}),
        ("R561H 12 10", {}),
        ("A578S 2.5 10", {}),
    ],
)
def test_what_cannot_be_read_is_never_a_zero(faulty, expected):
    found = counts(f"a: WT 7 10, {faulty}; b: WT 5 5")
    assert {name: count for name, count in found.items() if name[0] == "a"} == expected


def test_a_row_cut_off_by_a_slip_leaves_no_false_zero():
    table = sheet("a: WT 8 10, R561H 2 10")
    assert counts(table.assign(lat=[-1.9, -1.91]))["a 561H"] == (2, 10)
    assert counts(table.assign(pool=["a", "a."])) == {"a 561H": (2, 10), "a 469Y": (0, 10)}
    assert counts(table.assign(lat=["-1.9", "-1.9?"])) == {"a 469Y": (0, 10)}


def test_each_codon_keeps_its_own_total_and_each_set_of_samples_its_own_pool():
    assert counts("a: WT 40 50, R561H 3 47") == {"a 561H": (3, 47), "a 469Y": (0, 50)}
    found = counts("a: WT 48 50, R561H 2 50, WT 90 90", "k13:R561H")
    assert found == {"a (n=50) 561H": (2, 50), "a (n=90) 561H": (0, 90)}


def test_a_codon_before_the_propeller_domain_is_zero_only_where_it_was_sequenced():
    found = counts("a: WT 9 10, E252Q 1 10; b: WT 9 10, K189T 1 10; c: WT 5 5", "k13:E252Q")
    assert found == {"a 252Q": (1, 10), "b 252Q": (0, 10)}


def test_rare_mutations_are_counted_together_within_their_class():
    common = ["F446I", "N458Y", "C469Y", "M476I", "Y493H", "P441L"]
    rare = "R561H 1 900, C580Y 2 900, R622I 3 900, A675V 4 900"
    table = sheet(f"a: WT 1 900, {', '.join(f'{m} 50 900' for m in common)}, {rare}; b: WT 5 5")
    with pytest.warns(DataWarning, match=r"together as 'k13 other validated': R561H \(1\), C580Y"):
        found = counts(table, "k13")
    assert (found["a other validated"], found["b other validated"]) == ((6, 900), (0, 5))
    assert len(found) == 16
    assert counts(table, "k13,k13:R561H")["a 561H"] == (1, 900)
    assert len(counts(table, "k13", min_carriers=0)) == 20
    pools = prepare(table, "k13").pools
    assert (
        read_pools(pools.table).markers
        == prepare(pools.table, "k13").pools.markers
        == pools.markers
    )


def test_finding_nothing_is_an_answer():
    assert counts("a: WT 9 9", "k13") == {"a other validated": (0, 9)}


def test_other_genes_in_the_same_sheet_get_no_zeros():
    table = sheet("a: WT 9 9, crt76T 3 9; b: WT 5 5")
    table["mutation"] = table["mutation"].replace("WT", "k13 WT")
    found = counts(table, "k13:R561H,crt:K76T")
    assert found == {"a 561H": (0, 9), "a crt 76T": (3, 9), "b 561H": (0, 5)}


@pytest.mark.parametrize("read", [prepare, read_pools])
def test_a_table_of_positives_is_warned_of(read):
    table = sheet("a: R561H 2 50; b: R561H 9 40").assign(mutation="k13 R561H")
    with pytest.warns(DataWarning, match="may list only what was found"):
        read(table)
    table = sheet(";".join(f"{site}: x 1 50" for site in "abcde")).assign(mutation="dhfr 164L")
    with pytest.warns(DataWarning, match="no count of dhfr 164L is 0"):
        read(table)


STUDIES = pd.DataFrame({"ID": [1, 2], "MM_TYPE": ["Pfkelch13", "Pfmdr1"], "SAMPLE_SIZE": 30})
STUDIES = STUDIES.assign(LATITUDE=-1.9, LONGITUDE=30.1, YEAR_START=2018)
GENOTYPES = pd.DataFrame(
    {
        "ID": [1, 1, 2, 3],
        "GENOTYPE": ["WT", "R561H", "WT", "WT"],
        "PROPORTION": [93.3, 6.7, 100, 100],
    }
)


def test_whos_export_saved_as_csv(tmp_path):
    GENOTYPES.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="--metadata"):
        prepare(tmp_path / "a.csv")
    STUDIES.to_csv(tmp_path / "b.csv", index=False)
    as_fractions = GENOTYPES.assign(PROPORTION=GENOTYPES["PROPORTION"] / 100)
    for source, metadata in [
        (tmp_path, None),
        (as_fractions, STUDIES),
        (GENOTYPES.merge(STUDIES), None),
    ]:
        assert counts(source, "k13", metadata=metadata) == {"1 561H": (2, 30)}
    account = prepare(tmp_path).account.set_index("row")
    assert account.at[4, "reason"] == "study of another gene"
    assert "has no study '3'" in account.at[5, "detail"]


def test_two_sets_of_samples_share_out_their_rows():
    found = counts("a: WT 70 80, WT 70 81, R561H 6 76, R561H 6 80", "k13:R561H")
    assert found == {"a (n=80) 561H": (6, 76), "a (n=81) 561H": (6, 80)}
    assert counts("a: WT 70 80, WT 70 81, R561H 6 80", "k13:R561H") == {"a (n=80) 561H": (6, 80)}


@pytest.mark.parametrize("slip", [{"year": 2002}, {"country": "Peru"}, {"pool": ""}])
def test_a_row_that_a_filter_drops_leaves_no_zero(slip):
    table = sheet("a: WT 7 10, R561H 2 10; b: WT 5 5").assign(country="Rwanda")
    table.loc[1, list(slip)] = list(slip.values())
    found = counts(table, years="2010-", region="africa")
    assert found == {"a 469Y": (0, 10), "b 561H": (0, 5), "b 469Y": (0, 5)}


def test_a_group_of_rare_mutations_is_no_zero_beside_a_lost_carrier():
    assert counts("a: WT 7 10, R561H ? 10; b: WT 5 5", "k13") == {"b other validated": (0, 5)}


def test_a_survey_parted_by_a_slip_in_its_title_is_named():
    table = pd.DataFrame({"Title": ["A study", "A Study"], "Marker": ["A675V", "C469Y"]})
    place = {"site": "Arua", "lat": 3, "lon": 31, "start year": 2022, "end year": 2022}
    table = table.assign(present=6, tested=100, Marker_Classification="", **place)
    for tested, is_named in ((100, True), ([100, 80], False)):
        warnings = prepare(table.assign(tested=tested), "k13").warnings
        assert any("zeros for the other's" in text for text in warnings) == is_named
