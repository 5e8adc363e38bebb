"""Tables of counts in other layouts, and the guesses that are made of them."""

import pandas as pd
import pytest

from haplofield import DataWarning, InputError, prepare, read_pools

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

PLACE = {"lat": -1.9, "lon": 30.1, "year": 2020}


def counts(source, markers="k13", **options):
    prepared = prepare(source, markers, **options)
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    return [f"{r.mutation} {r.present}/{r.tested}" for r in prepared.pools.table.itertuples()]


def table(**columns):
    return pd.DataFrame(columns).assign(**PLACE)


def test_columns_are_guessed_or_named():
    guessed = table(Locus=["K76T"], n=9, x=2)
    assert counts(guessed, None) == ["crt 76T 2/9"]
    assert "Locus as mutation, x as present, n as tested" in str(prepare(guessed))
    own = table(Gen=["k13 561H"], Mut=3, present=8, Alle=20)
    assert counts(own, columns="mutation=Gen,present=Mut,tested=Alle") == ["k13 561H 3/20"]
    with pytest.raises(InputError, match="--columns"):
        prepare(own)


def test_counts_in_columns_and_in_cells():
    columns = table(District=["a"], R561H=12.5, R561H_n=3, Total=20)
    assert counts(columns) == ["k13 561H 3/20"]
    shares = columns.drop(columns="R561H_n")
    with pytest.raises(InputError, match="--values percent or fractions"):
        prepare(shares)
    assert counts(shares.assign(Total=40), values="percent") == ["k13 561H 5/40"]
    cells = {
        "k13-Arg561His": ["0.25 (15/60)", "0 (0/0)", "a few"],
        "crt_K76T": ["2/8", "", "1/9 (11%)"],
    }
    prepared = prepare(
        table(District=list("abc"), **cells).assign(lon=[30, 30.1, 30.2]), "k13,crt:K76T"
    )
    assert prepared.pools.table["present"].tolist() == [2, 15, 1]
    assert prepared.account["row"].tolist() == [1, 1, 2]
    assert "row 2: k13-Arg561His 'a few'" in prepared.warnings[-1]


def who(*studies):
    rows = [(n, size, *row) for n, (size, *found) in enumerate(studies) for row in found]
    frame = pd.DataFrame(rows, columns=["ID", "SAMPLE_SIZE", "GENOTYPE", "PROPORTION"])
    return frame.assign(MM_TYPE="Pfkelch13", **PLACE)


def test_whos_values_are_fractions_only_where_studies_sum_to_one():
    assert counts(who((500, ("R561H", 0.2)))) == ["k13 561H 1/500"]
    assert counts(who((500, ("R561H", 0.2), ("WT", 0.8)))) == ["k13 561H 100/500"]
    assert counts(who((500, ("R561H", "0.2%")))) == ["k13 561H 1/500"]
    for either in (who((200, ("R561H", 1))), who((50, ("R561H", 0.12)))):
        with pytest.raises(InputError, match=r"could be .*% or .*%.*--values percent"):
            prepare(either, "k13")
    assert counts(who((50, ("R561H", 0.12))), values="fractions") == ["k13 561H 6/50"]


def test_an_extra_column_does_not_change_the_kind_of_table():
    marc = table(Site=["a", "b"], Marker=["R561H", "A675V"], Present=2, Tested=9)
    marc = marc.assign(**{"Start Year": 2020, "End Year": 2020, "Marker_Classification": ""})
    assert counts(marc) == ["k13 561H 2/9", "k13 675V 0/9", "k13 561H 0/9", "k13 675V 2/9"]
    assert counts(marc, format="tidy") == ["k13 561H 2/9", "k13 675V 2/9"]


def test_na_is_namibia_only_in_namibia():
    rows = table(pool=["a", "b"], country="NA", mutation="crt 76T", present=1, tested=2)
    sites = prepare(rows.assign(lat=[-1.9, -19], lon=[30.1, 17])).pools.sites
    assert sites["country"].tolist() == ["", "Namibia"]


@pytest.mark.parametrize("read", [prepare, read_pools])
def test_a_survey_in_the_future_is_kept_and_named(read):
    rows = table(pool=["a", "b"], mutation="crt 76T", present=1, tested=2).assign(year=[2019, 2190])
    with pytest.warns(DataWarning, match=r"in the future \(row 1, b: 2190\)"):
        read(rows)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("mutant", [40, 100, 60, 100]), ("wild", [30, 100, 70, 100]), ("exclude", [30, 90, 60, 90])],
)
def test_the_column_mixed_is_written_and_honoured(rule, expected):
    rows = table(
        pool="a", mutation=["crt 76T", "crt K76", "crt 76K/T"], present=[30, 60, 10], tested=100
    )
    written = prepare(rows).pools.table
    assert written["mixed"].tolist() == [10, 0]
    again = prepare(written, mixed=rule).pools.table
    assert again[["present", "tested"]].to_numpy().ravel().tolist() == expected
    assert "mixed" not in prepare(rows[:2].assign(tested=90)).pools.table


@pytest.mark.parametrize("option", [{"mixed": "wild"}, {"min_carriers": 5}])
def test_a_rule_with_nothing_to_do_is_named(option):
    with pytest.warns(DataWarning, match="changes nothing"):
        prepare(table(pool=["a"], mutation="crt 76T", present=1, tested=2), **option)


def test_deletions_are_kept_where_they_sample_a_place():
    rows = pd.DataFrame(
        [
            ("a", 50, 0.1, 50, 0.2, "All samples.", "", 50),
            ("b", 90, 0.1, 9, 1, "", "", 100),
            ("c", 10, 0.5, 10, 0.5, "Discordant only.", "", 300),
            ("d", 10, 0.5, 10, 0.5, "All samples.", "Travellers", 10),
            ("e", 10, 0.5, 10, 0.5, "", "", 300),
            ("f", 305, 0.33, 305, 0, "All samples.", "", 305),
        ],
        columns=[
            *("ID", "HRP2_TESTED", "HRP2_PROPORTION_DELETION", "HRP3_TESTED"),
            *("HRP3_PROPORTION_DELETION", "TYPE_SAMPL_ANALYZED", "SAMPLE_ORIGIN", "PF_POS_SAMPLES"),
        ],
    ).assign(LATITUDE=9, LONGITUDE=39, YEAR_START=2020)
    assert counts(rows, "hrp23") == [
        "hrp2 deletion 5/50",
        "hrp3 deletion 10/50",
        "hrp2 deletion 9/90",
    ]
    assert counts(rows, "hrp23", values="fractions")[3] == "hrp2 deletion 101/305"
    pools = prepare(rows).pools
    assert read_pools(pools.table).markers == pools.markers
    assert [marker.is_deletion for marker in pools.markers] == [True, True]
