"""Groups, unions and codons with several mutants, in predictions, maps, rules and trends."""

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from support import quick_fit, small_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

PLACE = pd.DataFrame({"lat": [1.0], "lon": 33.0, "year": 2010})
MUTANTS = ["k13 469Y", "k13 561H", "k13 469F"]  # the first two are validated
UNION = "k13 469F | k13 469Y"


@pytest.fixture(scope="module")
def fit():
    table = small_table(10).query("mutation != 'dhps 437G-540E'")
    table = table.assign(mutation=MUTANTS * 10, present=table["present"] // 5)
    return quick_fit(hf.read_pools(table, markers="k13"))


def test_a_group_or_a_union_is_the_sum_of_its_members(fit):
    table = fit.predict(PLACE, [*MUTANTS, "k13 validated", "k13 C469Y or C469F"], draws=50)
    tyrosine, histidine, phenylalanine, group, union = table["mean"]
    np.testing.assert_allclose([group, union], [tyrosine + histidine, tyrosine + phenylalanine])
    assert set(fit.predict(PLACE, draws=5)["mutation"]) == set(MUTANTS)


def test_maps_rules_and_trends_agree_with_predict(fit, tmp_path):
    labels, rule = ["k13 validated", UNION], f"{UNION} > 20%"
    options = {"years": 2010, "draws": 50}
    area = {"region": (32, 0, 34, 2), "resolution": 2, "progress": False}
    maps = hf.map_prevalence(fit, labels, thresholds=0.2, rules=rule, **area, **options)
    expected = list(fit.predict(PLACE, labels, draws=50)["median"])
    assert [maps[label]["median"].item() for label in labels] == pytest.approx(expected)
    assert maps[rule]["probability"].item() == maps[UNION]["above_20"].item()
    assert len(set(maps.save(tmp_path, formats="nc"))) == 3
    table = hf.trends(fit, PLACE, labels, **options).table
    assert list(table["median"]) == expected
    changes = [maps[label]["yearly_change"].item() for label in labels]
    assert changes == pytest.approx(list(table["yearly_change"]))
