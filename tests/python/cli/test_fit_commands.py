import io

import pandas as pd
import pytest

import haplofield as hf
from haplofield.storage.rounding import rounded
from support import run_command, small_table, tiny_fit


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_table(5).to_csv("pools.csv", index=False)
    (tmp_path / "places.csv").write_text("site,lat,lon,year,pfpr\n=A1,0,30,2010,0.3\n")
    return tmp_path


def test_simulate_fit_and_predict(folder, capsys):
    (folder / "truth.toml").write_text("kappa = 500\nmu = [0, 1, -1]\n")
    (folder / "priors.toml").write_text("beta_sd = 0.5\n")
    model = ["--covariates", "pfpr", "--order", 1, "--seed", 3]
    simulate = ["simulate", "--like", "pools.csv", "--parameters", "truth.toml", "-o", "made.csv"]
    assert run_command(*simulate, *model) == 0
    assert run_command("fit", "made.csv", "--particles", 4, "--priors", "priors.toml", *model) == 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "Log evidence" in printed.err
    assert not list(folder.glob("*checkpoint*"))

    fit = hf.load("fit.nc")
    assert fit.settings["priors"]["beta_sd"] == 0.5
    labels = ["dhps 540E", "dhps A437-540E"]
    request = ["--haplotype", labels[0], "--haplotype", labels[1], "--level", 0.5, "--smooth"]
    assert run_command("predict", "fit.nc", "--at", "places.csv", *request) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = fit.predict("places.csv", labels, level=0.5, smooth=True)
    pd.testing.assert_frame_equal(table, rounded(expected).assign(site="'=A1"), check_dtype=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit pools.csv -o none/fit.nc", "folder none does not exist"),
        ("fit pools.csv -o pools.csv", "also an input"),
        ("fit missing.csv", "missing.csv"),
        ("fit pools.csv --covariates pfpr,rain", "'rain'"),
        ("fit pools.csv --markers dhfr3", "row 2"),
        ("fit pools.csv --basis helmet", "basis must be"),
        ("fit pools.csv --inner-particles 5", "published"),
        ("fit pools.csv --priors pools.csv", "not valid TOML"),
        ("predict pools.csv --at places.csv", "not a fit file"),
        ("predict saved.nc --at places.csv --haplotype 999Z", "999Z"),
        ("predict saved.nc --at places.csv -o saved.nc", "also an input"),
        ("simulate --like places.csv", "markers must be given"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_output(folder, capsys, arguments, message):
    if "saved.nc" in arguments:
        tiny_fit().save("saved.nc")
    before = set(folder.iterdir())
    assert run_command(*arguments.split()) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert line.startswith("Error: ") and message in line
    assert printed.out == ""
    assert set(folder.iterdir()) == before


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    assert (
        run_command(
            "fit", "pools.csv", "--particles", 4, "--order", 1, "--replicates", 1, "--seed", 1
        )
        == 0
    )
    printed = capsys.readouterr().err
    assert "━" in printed and "sampling, acceptance" in printed
    assert "Warning: " in printed and "--particles" in printed
