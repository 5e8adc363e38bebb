"""What must hold for every reader, whatever is wrong with some rows."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from haplofield import prepare
from haplofield.sources.recognition import READERS
from support import layouts
from support.layouts import WRITERS, Survey, rows_of, source_of

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

SAMPLES = st.text("wwHhV", min_size=2, max_size=6)
SURVEYS = st.lists(SAMPLES, min_size=2, max_size=3).map(lambda x: [*map(Survey, range(3), x)])
# Each slip makes a rule or a filter drop its row, in the layouts that have such a column.
SLIPS = [
    dict.fromkeys(["present", "x", "variant_num", "PROPORTION", "prev", "reads", "gt"], "?1"),
    dict.fromkeys(["present", "x", "variant_num"], 99),
    dict.fromkeys(["tested", "n", "total_num", "sample_total", "HRP2_TESTED", "dp"], "many"),
    dict.fromkeys(["year", "YEAR_START", "end year", "study end"], 1919),
    {"lat": "3 W"},
    {"lat": 53.5},
    {"country": "Peru"},
    {"aa": "Hx", "k13_561": "Hx", "Kelch": "R561", "k13-Arg561His": "1 of 2"},
]
FILTERS = {"years": "2000-", "region": "africa", "coordinates": "drop"}
quickly = settings(
    max_examples=7,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def read(layout, rows, surveys, folder):
    """The counts by survey and marker, and the rows whose carriers the account lets go."""
    labels = layouts.DELETIONS if layout == "who-hrp23" else layouts.LABELS
    markers = "hrp23" if layout == "who-hrp23" else layouts.MARKERS
    prepared = prepare(source_of(layout, rows, surveys, folder), markers, **FILTERS)
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    numbers, names = {s.lon: s.number for s in surveys}, {x: m for m, x in labels.items()}
    table = prepared.pools.table[prepared.pools.table["mutation"].isin(names)]
    counts = {
        (numbers[row.lon], names[row.mutation]): (row.present, row.tested)
        for row in table.itertuples()
    }
    assert len(counts) == len(table)
    account = prepared.account
    gone = account["row"][account["action"] == "left out"]
    gone = {*gone, *account["row"][account["merged_into"].isin(gone)]}
    return counts, {row - layouts.MIPTOOLS_FIRST_ROW * (layout == "miptools") for row in gone}


def test_every_reader_has_a_layout_here():
    assert set(WRITERS) == {reader.name for reader in READERS}


@pytest.mark.parametrize("layout", WRITERS)
@seed(24)
@quickly
@given(surveys=SURVEYS, data=st.data())
def test_carriers_are_counted_or_accounted_for_and_never_a_zero(layout, tmp_path, surveys, data):
    rows = rows_of(layout, surveys)
    slips = [slip for slip in SLIPS if slip.keys() & set(rows)]
    if layout == "miptools":  # a faulty cell of reads is refused
        slips = [slip for slip in slips if "aa" not in slip]
    first = rows[rows["_survey"] == 0]
    telling = [row for row, own in first["_carriers"].items() if own.get("H") or own.get("V")]
    for choices in (telling or [0], first.index.tolist())[: data.draw(st.integers(1, 2))]:
        row, slip = data.draw(st.sampled_from(choices)), data.draw(st.sampled_from(slips))
        for name in slip.keys() & set(rows):
            rows.at[row, name] = slip[name]
    counts, gone = read(layout, rows, surveys, tmp_path)
    for survey in surveys:
        for marker in layouts.LABELS:
            own = rows["_carriers"][(rows["_survey"] == survey.number) & ~rows.index.isin(gone)]
            carriers, size = survey.carriers(marker), len(survey.samples)
            present, tested = counts.get((survey.number, marker), (0, 0))
            if survey.number:
                assert (present, tested) == (carriers, size)
            elif layout not in ("wide", "report-card") or tested == size:  # a row has two calls
                assert sum(found.get(marker, 0) for found in own) <= present <= carriers
            assert tested - present <= size - carriers or (layout == "stave" and present > 0)


@pytest.mark.parametrize(
    ("layout", "samples", "slips", "slip"),
    [
        ("nomadic", "hH", [0, 2], {"lat": 53.5}),
        ("nomadic", "hH", [0, 2], {"year": 1919}),
        ("long", "hh", [1, 4], {"year": 1919}),
        ("who", "wwH", [1], {"lat": 53.5, "tested": "many"}),
    ],
)
def test_two_slips_together_leave_no_zero(layout, samples, slips, slip, tmp_path):
    surveys = [Survey(0, samples), Survey(1, "Hww")]
    rows = rows_of(layout, surveys)
    rows.loc[slips, list(slip)] = list(slip.values())
    counts, _ = read(layout, rows, surveys, tmp_path)
    assert (0, "H") not in counts and counts[1, "H"] == (1, 3)


def test_a_name_that_is_used_again_in_a_year_left_out_is_another_sample(tmp_path):
    rows = rows_of("long", surveys := [Survey(0, "Hw")])
    earlier = rows_of("long", [Survey(0, "wH")]).assign(year=1999)
    assert read("long", pd.concat([rows, earlier]), surveys, tmp_path)[0][0, "H"] == (1, 2)


@pytest.mark.parametrize("layout", WRITERS)
@seed(25)
@settings(quickly, max_examples=2)
@given(surveys=SURVEYS, data=st.data())
def test_order_an_unrelated_column_and_other_studies_change_no_count(
    layout, tmp_path, surveys, data
):
    rows = rows_of(layout, surveys)
    expected = {(s.number, m): (s.carriers(m), len(s.samples)) for s in surveys for m in "HV"}
    rows = rows.loc[data.draw(st.permutations(rows.index.tolist()))]
    name = data.draw(st.sampled_from(["notes", "year", "sample", "id", "n", "total", "visit_2"]))
    is_taken = name in map(str.lower, rows) or (name, layout) == ("total", "counts")
    if not is_taken:
        rows[name] = 2019 if name == "year" else range(len(rows))
    assert read(layout, rows, surveys, tmp_path)[0] == expected
    alone = read(layout, rows[rows["_survey"] == 1], surveys, tmp_path)[0]
    assert alone == {key: count for key, count in expected.items() if key[0] == 1}
