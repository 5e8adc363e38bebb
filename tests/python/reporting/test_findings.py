from dataclasses import replace

import pandas as pd
import pytest

import haplofield as hf
from haplofield.genetics.markers import parse_markers
from haplofield.reporting import wording
from haplofield.reporting.course import courses
from haplofield.reporting.findings import find
from haplofield.reporting.headline import verdict_colors
from haplofield.reporting.own_surveys import own_section
from haplofield.reporting.track_record import track_record
from support import small_table

MARKERS = "k13:R561H[validated],k13:other[validated],hrp23"
COLUMNS = ["area", "country", "median", "above_5", "change", "rising_1", "weight", "far_from_data"]
ROWS = [
    ("North", "Uganda", 0.2, 0.9, 0.03, 0.95, 1, False),
    ("North", "Rwanda", 0.3, 1.0, 0.05, 0.89, 1, False),
    ("Desert", "Mali", 0.8, 1.0, 0.2, 1.0, 1, True),
    ("City", "Kenya", 0.03, 0.2, 0.0004, 0.0, 100, False),
    ("Village", "Kenya", 0.05, 0.5, 0.02, 0.9, 10, False),
    ("Coast", "Kenya", 0.01, 0.1, 0.0, 0.5, 1000, False),
]


def areas_of(labels=("k13 561H",), rows=ROWS):
    table = pd.DataFrame(rows, columns=COLUMNS).assign(year=2022, kind="area", id=range(len(rows)))
    table = table.assign(lower=table["median"] / 2, upper=table["median"] * 1.2, latest_year=2020)
    table["malaria_free"] = False
    table["rule: r"], table["years_since_survey"] = 1 - table["above_5"], 2
    total = table.head(1).assign(kind="total", id=99, area=table["country"][0])
    table = pd.concat([table, table.head(1).assign(year=2020), total])
    table = table.merge(pd.DataFrame({"mutation": labels}), how="cross")
    return hf.Areas(table, table, {}, {}, [0.05], ["r"], 0.95, None, [], [], "", draws=2000)


def findings(labels=("k13 561H",), rows=ROWS):
    table = small_table(1).head(1).assign(mutation="k13 561H")
    return find(areas_of(labels, rows), 2022, hf.read_pools(table, MARKERS))


def test_areas_are_above_rising_or_in_doubt_by_their_probabilities():
    found = findings()
    above = found.labels[0].above
    assert above.where == "North (Rwanda) and North (Uganda)" and found.country == ""
    assert list(above.unsupported["area"]) == ["Desert"] and list(above.fails["area"]) == ["Coast"]
    assert list(found.rising["name"]) == ["North (Uganda)", "Village (Kenya)"]
    assert list(found.in_doubt["area"]) == ["City", "Village"]
    assert list(found.rules["r"].holds["area"]) == ["Coast"]


def test_a_verdict_within_the_noise_is_borderline_and_no_doubt_prints_as_ninety_percent():
    chances = [0.95, 0.915, 0.9, 0.899, 0.885, 0.87, 0.104, 0.1]
    found = findings(rows=[(f"d{p}", "Uganda", p / 4, p, 0, 0, 1, False) for p in chances])
    above = found.labels[0].above
    assert found.country == "Uganda" and list(above.holds["name"]) == ["d0.95", "d0.915", "d0.9"]
    assert above.count_range == (1, 5)
    assert list(found.labels[0].rows["borderline"]) == [0, 1, 1, 1, 1, 0, 1, 1]
    assert {wording.chance(p) for p in above.in_doubt["above_5"]} == {"89%", "88%", "87%", "11%"}


def test_a_group_leads_and_speaks_for_its_members():
    found = findings(["k13 561H", "k13 validated", "k13 other validated"])
    assert found.labels[0].label == "k13 validated"
    assert set(found.rising["mutation"]) == {"k13 validated"}
    assert findings(["hrp3 deletion", "hrp2 deletion"]).labels[0].label == "hrp2 deletion"


def test_many_areas_are_counted_by_country():
    found = findings(rows=[ROWS[1], *[ROWS[0]] * 3])
    assert found.labels[0].above.where == "Uganda (3) and Rwanda (1)"


def test_a_course_ends_with_the_areas_own_surveys_and_needs_a_change_that_matters():
    medians = {
        "levelled off": [0.02, 0.19, 0.2, 0.2],
        "next to nothing": [1e-5, 1e-4, 1e-3, 1e-2],
        "only forecast": [0.02, 0.02, 0.02, 0.3],
        "fell back": [0.1, 0.4, 0.1, 0.1],
        "never surveyed": [0.02, 0.1, 0.3, 0.3],
        "surveyed once": [0.02, 0.1, 0.3, 0.3],
    }
    history = pd.DataFrame(medians, index=pd.Index([2018, 2022, 2024, 2026], name="year"))
    history = history.melt(var_name="id", value_name="median", ignore_index=False).reset_index()
    history = history.assign(lower=history["median"] / 1.4, upper=history["median"] * 1.4)
    history = history.assign(mutation="m", far_from_data=False)
    counts = pd.DataFrame({"id": list(medians)[:4] * 2, "year": [2019] * 4 + [2024] * 4})
    counts.loc[len(counts)] = "surveyed once", 2024
    counts.loc[len(counts)] = "fell back", 2022
    counts = counts.assign(present=[1, 0, 1, 5, 10, 5, 10, 5, 15, 20], tested=50)
    found = courses(history.query("year == 2026"), history, counts, 0.95).set_index("id")
    assert list(found.index[found["risen"] >= 0.9]) == ["levelled off"]
    assert list(found.index[found["fallen"] >= 0.9]) == ["fell back"]
    told = found.loc["levelled off", ["since", "before", "until", "after"]]
    assert told.tolist() == [2018, 0.02, 2024, 0.2] and "never surveyed" not in found.index


@pytest.mark.parametrize(("later", "told"), [(9, True), (5, False), (1, False)])
def test_a_course_that_the_areas_own_counts_do_not_show_is_not_told(later, told):
    history = pd.DataFrame({"id": 1, "year": [2018, 2024], "median": [0.02, 0.2], "mutation": "m"})
    history = history.eval("lower = median / 1.4\nupper = median * 1.4").assign(far_from_data=False)
    counts = pd.DataFrame({"id": 1, "year": [2019, 2020, 2021, 2024], "tested": 50})
    counts["present"] = 2, 3, 40, later
    (found,) = courses(history.tail(1), history, counts, 0.95).to_dict("records")
    assert (found["risen"] >= 0.9) == told
    assert courses(history.tail(1), history, counts.assign(year=[2010] * 3 + [2024]), 0.95).empty
    assert [found[x] for x in ("present_before", "tested_before", "tested_after")] == [5, 100, 50]


@pytest.mark.parametrize(
    ("present", "tested", "listed"),
    [(20, 100, ["City", "Village"]), (6, 100, []), (0, 100, []), (1, 1, [])],
)
def test_counts_clearly_above_the_threshold_are_told_where_the_estimate_is_in_doubt(
    present, tested, listed
):
    areas = areas_of()
    areas = replace(areas, table=areas.table.assign(latest_present=present, latest_tested=tested))
    pools = hf.read_pools(small_table(1).head(1).assign(mutation="k13 561H"), MARKERS)
    assert list(find(areas, 2022, pools).seen_above["area"]) == listed


def test_the_map_sets_apart_the_areas_last_found_above_and_those_without_malaria():
    areas = areas_of()
    table = areas.table.assign(latest_tested=100, malaria_free=areas.table["area"] == "City")
    table["latest_present"] = 20 * (table["area"] == "Village")
    pools = hf.read_pools(small_table(1).head(1).assign(mutation="k13 561H"), MARKERS)
    found = find(replace(areas, table=table), 2022, pools)
    colors, key = verdict_colors(found, found.labels[0].above, "5%")
    told = dict(zip(found.labels[0].rows["area"], map(key.get, colors), strict=True))
    assert told == {
        "Desert": "Above, but far from the data: 1",
        "North": "Above 5%: 2",
        "Village": "In doubt, last found above: 1",
        "City": "No malaria: 1",
        "Coast": "Below 5%: 1",
    }


def test_the_users_own_counts_start_with_the_most_clearly_high():
    counts = [("tiny", 1, 2), ("large", 30, 100), ("none", 0, 50), ("theirs", 90, 100)]
    table = pd.DataFrame(counts, columns=["pool", "present", "tested"]).assign(mutation="k13 561H")
    table = pd.concat([table, table[1:3].assign(mutation="hrp2 deletion", present=0)])
    table = table.assign(lat=0, lon=30, year=2020, source="s", own=1 * (table["pool"] != "theirs"))
    own = own_section(hf.read_pools(table, MARKERS), findings(["k13 561H", "hrp2 deletion"]))
    assert list(own["rows"]) == ["large", "tiny", "none"]
    assert (own["labels"], own["not_found"]) == (["k13 561H"], ["hrp2 deletion"])
    assert own["totals"] == [{"present": 31, "tested": 152}]
    assert [row["pool"] for row in own["highest"]] == ["large", "tiny"]


def backtest(median, counts=30):
    """Counts of 20 in 100 at foci, and as many zeros far away."""
    rows = pd.DataFrame({"stratum": ["focus", "far"] * counts, "present": [20, 0] * counts})
    rows = rows.assign(median=[median, 0] * counts, no_change=[0.15, 0] * counts, tested=100)
    rows = rows.assign(pool=rows.index.astype(str), origin=2019, years_ahead=1)
    folds = pd.DataFrame({"scheme": ["hold-out-after"], "converged": True})
    return hf.CrossValidation(rows.assign(log_score=-1, covered=True), folds)


@pytest.mark.parametrize(
    ("median", "words"),
    [
        (0.05, "off by 15.0 percentage points on average, worse than .*5.0.* ran too low: 5.0%"),
        (0.21, "better than assuming no change .* about the right level"),
        (0.255, "about the same as assuming no change .* ran too high"),
    ],
)
def test_the_track_record_is_told_at_foci_beside_no_change(median, words):
    text = track_record(backtest(median), None, None)
    assert "up to 2019 were tested on 30 later counts near places already at 5%" in text
    assert pd.Series([text]).str.contains(words).all()


def test_the_track_record_is_local_if_it_can_be_and_owns_up_to_its_limits():
    areas, found = areas_of(rows=ROWS[:1]), findings(rows=ROWS[:1])
    local = replace(areas, pool_areas={str(pool): 0 for pool in range(44)})
    assert "22 later counts in Uganda near" in track_record(backtest(0.2), local, found)
    text = track_record(backtest(0.2, counts=5), areas, found)
    assert "from all the data" in text and "say little" in text and "further ahead" in text


@pytest.mark.parametrize(
    ("function", "value", "text"),
    [
        (wording.share, 0.0004, "<0.1%"),
        (wording.share, 0.1234, "12.3%"),
        (wording.share, 0.9999, ">99.9%"),
        (wording.chance, 1, ">99%"),
        (wording.chance, 0.9, "90%"),
        (wording.points, -0.0123, "−1.2"),
        (wording.points, -0.0001, "+0.0"),
    ],
)
def test_numbers_claim_no_more_than_they_know(function, value, text):
    assert function(value) == text


def test_a_group_is_explained_by_its_members():
    markers = parse_markers("k13:R561H[validated],k13:P441L[candidate],k13:A675V[validated]")
    assert wording.notation(markers, ["k13 validated"])[-1].endswith("here, 561H and 675V.")
