import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.validation.baseline import neighbor_baseline


def pools(*rows):
    table = pd.DataFrame(rows, columns=["pool", "lon", "year", "mutation", "present", "tested"])
    return hf.read_pools(table.assign(lat=0), "dhps3")


def test_neighbours_of_the_same_label_are_weighted_by_their_inverse_squared_distance():
    training = pools(
        ("a", 0, 2010, "dhps 540E", 1, 10),
        ("b", 4, 2012, "dhps 540E", 70, 100),  # so the scales are 4° and 2 years
        ("b", 4, 2012, "dhps 437G", 5, 100),
    )
    test = pools(*(("c", 1, 2010, f"dhps {label}", 9, 9) for label in ("437G", "540E", "581G")))
    weights = np.array([1 / 4 + 0.01, 3 / 4 + 1 + 0.01]) ** -2
    expected = [0.05, weights @ [0.1, 0.7] / weights.sum(), np.nan]
    assert neighbor_baseline(training, test) == pytest.approx(expected, nan_ok=True)


def test_only_the_ten_nearest_count_also_across_the_date_line():
    near = [(f"n{i}", -179 + i / 10, 2010, "dhps 540E", 3, 10) for i in range(10)]
    training = pools(*near, ("far", 170, 2010, "dhps 540E", 10, 10))
    test = pools(("here", 179, 2010, "dhps 540E", 0, 10))
    assert neighbor_baseline(training, test) == pytest.approx([0.3])
