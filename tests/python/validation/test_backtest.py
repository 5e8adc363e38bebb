import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.validation.backtest import backtest_table, describe
from haplofield.validation.folds import usual_origins
from haplofield.validation.result import read_validation
from support import run_command, small_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)


def pools(*rows):
    table = pd.DataFrame(rows, columns=["lon", "year", "present", "tested"])
    names = [f"p{i}" for i in range(len(rows))]
    return hf.read_pools(table.assign(pool=names, lat=0, mutation="k13 561H"), "k13:R561H")


def test_a_count_is_placed_by_the_foci_that_were_known_and_no_change_repeats_the_nearest():
    old_focus, focus, one_carrier = (20, 2015, 50, 100), (0, 2018, 20, 100), (10, 2019, 1, 10)
    past = pools(old_focus, focus, one_carrier, (11, 2019, 0, 30))
    later = [(0.4, 2019.5), (3, 2021), (10, 2022), (20, 2022), (40, 2023), (0, 2024)]
    found = describe(past, pools(*[(*at, 5, 50) for at in later], (0, 2024, 0, 19)), 2019)
    assert found["stratum"].tolist() == ["focus", "edge", "far", "far", "far", "", ""]
    assert found["years_ahead"].tolist() == [1, 2, 3, 3, 4, 5, 5]
    np.testing.assert_allclose(found["no_change"], [0.2, 0.2, 0.025, 0.025, 0, np.nan, np.nan])


def test_small_surveys_and_mutations_that_were_hardly_known_are_not_scored():
    later = pools((0, 2020, 5, 19), (0, 2021, 5, 20))
    assert describe(pools((0, 2019, 10, 100)), later, 2019)["stratum"].tolist() == ["", "focus"]
    unknown = describe(pools((0, 2019, 9, 100)), later, 2019)
    counts = later.table.assign(median=0.1, log_score=-1, covered=True, **unknown)
    assert backtest_table(counts).empty


def test_the_usual_origins_have_surveys_before_and_soon_after_them():
    def origins(*years):
        return usual_origins(pools(*[(i, year, 1, 50) for i, year in enumerate(years)]))

    assert origins(2015, 2019, 2021, 2023.5) == [2017, 2019, 2021]
    assert origins(2020, 2023) == [2021] and origins(2005, 2023) == [2019, 2021]
    with pytest.raises(hf.InputError, match="a backtest needs"):
        origins(2022, 2023)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    table = small_table(30).query("mutation == 'dhps 540E'")
    table.assign(lat=table["lat"] / 8, lon=table["lon"] / 8).to_csv(folder / "t.csv", index=False)
    quick = "--particles", 4, "--replicates", 1, "--threads", 1, "--draws", 200, "-o", folder
    assert run_command("cv", folder / "t.csv", "--hold-out-after", "2012,2009", *quick) == 0
    return folder


def test_each_origin_has_its_fit_its_predictions_and_its_rows(folder):
    years, table = pd.read_csv(folder / "t.csv")["year"], pd.read_csv(folder / "backtest.csv")
    for origin in (2009, 2012):
        own = pd.read_csv(folder / f"predictions_after_{origin}.csv")
        assert sorted(own["year"]) == sorted(years[years > origin])
    sizes = table.query("stratum == 'all' and years_ahead == 'all'").set_index("origin")["n"]
    first, second = years.between(2010, 2013).sum(), (years > 2012).sum()
    assert sizes.to_dict() == {"2009": first, "2012": second, "all": first + second}
    assert (folder / "backtest.png").stat().st_size > 10_000
    np.testing.assert_allclose(read_validation(folder).backtest["MAE"], table["MAE"])


def test_a_later_result_removes_the_files_of_an_earlier_backtest_unless_edited(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "cv")
    (copy / "predictions_after_2012.csv").write_text("my notes")
    predictions = pd.read_csv(copy / "predictions.csv")
    hf.CrossValidation(predictions, pd.DataFrame({"scheme": ["k-fold"]})).save(copy)
    left = {path.name for path in copy.glob("*") if "after" in path.name or "back" in path.name}
    assert left == {"predictions_after_2012.csv"}


def test_the_scores_are_those_of_the_reference(folder, shared):
    files = folder / "t.csv", "2009", folder / "predictions_after_2009.csv"
    printed = subprocess.check_output([sys.executable, shared / "reference/backtest.py", *files])
    theirs = {row[0]: row[1:] for row in map(str.split, printed.decode().splitlines()[3:])}
    ours = pd.read_csv(folder / "backtest.csv").query("origin == '2009' and years_ahead == 'all'")
    assert set(theirs) == set(ours["stratum"]) and len(ours) > 2
    for row in ours.itertuples():
        numbers = row.seen, row.forecast, row.MAE, row.no_change_MAE, row.log_score, row.n
        assert numbers == pytest.approx([float(x) for x in theirs[row.stratum]], abs=1e-4)
