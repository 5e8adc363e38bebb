import pandas as pd
import pytest

from haplofield import DataWarning, InputError, prepare

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

SURVEYS = pd.DataFrame(
    {"study_id": ["s"], "survey_id": "a", "country_name": "Kenya", "latitude": -1.3}
).assign(longitude=36.8, collection_day="2015-07-02")


def table(*rows):
    frame = pd.DataFrame(rows, columns=["variant_string", "variant_num", "total_num"])
    return frame.assign(study_id="s", survey_id="a")


def read(*rows, markers="dhps:A437G,dhps:K540E", **options):
    """The counts and the reasons, which must not depend on the order of the rows."""
    rows = [*rows, ("crt:76:T", 1, 2)]
    markers += ",crt:K76T"
    prepared, backward = (
        prepare({"counts": counts, "surveys": SURVEYS}, markers, **options)
        for counts in (table(*rows), table(*rows[::-1]))
    )
    assert prepared.pools.table.equals(backward.pools.table)
    assert prepared.rows_used + len(prepared.account) == len(rows)
    found = {r.mutation: (r.present, r.tested) for r in prepared.pools.table.itertuples()}
    assert found.pop("crt 76T") == (1, 2)
    return found, prepared.account.set_index("row")["reason"].to_dict()


def test_other_codons_are_summed_out_of_a_complete_group():
    rows = [("dhps:436_437:SG", 5, 10), ("dhps:436_437:A_G", 3, 10), ("dhps:436-437:SA", 2, 10)]
    assert read(*rows) == (
        {"dhps 437G": (8, 10), "dhps A437": (2, 10)},
        {1: "summed with the same haplotype"},
    )
    assert read(*rows[:2]) == ({}, dict.fromkeys([0, 1], "codon not among the markers"))


def test_groups_hold_different_samples_and_add_up():
    found, _ = read(("dhps:437:G", 4, 20), ("dhps:437_540:GE", 3, 5), ("dhps:437_540:AK", 2, 5))
    assert found == {
        "dhps 437G": (7, 25),
        "dhps A437": (2, 5),
        "dhps 437G-540E": (3, 5),
        "dhps A437-K540": (2, 5),
    }


@pytest.mark.parametrize(
    ("mixed", "mutant", "wild"),
    [("mutant", (5, 10), (5, 10)), ("wild", (3, 10), (7, 10)), ("exclude", (3, 8), (5, 8))],
)
def test_mixed_calls(mixed, mutant, wild):
    rows = [("dhps:437:G", 3, 10), ("dhps:437:A/G", 2, 10), ("dhps:437:A", 5, 10)]
    assert read(*rows, mixed=mixed)[0] == {"dhps 437G": mutant, "dhps A437": wild}


def test_an_unphased_double_mix_informs_single_markers_only():
    pure = ("dhps:437_540:GE", 6, 10)
    found, _ = read(pure, ("dhps:437_540:A/G_K/E", 4, 10))
    assert found == {"dhps 437G-540E": (6, 6), "dhps 437G": (10, 10), "dhps 540E": (10, 10)}
    assert read(pure, ("dhps:437_540:A|G_K|E", 4, 10))[0] == {"dhps 437G-540E": (10, 10)}
    found, reasons = read(pure, ("dhps:437_540:A/G_K/E", 1, 10))
    assert (found, reasons) == ({"dhps 437G-540E": (6, 9)}, {1: "ambiguous mixed call"})


def test_a_third_allele_is_not_counted_as_wild_type():
    rows = [("dhps:613:S", 15, 100), ("dhps:613:T", 5, 100)]
    assert read(*rows, markers="dhps:A613S") == ({"dhps 613S": (15, 100)}, {1: "carries no marker"})
    assert read(*rows, ("dhps:613:A", 80, 100), markers="dhps:A613S")[0] == {"dhps 613S": (15, 100)}
    assert read(*rows, ("dhps:613:A", 80, 100), markers="dhps:A613S,A613T")[0] == {
        "dhps 613S": (15, 100), "dhps 613T": (5, 100), "dhps A613": (80, 100),
    }  # fmt: skip


def test_a_third_allele_stays_in_the_tested_of_haplotypes():
    rows = [("dhps:437_540:GE", 3, 10), ("dhps:437_540:GN", 2, 10), ("dhps:437_540:GK", 5, 10)]
    found, _ = read(*rows)
    assert found == {"dhps 437G-540E": (3, 10), "dhps 437G": (10, 10), "dhps 540E": (3, 10)}


def test_an_unknown_wild_type_is_asked_for():
    with pytest.raises(InputError, match="wild type of ubp1 codon 1528 is not known"):
        prepare({"counts": table(("ubp1:1528:E", 9, 9)), "surveys": SURVEYS})
    found = prepare({"counts": table(("k13:449:G", 9, 9)), "surveys": SURVEYS}).pools.table
    assert dict(zip(found["mutation"], found["present"], strict=True)) == {
        "k13 449A": 0,
        "k13 G449": 9,
    }


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([("dhps:437:G", 6, 10), ("dhps:437:A", 5, 10)], "conflicting counts"),
        ([("dhps:437:G", 6, 10), ("dhps:437:A", 1, 11)], "conflicting counts"),
        ([("dhps:437:G", 6, 10), ("dhps:437:G", 1, 10)], "conflicting counts"),
        ([("dhps:540:N", 6, 10)], "third allele"),
        ([("dhps:437_540:G", 6, 10)], "unreadable label"),
        ([("k13:580:Y", 6, 10)], "codon not among the markers"),
    ],
)
def test_rows_that_cannot_be_used(rows, reason):
    assert read(*rows) == ({}, dict.fromkeys(range(len(rows)), reason))


def test_links_between_the_tables():
    surveys = pd.concat([SURVEYS, SURVEYS.assign(study_id="t")])
    counts = table(*[("crt:76:T", 1, 2)] * 3).assign(study_id=["s", "t", "u"])
    studies = pd.DataFrame({"study_id": ["s", "t"], "access_level": ["public", "private"]})
    prepared = prepare({"counts": counts, "surveys": surveys, "studies": studies})
    assert prepared.pools.sites["pool"].tolist() == ["s-a", "t-a"]
    assert "has no survey 'u a'" in prepared.account.at[0, "detail"]
    assert "private or restricted studies: t" in prepared.warnings[0]
    with pytest.raises(InputError, match="listed again"):
        prepare({"counts": counts, "surveys": pd.concat([SURVEYS, SURVEYS.assign(latitude=0)])})


def test_a_folder_a_counts_file_and_a_workbook_are_alike(tmp_path):
    counts = table(("crt:76:T", 1, 2))
    counts.to_csv(tmp_path / "counts.csv", index=False)
    with pytest.raises(InputError, match="needs one table named surveys"):
        prepare(tmp_path)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        SURVEYS.to_excel(book, sheet_name="surveys", index=False)
        counts.to_excel(book, sheet_name="counts", index=False)
    expected = prepare(tmp_path / "book.xlsx").pools.table
    SURVEYS.to_csv(tmp_path / "surveys.csv", index=False)
    for source in (tmp_path, tmp_path / "counts.csv"):
        assert prepare(source).pools.table.equals(expected)
    assert expected.to_numpy().tolist() == [["a", -1.3, 36.8, 2015, "crt 76T", 1, 2, "Kenya"]]


def test_the_formats_example_data_set(shared):
    folder = shared / "data/stave"
    prepared = prepare(folder)
    source = pd.read_csv(folder / "counts.csv")
    kept = source.copy()
    kept.loc[kept["variant_string"] == "k13:469:F", "variant_num"] = (
        0  # all 45 lack the marker 469Y
    )
    assert prepared.account.empty
    expected = kept[["survey_id", "variant_num", "total_num"]].to_numpy().tolist()
    found = prepared.pools.table[["pool", "present", "tested"]].to_numpy().tolist()
    assert sorted(found) == sorted(expected)


def test_a_mixed_row_counts_for_the_mutant_only_if_no_pure_mutants_can_be_unlisted():
    mixed = ("dhps:437:A/G", 3, 50)
    assert read(mixed)[0] == {"dhps 437G": (3, 50)}
    found = read(mixed, ("dhps:437:A", 10, 50))
    assert found == ({"dhps A437": (10, 50)}, {0: "incomplete counts"})


@pytest.mark.parametrize(("text", "zeros"), [("crt:76:T?", 0), ("76T", 0), ("mdr1:86:Y?", 1)])
def test_an_unreadable_variant_leaves_no_zero(text, zeros):
    variants = {"variant_string": ["crt:76:K/T", text, "crt:76:T"], "variant_num": [0, 70, 5]}
    counts = pd.DataFrame({"survey_id": ["a", "a", "b"], "total_num": 100, **variants})
    surveys = pd.DataFrame(
        {"survey_id": ["a", "b"], "lat": 1, "lon": [32, 33], "collection_day": 2020}
    )
    with pytest.warns(DataWarning, match="could not be read"):
        table = prepare({"counts": counts, "surveys": surveys}, "crt:K76T").pools.table
    assert (table["present"] == 0).sum() == zeros
