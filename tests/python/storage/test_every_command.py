"""No command loses a file of the user's, and each can run again over its own results."""

import json
import os
import shutil
import time
import zipfile
from importlib import import_module
from pathlib import Path

import pytest
from shapely import box
from shapely.geometry import mapping

from haplofield.answers import style
from haplofield.cli import COMMANDS
from haplofield.storage.own_files import RECORD
from haplofield.workflow import stages
from support import quick_fit, run_command, small_table

TABLE = small_table(8).query("mutation == 'dhps 540E'")
FIT = "--particles 4 --replicates 2 --seed 1 --threads 1"
DRAW = "--draws 20 --threads 1"
# The arguments of each command, and the file that it is told to write, if not a folder.
CALLS = {
    "run": (f"in.csv --areas in.json --years 2012 --resolution 3 --draws 20 {FIT}", ""),
    "prepare": ("in.csv", "pools.csv"),
    "fit": (f"in.csv {FIT}", "fit.nc"),
    "predict": (f"in.nc --at in.csv {DRAW}", "predicted.csv"),
    "surveys": ("in.nc --threads 1", ""),
    "map": (f"in.nc --years 2012 --resolution 6 --threshold 5% {DRAW}", ""),
    "trends": (f"in.nc --years 2010,2012 {DRAW}", ""),
    "areas": (f"in.nc --areas in.json --years 2012 {DRAW}", ""),
    "cv": (f"in.csv --folds 2 --draws 20 {FIT}", ""),
    "report": (f"in.nc --years 2012 --region Kenya --resolution 3 {DRAW}", "report.html"),
    "simulate": ("--like in.csv --seed 1", "simulated.csv"),
    "demo": ("--threads 1", ""),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    TABLE.to_csv(folder / "in.csv", index=False)
    lake = {"properties": {"name": "Lake"}, "geometry": mapping(box(34, -1, 36, 1))}
    (folder / "in.json").write_text(json.dumps({"type": "FeatureCollection", "features": [lake]}))
    quick_fit(TABLE, model="surveillance").save(folder / "in.nc")
    return folder


@pytest.fixture
def call(inputs, tmp_path, monkeypatch):
    """Runs a command into a folder. Pictures, and the report within a run, take a moment."""
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "here"))
    monkeypatch.setattr(style, "png", lambda *_, **__: b"a picture")
    monkeypatch.setattr(stages, "report", lambda _, path, **__: path.write_text("a report"))
    small = {"years": 2018, "resolution": 3, "draws": 20, "particles": 4, "replicates": 2}
    demo = import_module("haplofield.workflow.demo")
    monkeypatch.setattr(demo, "QUESTION", small | {"thresholds": "5%", "haplotypes": "dhps 540E"})
    monkeypatch.setattr(demo, "COUNTRIES", ("UGA",))

    def call(command, folder, *more):
        arguments, name = CALLS[command]
        Path(folder).mkdir(exist_ok=True)
        return run_command(command, *arguments.split(), "-o", Path(folder, name), *more)

    return call


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_users_files_of_the_same_names_survive(command, call, capsys):
    assert command in CALLS, "a new command needs a line in CALLS"
    assert call(command, "first") == 0
    assert call(command, "first") == 0
    names = [name for name in contents("first") if name != RECORD and "folds/" not in name]
    assert names and not any(".haplofield" in name for name in names)

    mine = dict.fromkeys(names, b"a month of work\n")
    for name, content in mine.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_bytes(content)
    while mine:  # each is refused by name, a few at a time
        capsys.readouterr()
        assert call(command, "mine") == 2, mine
        out, err = capsys.readouterr()
        assert not any(word in err for word in ("Fitting", "Mapping", "Estimating", "Drawing"))
        assert out == "" and "--overwrite" in err and contents("mine") == mine
        refused = [name for name in mine if str(Path("mine", name)) in err]
        assert refused
        for name in refused:
            Path("mine", name).unlink()
            del mine[name]

    for name in [*names, "notes.txt"]:
        Path("mine", name).write_text("a month of work\n")
    assert call(command, "mine", "--overwrite") == 0
    assert [name for name, x in contents("mine").items() if b"a month" in x] == ["notes.txt"]


@pytest.fixture
def old(call):
    """Folders that release 0.4.0 wrote from the same inputs, with tiny pictures and no report."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/folders_0_4_0.zip") as archive:
        archive.extractall()


@pytest.mark.usefixtures("old")
@pytest.mark.parametrize("command", ["run", "areas", "map", "surveys", "trends", "cv"])
def test_a_folder_of_release_0_4_0_takes_new_results_unless_a_file_was_changed(command, call):
    edited = shutil.copytree(command, Path("edited"))
    assert call(command, command) == 0
    assert RECORD in contents(command)

    for table in edited.glob("*.csv"):  # as a spreadsheet saves it, with a column of notes
        table.write_bytes(table.read_bytes().replace(b"\n", b",notes\r\n"))
    for picture in edited.glob("*.png"):
        picture.write_bytes(picture.read_bytes().replace(b"pHYs", b"tEXt"))
    before = contents(edited)
    assert call(command, edited) == 2
    assert contents(edited) == before


@pytest.mark.usefixtures("old")
def test_a_run_that_release_0_4_0_left_unfinished_goes_on(call):
    assert "fit.nc.checkpoint" in contents("stopped")
    assert call("run", "stopped") == 0
    assert "fit.nc.checkpoint" not in contents("stopped") and "fit.nc" in contents("stopped")


def test_run_leaves_the_results_of_the_single_commands_alone(call, capsys):
    assert call("prepare", "out") == call("fit", "out") == 0
    before = contents("out")
    assert call("run", "out") == 2
    assert "fit.nc are in the way" in capsys.readouterr().err and contents("out") == before


def test_prepare_replaces_its_own_pools_but_not_a_tidy_table_or_an_edit(call):
    Path("out").mkdir()
    shutil.copy("in.csv", pools := Path("out/pools.csv"))
    assert call("prepare", "out") == 2
    pools.unlink()
    assert call("prepare", "out") == call("prepare", "out", "--years", "2010-") == 0
    pools.write_text(pools.read_text().replace("p00", "site"))
    os.utime(pools, (time.time() + 1,) * 2)  # no person edits within one tick of the clock
    assert call("prepare", "out") == 2 and "site" in pools.read_text()
