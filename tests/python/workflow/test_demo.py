import sys

import numpy as np
import pandas as pd
import xarray as xr

import haplofield as hf
from haplofield.area.result import read_areas
from haplofield.area.weights import land_cells
from haplofield.workflow.demo import true_prevalences
from support import run_command


def test_the_demo_needs_no_extra_converges_and_finds_the_truth(tmp_path, capsys, monkeypatch):
    for module in ("pyogrio", "rasterio", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    assert run_command("demo", "-o", tmp_path) == 0
    out, err = capsys.readouterr()
    assert out.strip() == str(tmp_path / "report.html") and "Warning" not in err
    assert "Rwanda province" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "maps/dhps-540E_2006-2018.png").exists()

    fit = hf.load(tmp_path / "simulated.nc")
    assert fit.diagnostics.converged
    truth = pd.read_csv(tmp_path / "simulated.csv").query("mutation == 'dhps 540E'")
    predicted = fit.predict(truth[["lat", "lon", "year"]], "dhps 540E", draws=500)
    assert np.abs(predicted["median"].to_numpy() - truth["true_prevalence"]).mean() < 0.06
    median = xr.load_dataset(tmp_path / "maps/dhps-540E.nc")["median"]
    assert (median.mean(["lat", "lon"]).diff("year") > 0.1).all()

    areas = read_areas(tmp_path)
    rows = areas.table.query("kind == 'area' and mutation == 'dhps 581G' and year == 2018")
    true = np.array([true_581g(areas.shapes[id], 2018) for id in rows["id"]])
    assert ((rows["lower"] < true) & (true < rows["upper"])).mean() > 0.8
    assert (rows["above_10"][true > 0.3] > 0.9).all() and (true > 0.3).sum() > 2
    assert (rows["above_10"][true < 0.03] < 0.1).all() and (true < 0.03).sum() > 2


def true_581g(shape, year):
    cells = land_cells(shape, 50)
    each = [true_prevalences(*at, year)[2:].sum() for at in zip(cells.lat, cells.lon, strict=True)]
    return np.average(each, weights=cells.weight)
