import numpy as np
import pandas as pd
import xarray as xr

import haplofield as hf
from support import run_command


def test_the_demo_converges_finds_the_truth_and_ends_with_a_report(tmp_path, capsys):
    assert run_command("demo", "-o", tmp_path) == 0
    out, err = capsys.readouterr()
    assert out.strip() == str(tmp_path / "report.html") and "Warning" not in err
    assert "The computation converged" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "maps/dhps-540E_2006-2018.png").exists()

    truth = pd.read_csv(tmp_path / "simulated.csv").query("mutation == 'dhps 540E'")
    places = truth[["lat", "lon", "year"]]
    predicted = hf.load(tmp_path / "simulated.nc").predict(places, "dhps 540E", draws=500)
    assert np.abs(predicted["median"].to_numpy() - truth["true_prevalence"]).mean() < 0.06
    median = xr.load_dataset(tmp_path / "maps/dhps-540E.nc")["median"]
    assert (median.mean(["lat", "lon"]).diff("year") > 0.1).all()
