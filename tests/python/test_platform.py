"""What differs on Windows and macOS. Each wheel runs these tests on its own platform."""

import io
import multiprocessing
import os
import shlex
import sys
from pathlib import Path

import pytest

import haplofield as hf
from haplofield.arguments.shell import quote
from haplofield.cli import COMMANDS
from haplofield.storage.files import write_new
from haplofield.storage.outputs import output_folder
from haplofield.storage.privacy import without_folders
from support import run_command, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAME = "Ségou Київ"  # no single code page has all these letters


def write(folder, text, **options):
    with output_folder(folder, ["a.csv", "b.csv"], **options) as output:
        for name in ("a.csv", "b.csv"):
            write_new(output.stage / name, text.encode())


def test_a_spawned_process_predicts_as_its_parent_does():
    fit = tiny_fit()
    options = {"draws": 50, "threads": 2}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply_async(fit.predict, [fit.pools.sites], options).get(timeout=300)
    assert found.equals(fit.predict(fit.pools.sites, **options))


def test_a_loaded_fit_leaves_its_file_free_to_be_replaced(tmp_path):
    tiny_fit().save(path := tmp_path / f"{NAME}.nc")
    loaded = hf.load(path)
    tiny_fit().save(path)
    path.unlink()
    assert loaded.posterior.equals(tiny_fit().posterior)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file in place")
def test_a_result_that_is_open_elsewhere_keeps_all_the_old_files(tmp_path):
    write(tmp_path, "old")
    with (tmp_path / "b.csv").open("rb"), pytest.raises(hf.InputError, match=r"b\.csv.*close it"):
        write(tmp_path, "new")
    assert {path.read_bytes() for path in tmp_path.glob("*.csv")} == {b"old"}
    write(tmp_path, "new")
    assert [path.read_bytes() for path in tmp_path.glob("*.csv")] == [b"new", b"new"]


def test_an_input_is_known_in_another_letter_case(tmp_path):
    write(tmp_path / "out", "old")
    if not (other := tmp_path / "OUT/A.CSV").exists():
        pytest.skip("this disk tells capital letters from small ones")
    with pytest.raises(hf.InputError, match="is an input"):
        write(tmp_path / "out", "new", inputs=[other], overwrite=True)


def test_a_table_is_read_whatever_the_case_of_its_ending(tmp_path):
    small_table().to_excel(tmp_path / "pools.xlsx", index=False)
    path = (tmp_path / "pools.xlsx").rename(tmp_path / "EXPORT.XLSX")
    assert len(hf.read_pools(path)) == 24


@pytest.mark.parametrize(
    "folder", [r"C:\Users\A B\maps" + "\\", "C:/Users/me/", "\\\\server\\share\\", "/Users/me/"]
)
def test_no_spelling_of_a_folder_reaches_a_report(folder):
    assert without_folders(f"from {folder}districts.gpkg, 12") == "from districts.gpkg, 12"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_a_console_without_utf8_stops_no_command(encoding, tmp_path, monkeypatch):
    def printed(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
            assert run_command(*arguments) == 0
            return console.buffer.getvalue()

    for command in COMMANDS:
        assert b"Usage" in printed(command, "--help")
    monkeypatch.setattr("haplofield.workflow.demo.demo", lambda folder, **_: Path(folder))
    assert rb"gou \u041a" in printed("demo", "-o", NAME)
    (places := tmp_path / "places.csv").write_bytes(f"pool,lat,lon,year\n{NAME},0,30,2010".encode())
    assert NAME.encode() in printed("simulate", "--like", places, "--markers", "dhps:K540E")


@pytest.mark.parametrize("word", ["dhps 540E > 95%", "Côte d'Ivoire", r"out\pools.csv", "a|b"])
def test_a_shown_command_has_quotes_that_every_shell_knows(word):
    assert quote(word) == f'"{word}"' and shlex.split(quote(word)) == [word]


@pytest.mark.parametrize("word", ["$HOME", "`ls`", 'a"b', "a!", "a\\", r"\\server"])
def test_words_that_double_quotes_would_change_keep_single_ones(word):
    assert quote(word) == shlex.quote(word)
