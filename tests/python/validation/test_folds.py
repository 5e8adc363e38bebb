from collections import Counter

import pytest

import haplofield as hf
from haplofield.arguments.years import parse_years
from haplofield.validation.folds import future_folds, k_folds
from support import small_pools, small_table

POOLS = small_pools()
IDS = sorted(POOLS.sites["pool"])


def folds_file(tmp_path, lines, header="pool,fold"):
    path = tmp_path / "folds.csv"
    path.write_text("\n".join([header, *lines]), encoding="utf-8")
    return path


def test_every_pool_is_tested_once_and_trained_on_otherwise():
    folds = k_folds(POOLS, 10, seed=1)
    assert [fold.name for fold in folds] == [str(i) for i in range(1, 11)]
    assert Counter(pool for fold in folds for pool in fold.test) == Counter(IDS)
    assert {len(fold.test) for fold in folds} == {2, 3}
    assert all(sorted(fold.training + fold.test) == IDS for fold in folds)


def test_folds_depend_on_the_seed_and_not_on_the_order_of_rows():
    shuffled = hf.read_pools(small_table().sample(frac=1, random_state=0), "dhps3")
    assert k_folds(shuffled, 4, seed=1) == k_folds(POOLS, 4, seed=1) != k_folds(POOLS, 4, seed=2)


def test_a_file_a_dict_and_a_spreadsheets_file_give_the_same_folds(tmp_path):
    given = {pool: i % 3 for i, pool in enumerate(IDS)}
    expected = k_folds(POOLS, given, seed=1)
    assert {pool: int(fold.name) for fold in expected for pool in fold.test} == given
    lines = [f"{pool},{fold}" for pool, fold in given.items()]
    assert k_folds(POOLS, folds_file(tmp_path, lines + lines), seed=2) == expected
    lines = [f"{fold},00; {pool} " for pool, fold in given.items()]
    assert k_folds(POOLS, folds_file(tmp_path, lines, "Fold;Pool ID"), seed=2) == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["p000,1", "p001,2"], "gives no fold for pool 'p002' and 21 more"),
        (["p000,1", "p000,2"], "row 3: pool 'p000' is in fold 2 and in fold 1"),
        (["p000,1", "p001,"], "row 3: fold is missing"),
        (["p000,1", "p001,NA"], "row 3: fold is missing"),
        (["p000,a", "p001,#DIV/0!"], "row 3: fold is missing"),
        (["p000,1", "p001,about 1"], "row 3: fold 'about 1' .* as other folds are"),
        (["p000,1E+00", "p000,2.0"], "row 3: pool 'p000' is in fold 2 and in fold 1"),
        ([f"{pool},1" for pool in IDS], "every pool in one fold"),
    ],
)
def test_a_bad_folds_file_is_refused(tmp_path, lines, message):
    with pytest.raises(hf.InputError, match=f"folds.csv.*{message}"):
        k_folds(POOLS, folds_file(tmp_path, lines), seed=1)


def test_folds_of_unknown_pools_are_mentioned():
    with pytest.warns(hf.DataWarning, match="not in the data: 'ghost'"):
        folds = k_folds(POOLS, {"ghost": 11} | {pool: pool[-1] for pool in IDS}, seed=1)
    assert len(folds) == 10


@pytest.mark.parametrize("k", [1, 25, 2.5, True])
def test_an_impossible_number_of_folds_is_refused(k):
    with pytest.raises(hf.InputError, match="folds must be a whole number from 2 to 24"):
        k_folds(POOLS, k, seed=1)


def test_leave_future_out_trains_on_earlier_calendar_years_only():
    table = small_table()
    pools = hf.read_pools(table.assign(year=table["year"] + table.index // 4 % 2 / 2), "dhps3")
    year = pools.sites.set_index("pool")["year"]
    folds = future_folds(pools, None)
    assert len(folds[0].training) >= len(pools) / 5
    assert len(folds[0].training) + sum(len(fold.test) for fold in folds) == len(pools)
    for fold in folds:
        assert set(fold.training) == set(year.index[year < int(fold.name)])
        assert (year[list(fold.test)] // 1 == int(fold.name)).all()


def test_leave_future_out_needs_a_past_and_a_future():
    with pytest.raises(hf.InputError, match="no pools before 2004"):
        future_folds(POOLS, "2004-2010")
    with pytest.raises(hf.InputError, match="no pools to test in 2030"):
        future_folds(POOLS, 2030)
    with pytest.raises(hf.InputError, match="every pool is from 2010"):
        future_folds(hf.read_pools(small_table().assign(year=2010)), None)


@pytest.mark.parametrize(
    ("spec", "years"),
    [
        (2010, [2010]),
        ("2015, 2005,2005.5", [2005, 2005.5, 2015]),
        ("2005-2007", [2005, 2006, 2007]),
        (["2000-2010:5", 2012], [2000, 2005, 2010, 2012]),
        (range(2001, 2003), [2001, 2002]),
    ],
)
def test_years_as_lists_and_ranges(spec, years):
    assert parse_years(spec) == years


@pytest.mark.parametrize("spec", ["", "15", "2010-2005", "2000-2010:0", "soon", "nan", []])
def test_what_is_not_a_year_is_refused(spec):
    with pytest.raises(hf.InputError, match="year"):
        parse_years(spec)
