"""Runs the commands of docs/tutorial.md as they are printed, with starved fits and coarse grids."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from support import run_command

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")
QUICK = {  # a later option overrides an earlier one
    "run": "--seed 1 --particles 4 --replicates 1 --resolution 2 --draws 20",
    "areas": "--draws 20 --points 4 --formats csv",
}


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    for name in re.findall(r"^\| `(.+?)` \|", TUTORIAL, re.M):
        (folder / name).write_bytes((shared / "data" / name).read_bytes())
    lines = re.findall(r"^\$ haplofield (.+)", TUTORIAL.replace("\\\n", ""), re.M)
    assert [line.split()[0] for line in lines] == list(QUICK)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in lines:
            assert run_command(*shlex.split(f"{line} {QUICK[line.split()[0]]}")) == 0, line
    return folder


def test_the_tutorial_makes_every_file_that_it_names(folder):
    names = re.findall(r"`([\w./-]+(?:\.(?:csv|nc|png|html)|/))`", TUTORIAL)
    assert len(names) > 6
    assert [name for name in names if not (folder / name).exists()] == []
    report = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "230 surveys" in report and "Kigali City" in report
    assert pd.read_csv(folder / "rule/areas.csv").filter(like="rule: ").shape[1] == 1


def test_540e_in_2015_is_high_in_east_africa_and_low_in_west_africa(folder):
    median = xr.load_dataset(folder / "out/maps/dhps-540E.nc")["median"].sel(year=2015)
    assert median.sel(lat=slice(3, -10), lon=slice(30, 40)).mean() > 0.7
    assert median.sel(lat=slice(15, 6), lon=slice(-16, 10)).mean() < 0.1
    by_area = pd.read_csv(folder / "out/areas.csv").set_index("area")["median"]
    assert by_area["Kigali City"] > 0.5 > by_area["Bamako"]  # the threshold in the tutorial
