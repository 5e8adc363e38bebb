from types import SimpleNamespace

import pandas as pd
import pytest

from haplofield.genetics.markers import parse_markers
from haplofield.reporting import wording
from haplofield.reporting.findings import find

COLUMNS = ["area", "country", "median", "above_5", "change", "rising", "weight", "far_from_data"]
ROWS = [
    ("North", "Uganda", 0.2, 0.9, 0.03, 0.95, 1, False),
    ("North", "Rwanda", 0.3, 1.0, 0.05, 0.89, 1, False),
    ("Desert", "Mali", 0.8, 1.0, 0.2, 1.0, 1, True),
    ("City", "Kenya", 0.03, 0.2, 0.0004, 1.0, 100, False),
    ("Village", "Kenya", 0.05, 0.5, 0.01, 0.9, 10, False),
    ("Coast", "Kenya", 0.01, 0.1, 0.0, 0.5, 1000, False),
]


def findings(labels=("k13 561H",), rows=ROWS):
    table = pd.DataFrame(rows, columns=COLUMNS).assign(year=2022, kind="area", id=range(len(rows)))
    table["rule: r"] = 1 - table["above_5"]
    others = table.head(1).assign(year=2020), table.head(1).assign(kind="total", id=99)
    table = pd.concat([table, *others]).merge(pd.DataFrame({"mutation": labels}), how="cross")
    return find(SimpleNamespace(table=table, thresholds=[0.05], labels=labels, rules=["r"]), 2022)


def test_areas_are_above_rising_or_in_doubt_by_their_probabilities():
    found = findings()
    above = found.labels[0].above
    assert above.where == "North (Rwanda) and North (Uganda)"
    assert above.unsupported == 1
    assert list(found.rising["name"]) == ["North (Uganda)", "Village (Kenya)"]
    assert list(found.in_doubt["area"]) == ["City", "Village"]
    assert list(found.rules["r"].holds["area"]) == ["Coast"]


def test_a_group_leads_and_speaks_for_its_members():
    found = findings(["k13 561H", "k13 validated", "k13 other validated"])
    assert found.labels[0].label == "k13 validated"
    assert set(found.rising["mutation"]) == {"k13 validated"}


def test_many_areas_are_counted_by_country():
    found = findings(rows=[ROWS[1], *[ROWS[0]] * 3])
    assert found.labels[0].above.where == "Uganda (3) and Rwanda (1)"


@pytest.mark.parametrize(
    ("function", "value", "text"),
    [
        (wording.share, 0.0004, "<0.1%"),
        (wording.share, 0.1234, "12.3%"),
        (wording.share, 0.9999, ">99.9%"),
        (wording.chance, 1, ">99%"),
        (wording.points, -0.0123, "−1.2"),
        (wording.points, -0.0001, "+0.0"),
    ],
)
def test_numbers_claim_no_more_than_they_know(function, value, text):
    assert function(value) == text


def test_a_group_is_explained_by_its_members():
    markers = parse_markers("k13:R561H[validated],k13:P441L[candidate],k13:A675V[validated]")
    assert wording.notation(markers, ["k13 validated"])[-1].endswith("here, 561H and 675V.")
