"""Several sources together, and surveys that are there twice."""

import pandas as pd
import pytest

import haplofield as hf
from haplofield import InputError, prepare
from haplofield.data.origins import origins
from support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

TWO = "crt:K76T,mdr1:N86Y"


def tidy(*rows):
    columns = ["pool", "lon", "year", "mutation", "present", "tested"]
    return pd.DataFrame(rows, columns=columns).assign(lat=-2.0)


def stave(rows):
    counts = rows.assign(mutation=rows["mutation"].str.replace(r" (\d+)", r":\1:", regex=True))
    names = {"pool": "survey_id", "year": "collection_day"}
    return {"counts": counts.rename(columns=names), "surveys": rows.rename(columns=names)}


def found(prepared):
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    return sorted(f"{r.pool} {r.mutation} {r.present}" for r in prepared.pools.table.itertuples())


OURS = tidy(("a", 30.0, 2021, "crt 76T", 5, 50))
THEIRS = tidy(
    ("same", 30.01, 2021, "crt 76T", 6, 55),
    ("same", 30.01, 2021, "mdr1 86Y", 7, 55),
    ("trial", 30.01, 2021, "crt 76T", 8, 300),
    ("a", 30.0, 2020, "crt 76T", 9, 50),
    ("far", 30.1, 2021, "crt 76T", 10, 50),
)
REST = ["a (table 2) crt 76T 9", "far crt 76T 10", "same mdr1 86Y 7", "trial crt 76T 8"]


def test_a_survey_in_two_sources_counts_once_by_place_year_and_marker():
    prepared = prepare([OURS, stave(THEIRS)], TWO)
    assert found(prepared) == sorted(["a crt 76T 5", *REST])
    (entry,) = prepared.account.to_dict("records")
    assert (entry["source"], entry["row"], entry["action"]) == ("table 2", 0, "left out")
    assert entry["detail"].startswith("it matches a in table 1, 1.1 km away")
    assert len(found(prepare([OURS, stave(THEIRS)], TWO, same_survey="keep"))) == 6
    assert "a crt 76T 5" not in " ".join(found(prepare([stave(THEIRS), OURS], TWO)))


def test_each_pool_keeps_its_source_into_the_fit_file(tmp_path):
    OURS.assign(source="Smith 2022").to_csv(tmp_path / "ours.csv", index=False)
    sources = [stave(THEIRS[3:]), tmp_path / "ours.csv"]
    prepared = prepare(sources, "crt:K76T")
    assert "Smith 2022" in prepared.pools.table["source as given"].tolist()
    prepared.save(tmp_path / "pools.csv")
    quick_fit(hf.read_pools(tmp_path / "pools.csv")).save(tmp_path / "fit.nc")
    told = origins(hf.load(tmp_path / "fit.nc").pools)
    assert told[["source", "own"]].to_numpy().tolist() == [
        ["table 1", False],
        ["ours.csv", True],
        ["table 1", False],
    ]
    assert origins(prepare(sources, "crt:K76T", own="table 1").pools)["own"].sum() == 2
    assert not origins(prepare(sources, "crt:K76T", own="none").pools)["own"].any()
    with pytest.raises(InputError, match="none of the sources"):
        prepare(sources, "crt:K76T", own="ours")
    with pytest.raises(InputError, match="given twice"):
        prepare([sources[1], sources[1]])


def test_options_for_reads_and_places_go_to_the_sources_with_samples():
    calls = pd.DataFrame(
        {"sample": ["x", "y"], "gene": "crt", "codon": 76, "aa": "T", "reads": [3, 30]}
    )
    places = pd.DataFrame({"sample": ["x", "y"], "site": "b", "lat": -2, "lon": 29, "year": 2021})
    sheet = places.assign(sample=["u", "v"], site="c", lon=29.5, crt_76=["K", "T"])
    prepared = prepare([calls, sheet, stave(OURS)], "crt:K76T", metadata=places, min_reads=10)
    assert found(prepared) == ["a crt 76T 5", "b 2021 crt 76T 1", "c 2021 crt 76T 1"]
    assert [bool(rule) for rule in origins(prepared.pools)["read_rule"]] == [False, True, False]
    for option in ({"metadata": places}, {"min_reads": 10}):
        with pytest.raises(InputError, match="leave out"):
            prepare([OURS, stave(THEIRS)], TWO, **option)


def test_a_source_without_counts_is_named():
    prepared = prepare([OURS, stave(THEIRS)], "mdr1:N86Y")
    assert found(prepared) == ["same mdr1 86Y 7"]
    assert "no mdr1 rows" in prepared.warnings[0]


@pytest.mark.parametrize("calls", [["WT", "R561H"], ["WT", "WT"]])
def test_a_laboratorys_zeros_survive_in_its_own_pools(calls):
    card = pd.DataFrame({"sample": ["x", "y"], "Kelch": calls, "lat": -2, "lon": 29, "year": 2021})
    others = stave(tidy(("a", 30, 2021, "k13 675V", 5, 50), ("b", 31, 2021, "k13 561H", 2, 50)))
    ours = prepare(card, "k13").pools.table
    assert len(ours) == 1
    direct, in_two_steps = (prepare([one, others], "k13").pools.table for one in (card, ours))
    pd.testing.assert_frame_equal(in_two_steps, direct)
    assert direct.query("own == 1 & mutation == 'k13 675V'")["tested"].tolist() == [2]


@pytest.mark.parametrize("mixed", ["mutant", "wild", "exclude"])
def test_a_laboratorys_saved_pools_give_the_counts_of_its_samples(mixed, tmp_path):
    """Its own pools join the rare mutations, which the others' surveys keep apart."""
    commoner = ["F446I", "N458Y", "M476I", "Y493H", "R539T", "I543T", "P553L", "P574L", "R561H"]
    calls = ["WT C469Y", "C469Y", *commoner * 2]
    card = pd.DataFrame({"Kelch": calls, "sample": range(20), "lon": [29, 29.5] * 10})
    card = card.assign(lat=-2, year=2021)
    others = stave(tidy(("a", 30, 2021, "k13 469Y", 40, 90)))
    ours = prepare(card, "k13")
    assert ours.account.empty and "k13 469Y" not in set(ours.pools.table["mutation"])
    ours.save(tmp_path / "ours.csv")
    columns = ["pool", "mutation", "present", "tested", "mixed"]
    direct, saved = (
        prepare([one, others], "k13", mixed=mixed, min_carriers=0).pools.table[columns]
        for one in (card, tmp_path / "ours.csv")
    )
    if mixed == "mutant":
        pd.testing.assert_frame_equal(saved, direct)
    own = saved.query("mutation == 'k13 469Y'").iloc[0, 2:].tolist()
    assert own == {"mutant": [1, 10, 1], "wild": [0, 10, 0], "exclude": [0, 9, 0]}[mixed]


def test_values_meant_for_a_sheet_leave_a_compilation_as_its_cells_show():
    place = {"lat": -2, "year": 2021}
    sheet = pd.DataFrame({"sample": ["x", "y"], "k13_561H": [0, 1], "lon": 29, **place})
    export = pd.DataFrame({"ID": ["7.0"], "MM_TYPE": "Pfkelch13", "GENOTYPE": "R561H", **place})
    export = export.assign(lon=31, tested=250, PROPORTION=0.4)
    both = prepare([sheet, export], "k13:R561H", values="fractions")
    assert found(both) == ["-2 29 2021 k13 561H 1", "7 k13 561H 1"]
    assert found(prepare(export, "k13:R561H", values="fractions")) == ["7 k13 561H 100"]


def test_one_survey_under_two_studies_is_kept_and_named():
    rows = [("a", 30.0, 2021, 17), ("b", 30.02, 2022, 17), ("c", 30.3, 2021, 17)]
    rows += [("d", 31, 2021, 0), ("e", 31, 2021, 0)]
    prepared = prepare(tidy(*((*row[:3], "crt 76T", row[3], 137) for row in rows)))
    assert len(prepared.pools) == 5
    assert [text.split("kept: ")[1] for text in prepared.warnings] == ["a and b"]


def test_a_folder_of_stave_workbooks(tmp_path):
    for name, rows in (("north", OURS), ("south", THEIRS[3:4].assign(year=2021))):
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            tables = stave(rows)
            tables["counts"].drop(columns="lat").to_excel(book, sheet_name="c", index=False)
            tables["surveys"].drop(columns="tested").to_excel(book, sheet_name="s", index=False)
    assert found(prepare(tmp_path)) == ["a (south.xlsx) crt 76T 9", "a crt 76T 5"]
