import io

import pandas as pd
import pytest

from haplofield import InputError, prepare, read_pools
from haplofield.cli import main
from support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

MDR1 = "mdr1:N86Y,mdr1:Y184F,mdr1:D1246Y"
EXPORT = """\
Study Id,Site number,Country,Site,Lon,Lat,Study start,Study end,Marker type,Tested,Present,Mixed present
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 86Y,100,30,40
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 86Y,100,30,40
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 86N/Y,100,10,10
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 N86,100,60,70
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 86F,100,0,0
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 copy number >1,100,2,2
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfcrt 76T,100,2,2
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 184F,100,2,2
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 Y184F,100,3,3
1,0,Kenya,Alpha,36.8,-1.3,2004,2005,pfmdr1 1246D/Y,90,3,3
2,0,Kenya,,36.8,-1.3,2004,2005,pfmdr1 86Y,10,1,1
3,0,Kenya,Old,36.8,-1.3,1998,1999,pfmdr1 86Y,10,1,1
4,0,Kenya,Long,36.8,-1.3,2004,2007,pfmdr1 86Y,10,1,1
5,0,Kenya,Nil,36.8,-1.3,2004,2004,pfmdr1 86Y,0,0,0
6,0,Kenya,Undated,36.8,-1.3,,2004,pfmdr1 86Y,10,1,1
7,0,Kenya,Odd,36.8,-1.3,2004,2004,pfmdr1 NFD,10,8,8
7,0,Kenya,Odd,36.8,-1.3,2004,2004,pfmdr1 184F,10,2,2
8,0,Malawi,Flipped,34,13.5,2010,2010,pfmdr1 86Y,10,1,3
9,0,Laos,Swapped,18,102.6,2010,2010,pfmdr1 86Y,10,1,1
"""  # noqa: E501


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT)
    return path


def counts(prepared, pool):
    table = prepared.pools.table
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    return {r.mutation: (r.present, r.tested) for r in table[table["pool"] == pool].itertuples()}


def pool_ids(prepared):
    return {pool.split("-")[-1] for pool in prepared.pools.sites["pool"]}


def test_every_row_is_used_or_accounted_for(export):
    prepared = prepare(export, MDR1)
    account = prepared.account.set_index("row")
    assert account["reason"].to_dict() == {
        3: "repeat",
        4: "mixed infections",
        6: "third allele",
        7: "copy number",
        8: "codon not among the markers",
        9: "conflicting counts",
        10: "conflicting counts",
        11: "mixed count without a partner",
        12: "no site",
        13: "outside the years",
        14: "study too long",
        15: "none tested",
        16: "missing or impossible value",
        17: "inconsistent pool",
        18: "inconsistent pool",
        20: "coordinates do not fit",
    }
    assert account["merged_into"].dropna().to_dict() == {3: 2, 4: 2}
    assert account.at[16, "detail"] == "study start is missing"
    assert account.at[17, "detail"] == "pfmdr1 NFD in 8 of 10 contradicts pfmdr1 184F in 2 of 10"
    assert (prepared.rows_in, prepared.rows_used) == (19, 3)
    assert prepared.pools.sites["year"].tolist() == [2004.5, 2010]


@pytest.mark.parametrize(
    ("mixed", "mutant", "wild", "without_a_mixed_row"),
    [
        ("mutant", (40, 100), (60, 100), (3, 10)),
        ("wild", (30, 100), (70, 100), (1, 10)),
        ("exclude", (30, 90), (60, 90), (1, 8)),
    ],
)
def test_mixed_infections_are_counted_once(export, mixed, mutant, wild, without_a_mixed_row):
    prepared = prepare(export, MDR1, mixed=mixed)
    assert counts(prepared, "1-0-Alpha") == {"mdr1 86Y": mutant, "mdr1 N86": wild}
    assert counts(prepared, "8-0-Flipped") == {"mdr1 86Y": without_a_mixed_row}


@pytest.mark.parametrize(
    ("options", "pools"),
    [
        ({"region": "Malawi"}, {"Flipped"}),
        ({"years": "all"}, {"Alpha", "Flipped", "Old"}),
        ({"years": (None, 2004)}, {"Alpha", "Old"}),
        ({"years": "2005"}, {"Alpha"}),
        ({"study_window": 4}, {"Alpha", "Flipped", "Long"}),
        ({"inconsistent": "keep"}, {"Alpha", "Flipped", "Odd"}),
        ({"coordinates": "drop"}, {"Alpha"}),
    ],
)
def test_options(export, options, pools):
    assert pool_ids(prepare(export, MDR1, **options)) == pools


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": "2010-2005"}, "end before they start"),
        ({"years": "recent"}, "years must be like"),
        ({"study_window": 0}, "1 or more"),
        ({"mixed": "both"}, "mutant, wild, exclude"),
        ({"unnamed_sites": "name"}, "drop or keep"),
        ({"metadata": "places.csv"}, "leave out --metadata"),
        ({"region": "Peru"}, r"no rows are left \(19 left out: outside the region\)"),
        ({"region": "Peru", "markers": None}, "no rows are left"),
        (
            {"markers": "dhps3", "covariates": {"x": pd.DataFrame({"iso": ["KEN"], "x": 1})}},
            r"has no dhps rows(.|\n)*crt \(1 codon\): K76T",
        ),
    ],
)
def test_refusals(export, options, message):
    with pytest.raises(InputError, match=message):
        prepare(export, **{"markers": MDR1} | options)


def test_slips_in_coordinates_are_suggested_and_can_be_fixed(export):
    warned = "\n".join(prepare(export, MDR1).warnings)
    assert "row 19, 8-0-Flipped" in warned
    assert "sign of the latitude (lat -13.5, lon 34) would fit. Kept as given" in warned
    assert "swapping latitude and longitude (lat 18, lon 102.6) would fit. Left out" in warned
    fixed = prepare(export, MDR1, coordinates="fix").pools.sites
    assert fixed[["lat", "lon"]].to_numpy().tolist() == [[-1.3, 36.8], [-13.5, 34], [18, 102.6]]


def test_a_spreadsheet_of_ones_own(tmp_path):
    path = tmp_path / "own.csv"
    path.write_text(
        "Site,Latitude,Longitude,Date,Marker,Present,Tested,Rain\n"
        "A,-1.3,36.8,1995-03-01,Pfdhps A437G,4,10,7\n"
        "A,-1.3,36.8,1995-03-01,dhps 437A/G,1,10,7\n"
        "B,14.7,-17.4,1996-03-01,dhps 437G,1,10,8\n"
        "C,-1.3,36.8,1996-03-01,dhps 437G,11,10,8\n"
        "\nChecked on Monday\n"
    )
    prepared = prepare(path, region="east-africa")
    assert prepared.pools.table.to_numpy().tolist() == [
        ["A -1.3 36.8 1995", -1.3, 36.8, 1995, "dhps 437G", 5, 10, "A", 7, 1]
    ]
    assert (prepared.rows_in, prepared.account["row"].tolist()) == (5, [3, 4, 5, 7])


def test_one_id_at_two_times_becomes_two_pools():
    table = pd.DataFrame({"year": [2012, 2010], "present": [1, 2], "tested": 5})
    prepared = prepare(table.assign(pool="A", lat=-1.3, lon=36.8, mutation="crt 76T"))
    assert counts(prepared, "A #1") == {"crt 76T": (2, 5)}
    assert counts(prepared, "A #2") == {"crt 76T": (1, 5)}
    assert "more than one place or time" in prepared.warnings[0]


def run(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["prepare", *map(str, arguments)])
    return exit.value.code


def test_the_command(export, tmp_path, capsys):
    output = tmp_path / "pools.csv"
    assert run(export, "--markers", MDR1, "--countries", "Kenya,Malawi", "-o", output) == 0
    assert "19  rows in" in capsys.readouterr().out
    assert len(read_pools(output).table) + len(pd.read_csv(tmp_path / "pools.account.csv")) == 19
    written = output.read_text()

    assert run(export, "--markers", MDR1) == 0
    assert capsys.readouterr().out == written
    assert run(export, "--markers", "dhps3", "-o", output) == 2
    assert run(export, "-o", output, "--account", output) == 2
    assert run(export, "-o", export) == 2
    assert run(export, "-o", tmp_path / "pools.xlsx") == 2
    assert (output.read_text(), export.read_text()) == (written, EXPORT)


@pytest.mark.parametrize(("markers", "name"), [("dhps3", "dhps3.csv"), ("sp6", "dhfr_dhps6.csv")])
def test_the_sp_export_gives_the_reference_pools(shared, markers, name):
    data = shared / "data"
    prepared = prepare(
        data / "wwarn_sp_surveyor_2020.xls",
        markers,
        region="sub-saharan-africa",
        covariates={"pfpr": data / "map_pfpr_by_country_2000_2019.csv"},
    )
    expected = read_pools(data / name, markers).table
    table = prepared.pools.table.drop(columns="mixed")  # the paper's tables do not have it
    pd.testing.assert_frame_equal(table, expected, atol=1e-6, rtol=0)
    assert len(expected) + len(prepared.account) == prepared.rows_in == 7855
    misplaced = [text for text in prepared.warnings if "km outside" in text]
    assert ["Huambo" in misplaced[0], "Salima" in misplaced[1], len(misplaced)] == [True, True, 2]


@pytest.fixture(scope="module")
def partner(shared):
    path = shared / "data/wwarn_partner_drug_surveyor_2020.xls"
    return pd.read_excel(path, engine="calamine"), prepare(path, MDR1)


def test_the_partner_drug_export_counts_each_sample_once(partner):
    frame, prepared = partner
    wide = prepared.pools.table.pivot(index="pool", columns="mutation")
    wild, mutant = (wide.xs(label, axis=1, level=1) for label in ("mdr1 N86", "mdr1 86Y"))
    both = wild["tested"] == mutant["tested"]
    assert both.sum() > 400
    assert ((wild["present"] + mutant["present"] == wild["tested"])[both]).mean() > 0.95
    used = frame.drop(index=prepared.account["row"] - 2)
    used = used[(used["marker type"] == "pfmdr1 86Y") & (used["Mixed present"] > used["present"])]
    ids = used[["study Id", "site number", "site"]].astype(str).agg("-".join, axis=1)
    found = ids.map(mutant["present"]).dropna()
    assert len(found) > 100
    assert (found == used.loc[found.index, "Mixed present"]).all()
    assert any("West Bengal" in text and "swapping" in text for text in prepared.warnings)


def test_shuffled_rows_and_columns_saved_as_csv_change_nothing(partner, tmp_path):
    frame, prepared = partner
    text = io.StringIO()
    frame.sample(frac=1, random_state=1).iloc[:, ::-1].rename(columns=str.upper).to_csv(text)
    (path := tmp_path / "export.csv").write_text(text.getvalue(), encoding="utf-8")
    again = prepare(path, MDR1)
    pd.testing.assert_frame_equal(again.pools.table, prepared.pools.table, check_exact=True)
    assert str(again).splitlines()[1:] == str(prepared).splitlines()[1:]


def test_prepared_pools_can_be_fitted(partner):
    pools = partner[1].pools
    some = pools.subset(pools.sites["pool"][::60])
    predictions = quick_fit(some).predict(some.sites[:2], "pfmdr1 NFD")
    assert predictions["median"].between(0, 1).tolist() == [True, True]
