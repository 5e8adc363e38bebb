import json
import shutil
from dataclasses import replace

import distributed
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely import box
from shapely.geometry import mapping

import haplofield as hf
from haplofield.answers.surfaces import content_of
from haplofield.area import plot
from haplofield.area.question import ask
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.storage.outputs import output_folder
from haplofield.workflow import stages, steps
from haplofield.workflow.run import _map_view
from support import run_command, small_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

TABLE = small_table(8).query("mutation == 'dhps 540E'")
QUICK = {"particles": 4, "replicates": 2, "seed": 1, "threads": 1, "resolution": 3, "draws": 20}
STEPS = ("prepare", "fit", "areas", "maps", "report")


def provinces(border=36):
    shapes = {"Lake": box(34, -1, border, 1), "Coast": box(border, -3, 40, 1)}
    features = [{"properties": {"name": n}, "geometry": mapping(x)} for n, x in shapes.items()]
    return {"type": "FeatureCollection", "features": features}


def run(folder, source=TABLE, **options):
    asked = {"areas": provinces(), "years": 2012, "covariates": {"pfpr": "surveys"}}
    return hf.run(source, folder, **QUICK | asked | options, progress=False)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return run(tmp_path_factory.mktemp("run") / "out")


@pytest.fixture
def undrawn(monkeypatch):
    """Most of a small run's time goes to pictures, which other tests look at."""

    def write_page(fit, path, **_):
        path.write_text("a report")
        return path

    monkeypatch.setattr(stages, "report", write_page)
    monkeypatch.setattr(plot, "write_pictures", lambda *_: [])
    monkeypatch.setattr(hf.Maps, "_write_pictures", lambda *_: [])


@pytest.fixture
def again(first, tmp_path, undrawn):
    """A copy of the first run's folder."""
    return shutil.copytree(first.report.parent, tmp_path / "out")


def test_one_folder_holds_every_step(first):
    folder = first.report.parent
    names = "pools.csv pools.account.csv fit.nc areas.gpkg maps/dhps-540E_2012_above_5.tif"
    assert [name for name in names.split() if not (folder / name).exists()] == []
    assert not list(folder.glob("*checkpoint*")) and first.reused == ()
    table = pd.read_csv(folder / "areas.csv")
    assert table["area"].tolist() == ["Lake", "Coast", "Kenya"] and set(table["year"]) == {2012}
    assert table["above_5"].tolist() == first.areas.table["above_5"].tolist()
    assert len(first.fit.pools) == 8 and first.fit.settings["model"] == "surveillance"
    assert "Coast" in first.report.read_text(encoding="utf-8")


def test_the_command_reuses_what_the_function_made(first, again, tmp_path, capsys):
    TABLE.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "areas.json").write_text(json.dumps(provinces()))
    flags = [f"--{name}={value}" for name, value in QUICK.items()]
    flags += ["--areas", tmp_path / "areas.json", "--years=2012", "--covariate=pfpr=surveys"]
    before = {path: path.stat().st_mtime_ns for path in again.rglob("*")}
    assert run_command("run", tmp_path / "counts.csv", *flags, "-o", again) == 0
    out, err = capsys.readouterr()
    assert f"reused: {', '.join(STEPS)}" in err
    assert before == {path: path.stat().st_mtime_ns for path in again.rglob("*")}
    likely = (first.areas.table["above_5"][:2] >= 0.9).sum()
    assert f"dhps 540E above 5%: likely in {likely}," in out
    assert out.endswith(f"Report: {again / 'report.html'}\n")


def test_other_areas_keep_the_fit_and_the_maps(first, again):
    done = run(again, areas=provinces(border=37))
    assert done.reused == ("prepare", "fit", "maps")
    assert done.areas.table["weight"][0] > first.areas.table["weight"][0]


def test_another_plan_is_made_from_the_same_fit(again):
    assert run(again, survey_size=50).reused[:3] == ("prepare", "fit", "maps")


def test_a_report_on_one_country_fits_all_the_data_and_a_region_does_not(again, capsys):
    done = run(again, areas=None, report_on="Kenya")
    assert "fit" in done.reused and done.areas.table["area"].tolist() == ["Kenya"]
    table = TABLE.assign(lat=0.5, lon=[37, 32.5, 38, 33] * 2, country=["Kenya", "Uganda"] * 4)
    assert len(hf.run(table, again, region="Kenya", **QUICK).fit.pools) == 4
    assert "--region discards the neighbours' surveys" in capsys.readouterr().err


def test_a_backtest_is_a_step_whose_record_reaches_the_report(again, monkeypatch):
    def write_page(fit, path, cv, **_):
        path.write_text(str(cv and len(pd.read_csv(cv / "backtest.csv"))))

    monkeypatch.setattr(stages, "report", write_page)
    done = run(again, backtest=True)
    assert done.reused == STEPS[:-1] and done.report.read_text() == str(len(done.backtest.backtest))
    assert "Track record: Forecasts made from the surveys up to" in str(done)
    assert run(again, backtest=True).reused == (*STEPS[:-1], "backtest", "report")
    assert run(again).report.read_text() == "None" and not list(again.glob("backtest/*"))


def test_another_year_keeps_the_fit_and_removes_the_old_answers(again):
    (again / "maps/notes.txt").write_text("mine")
    assert run(again, years=2010).reused == ("prepare", "fit")
    assert not list(again.rglob("*2012*")) and (again / "maps/notes.txt").exists()


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"model": "paper"}, {"source": TABLE.assign(tested=500)}]
)
def test_other_data_or_options_start_the_fit_afresh(again, monkeypatch, change):
    record, began_with = Checkpoint.record, []

    def record_and_stop(checkpoint, *arguments):
        began_with.append(len(checkpoint.states))
        record(checkpoint, *arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "record", record_and_stop)
    for options in ({"seed": 3}, {"seed": 3}, {"seed": 3} | change):
        with pytest.raises(KeyboardInterrupt):
            run(again, **options)
    assert began_with == [0, 1, 0]


def test_a_checkpoint_that_run_did_not_write_is_kept(again):
    (again / "fit.nc.checkpoint").write_text("of the user's own fit")
    with pytest.raises(hf.InputError, match="checkpoint is in the way"):
        run(again, seed=2)
    assert (again / "fit.nc.checkpoint").read_text() == "of the user's own fit"


def test_a_run_that_fails_late_leaves_the_old_results_and_keeps_its_fit(again, monkeypatch):
    def results():
        files = (x for x in again.rglob("*") if x.is_file() and "-work" not in str(x))
        return {path.name: path.read_bytes() for path in files}

    def fail(*_, **__):
        raise hf.InputError("no space left")

    before = results()
    with monkeypatch.context() as patch, pytest.raises(hf.InputError, match="no space"):
        patch.setattr(stages, "report", fail)
        run(again, seed=2)
    assert results() == before
    assert run(again, seed=2).reused == STEPS[:-1]
    assert hf.load(again / "fit.nc").settings["seed"] == 2
    assert results()["report.html"] == b"a report" and not list(again.glob("*-work"))


@pytest.mark.usefixtures("undrawn")
def test_a_folder_may_have_any_name(tmp_path):
    assert (run(tmp_path / "!results [1] #2").report.parent / "areas.gpkg").is_file()


@pytest.mark.usefixtures("undrawn")
def test_an_interrupted_run_goes_on_to_the_same_result_on_a_cluster(first, tmp_path, monkeypatch):
    record, restore, restored = Checkpoint.record, Checkpoint._restore, []

    def record_and_stop(*arguments):
        record(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "record", record_and_stop)
        run(tmp_path)
    monkeypatch.setattr(Checkpoint, "_restore", lambda *given: restored.append(restore(*given)))
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, **loopback) as client:
        run(tmp_path, scheduler=client)
    assert len(restored) == 1
    assert (tmp_path / "areas.csv").read_bytes() == first.report.with_name("areas.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": "nowhere.gpkg"}, "nowhere.gpkg does not exist"),
        ({"weights": __file__}, "cannot read"),
        ({"haplotypes": "crt 76T"}, "crt"),
        ({"rules": "dhps 540E = 5%"}, "rule"),
        ({"years": "22"}, "not a year"),
        ({"covariates": {"rain": "surveys"}}, "rain"),
        ({"covariates": {"rain": "rain/"}}, "rain"),
        ({"region": "Atlantis"}, "Atlantis"),
        ({"report_on": "Atlantis"}, "Atlantis"),
        ({"report_on": "Kenya", "region": "west-africa"}, "Kenya does not lie within --region"),
        ({"report_on": "Mali"}, "no area lies in the region Mali"),
        ({"backtest": True, "source": TABLE.assign(year=2012)}, "a backtest needs"),
        ({"survey_size": 0}, "survey size"),
        ({"model": "best"}, "best"),
        ({"covariance": "smooth"}, "covariance must be"),
        ({"resolution": 1e-5}, "cells|GB"),
    ],
)
def test_bad_input_stops_the_run_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(hf.InputError, match=message):
        run(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_only_three_labels_are_pictured_unless_they_were_named(first):
    table = pd.DataFrame({"mutation": list("abcd"), "median": [0, 0.2, 0.1, 0.3]})
    found = replace(first.areas, table=table, rules=["a > 5%"])
    assert stages.pictured(found, every=False) == ["a", "b", "d", "a > 5%"]
    assert stages.pictured(found, every=True) == [*"abcd", "a > 5%"]


def test_remote_islands_do_not_coarsen_the_map_of_africa(first):
    question = ask(first.fit.pools)
    assert _map_view(first.fit.pools, question, [], "africa", None)["resolution"] == 0.5


def test_an_input_is_never_overwritten(again):
    with pytest.raises(hf.InputError, match=r"pools\.csv is an input"):
        run(again, again / "pools.csv")


def test_a_step_is_done_again_when_its_input_its_output_or_the_build_changes(tmp_path, monkeypatch):
    def is_made(text):
        with output_folder(tmp_path) as output:
            todo = steps.Steps(output)
            made = todo.run("copy", text, lambda folder: (folder / "b").write_text(text))
            todo.finish()
        assert (tmp_path / "b").read_text() == text
        return made

    assert [is_made(text) for text in "1122"] == [True, False, True, False]
    for name in ("b", "run.json"):
        (tmp_path / name).unlink()
        assert is_made("2") and not is_made("2")
    monkeypatch.setattr(steps, "build", lambda: "another sampler")
    assert is_made("2")


def test_the_key_of_a_covariate_holds_the_tiles_of_a_mosaic_and_their_sidecars(tmp_path):
    def write_tile(value):
        grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 30, 0, -1, 2)}
        with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 1, dtype="uint8", **grid) as tif:
            tif.write(np.full((1, 2, 2), value, "uint8"))

    for name, part in (("inner.vrt", "a.tif"), ("outer.vrt", "inner.vrt")):
        (tmp_path / name).write_text(
            '<VRTDataset rasterXSize="2" rasterYSize="2"><SRS>EPSG:4326</SRS>'
            '<GeoTransform>30,1,0,2,0,-1</GeoTransform><VRTRasterBand dataType="Byte" band="1">'
            f'<SimpleSource><SourceFilename relativeToVRT="1">{part}</SourceFilename>'
            "</SimpleSource></VRTRasterBand></VRTDataset>"
        )
    keys = []
    for value in (1, 1, 2):
        write_tile(value)
        keys.append(content_of("x", tmp_path / "outer.vrt"))
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset></PAMDataset>")
    assert keys[0] == keys[1] != keys[2] != content_of("x", tmp_path / "outer.vrt")
