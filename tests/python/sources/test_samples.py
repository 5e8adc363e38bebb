import pandas as pd
import pytest

from haplofield import DataWarning, InputError, prepare
from haplofield.sources.sample_calls import call_column

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

MARKERS = "dhps:A437G,dhps:K540E"
CALLS = {"1": ("G", "E"), "2": ("A", "K"), "3": ("A,G", "K"), "4": ("A,G", "K,E"), "5": ("G", "-")}
WIDE = pd.DataFrame(
    [(name, *calls) for name, calls in CALLS.items()],
    columns=["Sample", "dhps_437[G]", "dhps_540[K]"],
)
PLACES = pd.DataFrame({"Sample": list(CALLS), "Site": "A", "Lat": -1.3, "Long": 36.8, "Year": 2018})
EXPECTED = {
    "dhps 437G": (4, 5),
    "dhps 540E": (2, 4),
    "dhps 437G-540E": (1, 3),
    "dhps 437G-K540": (1, 3),
    "dhps A437-K540": (1, 3),
}


def counts(source, markers=MARKERS, **options):
    prepared = prepare(source, markers, **options)
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    return {r.mutation: (r.present, r.tested) for r in prepared.pools.table.itertuples()}


def test_wide_and_long_and_joined_tables_are_alike(tmp_path):
    long = pd.DataFrame(
        [
            (name, "PF3D7_0810800.1", codon, allele)
            for name, calls in CALLS.items()
            for codon, call in zip((437, 540), calls, strict=True)
            for allele in call.split(",")
        ],
        columns=["specimen_id", "gene", "aa_position", "aa"],
    )
    WIDE.to_csv(tmp_path / "calls.tsv", sep="\t", index=False)
    PLACES.to_csv(tmp_path / "where.csv", index=False)
    assert counts(WIDE.merge(PLACES)) == counts(tmp_path) == EXPECTED
    assert counts(long, metadata=PLACES) == counts(WIDE[::-1], None, metadata=PLACES) == EXPECTED
    assert prepare(tmp_path, MARKERS).rows_used == 5
    with pytest.raises(InputError, match=r"no columns 'lat', 'lon', 'year'.*--metadata"):
        prepare(WIDE)


def test_no_sample_is_counted_twice():
    again = pd.concat([WIDE, WIDE[:2]], ignore_index=True)
    assert counts(again, metadata=PLACES) == EXPECTED
    again.loc[5, "dhps_437[G]"] = "A"
    assert counts(again, metadata=PLACES)["dhps 437G"] == (3, 4)
    with pytest.raises(InputError, match="sample '1' is listed again"):
        prepare(WIDE, metadata=pd.concat([PLACES, PLACES.assign(Year=2019)]))


def test_pools_are_places_and_years_and_every_sample_is_accounted_for():
    places = PLACES[:4].assign(Year=[2018, 2018.6, 2019, 2019], QC_pass=[True, True, True, False])
    prepared = prepare(WIDE, MARKERS, metadata=places)
    assert prepared.pools.sites["pool"].tolist() == ["A 2018", "A 2019"]
    assert prepared.account["reason"].tolist() == ["failed quality control", "no place or year"]


def test_uncertain_and_unreadable_calls_are_not_typed():
    calls = WIDE.assign(**{"dhps_437[G]": ["Gly", "A", "A,G*", "0.5", ""]})
    with pytest.warns(DataWarning, match="row 3: dhps_437.G. '0.5' is not an amino acid"):
        assert counts(calls, metadata=PLACES)["dhps 437G"] == (1, 2)


@pytest.mark.parametrize(("mixed", "carriers"), [("mutant", (3, 4)), ("wild", (2, 4))])
def test_changes_in_kelch13(mixed, carriers):
    changes = ["", "C580Y", "c580y", "c580y,a578d/c580y", "-"]
    table = PLACES.assign(**{"kelch13_349-726_ns_changes": changes})
    assert counts(table, "k13", mixed=mixed) == {"k13 580Y": carriers}
    with pytest.raises(InputError, match="not typed at any marker"):
        prepare(table, "k13:E252Q")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("dhps_437[G]", ("dhps", 437, 437)),
        ("Pfdhps A437G", ("dhps", 437, 437)),
        ("dhps437", ("dhps", 437, 437)),
        ("mdr1_86", ("mdr1", 86, 86)),
        ("k13 561", ("k13", 561, 561)),
        ("crt_72-76[CVMNK]", ("crt", 72, 76)),
        ("arps10_127-128[VD]", ("arps10", 127, 128)),
        ("Kelch13 349 726 Ns Changes", ("k13", 349, 726)),
        ("visit_2", None),
        ("mdr1_dup_call", None),
        ("mdr1", None),
        ("k13", None),
    ],
)
def test_headers(header, expected):
    column = call_column(header)
    assert (column and column[:3]) == expected
