import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import haplofield as hf
from haplofield.storage import staging
from haplofield.storage.files import write_new
from haplofield.storage.guard import note_input
from haplofield.storage.outputs import output_folder
from haplofield.storage.own_files import RECORD
from support import run_command, small_table, tiny_fit

PACKAGE = Path(hf.__file__).parent


def write(folder, text, names=("a.csv", "maps/b.tif"), **options):
    with output_folder(folder, names, **options) as output:
        for name in names:
            write_new(output.stage / name, text.encode())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_only_the_writer_touches_the_users_folders():
    allowed = {"storage/files.py", "storage/outputs.py", "storage/staging.py"}
    allowed |= {"sampler/checkpoint.py", "validation/store.py"}
    removes_its_checkpoint = {("cli/fit.py", "unlink"), ("workflow/stages.py", "unlink")}
    writers = {"write_text", "write_bytes", "replacing", "savefig", "savez", "to_excel", "touch"}
    writers |= {"unlink", "rmtree", "rename", "copyfile", "copy2", "mkdir", "makedirs"}
    found = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if not isinstance(node, ast.Call):
                continue
            name = getattr(node.func, "attr", getattr(node.func, "id", ""))
            given = [*node.args, *(x.value for x in node.keywords if x.arg == "mode")]
            modes = {str(x.value).strip("bt+") for x in given if isinstance(x, ast.Constant)}
            opens = name == "open" and modes & {"w", "a"} and "devnull" not in ast.unparse(node)
            is_frames = name == "rename" and (node.keywords or "path" not in ast.unparse(node.func))
            if opens or (name == "to_csv" and node.args) or (name in writers and not is_frames):
                found.add((path.relative_to(PACKAGE).as_posix(), name))
    assert {one for one in found if one[0] not in allowed} == removes_its_checkpoint


def test_a_changed_file_is_kept_and_its_neighbours_too(tmp_path):
    write(tmp_path, "old")
    write(tmp_path, "new")
    (tmp_path / "a.csv").write_text("edited")
    with pytest.raises(hf.InputError, match=r"a\.csv is in the way"):
        write(tmp_path, "newer")
    assert contents(tmp_path) == {"a.csv": "edited", "maps/b.tif": "new"}


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(hf.InputError, match="in the way"), output_folder(tmp_path) as output:
        write_new(output.stage / "a.csv", b"ours")
        (tmp_path / "a.csv").write_text("mine")
    assert contents(tmp_path) == {"a.csv": "mine"}


@pytest.mark.parametrize("failing", range(4))
def test_a_move_that_fails_brings_the_old_files_back(tmp_path, monkeypatch, failing):
    write(tmp_path, "old")
    move, moves = staging._move, iter(range(99))

    def locked_by_excel(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "in use")
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(hf.InputError, match=r"(csv|tif): in use"):
        patch.setattr(staging, "_move", locked_by_excel)
        write(tmp_path, "new")
    assert set(contents(tmp_path).values()) == {"old"} and len(contents(tmp_path)) == 2
    write(tmp_path, "new")


@pytest.mark.parametrize("spelling", ["~/out/a.csv", "~/out/../out/a.csv", "~/link", "~/hard"])
def test_an_input_is_never_replaced_however_it_is_spelt(tmp_path, monkeypatch, spelling):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write(tmp_path / "out", "old")
    (tmp_path / "link").symlink_to(tmp_path / "out/a.csv")
    (tmp_path / "hard").hardlink_to(tmp_path / "out/a.csv")
    with pytest.raises(hf.InputError, match="is an input"):
        write("~/out", "new", inputs=[spelling], overwrite=True)
    with pytest.raises(hf.InputError, match="is an input"), output_folder("~/out", ["a.csv"]):
        note_input(os.path.expanduser(spelling))


@pytest.mark.parametrize("more", [[], ["--overwrite"]])
def test_a_table_within_a_source_folder_is_an_input(tmp_path, capsys, more):
    counts = "survey_id,variant_string,variant_num,total_num\na,k13:561:H,6,100\n"
    (tmp_path / "counts.csv").write_text(counts)
    surveys = "survey_id,study_id,latitude,longitude,collection_day\na,s,-2,30,2020-06-01\n"
    (tmp_path / "surveys.csv").write_text(surveys)
    output = ["-o", tmp_path / "counts.csv", *more]
    assert run_command("prepare", tmp_path, "--markers", "k13:R561H", *output) == 2
    assert "is an input" in capsys.readouterr().err
    assert contents(tmp_path) == {"counts.csv": counts, "surveys.csv": surveys}


@pytest.mark.filterwarnings("ignore::haplofield.DataWarning")
def test_pools_are_not_saved_over_their_own_source(tmp_path):
    hf.prepare(small_table()).save(path := tmp_path / "pools.csv")
    with pytest.raises(hf.InputError, match="is an input"):
        hf.prepare(path, years="2010-").save(path, overwrite=True)


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    write(tmp_path / "out", "old")
    (tmp_path / "mine").write_text("old")
    record = tmp_path / "out" / RECORD
    record.write_text(record.read_text().replace("maps/b.tif", "../mine"))
    with output_folder(tmp_path / "out") as output:
        output.plan({"../mine": None, "a.csv": None})
    assert contents(tmp_path) == {"mine": "old", "out/maps/b.tif": "old"}


def test_a_second_command_is_refused_at_once_and_a_killed_one_leaves_no_lock(tmp_path):
    program = (
        "import sys; from haplofield.storage.outputs import output_folder\n"
        "with output_folder(sys.argv[1]) as output:\n"
        "    (output.stage / 'half').write_text(''); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(hf.InputError, match="another haplofield command is writing"):
            write(tmp_path, "second")
        first.kill()
    write(tmp_path, "third")
    assert contents(tmp_path) == {"a.csv": "third", "maps/b.tif": "third"}


def on_a_full_disk(folder, size, arguments, **options):
    resource = pytest.importorskip("resource")
    return subprocess.run(
        [sys.executable, "-B", "-m", "haplofield", *arguments.split()],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        **options,
    )


def test_a_map_on_a_full_disk_ends_with_one_message_and_no_file(tmp_path):
    tiny_fit().save(tmp_path / "fit.nc")
    asked = "map fit.nc --covariate pfpr=0.3 --resolution 4 --draws 20 --threads 1 -q -o maps"
    done = on_a_full_disk(tmp_path, 10_000, asked)
    (error,) = (line for line in done.stderr.splitlines() if not line.startswith("Warning"))
    assert done.returncode == 2 and error.startswith("Error: cannot write maps/dhps-")
    assert os.listdir(tmp_path) == ["fit.nc"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_on_a_full_disk_is_an_error(tmp_path, unbuffered):
    small_table().to_csv(tmp_path / "in.csv", index=False)
    with (tmp_path / "out.csv").open("wb") as file:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = on_a_full_disk(tmp_path, 1024, "prepare in.csv", stdout=file, env=environment)
    assert done.returncode == 2
    assert done.stderr.endswith("\nError: cannot write to standard output: File too large\n")


def test_a_failed_import_is_not_called_damage(tmp_path, monkeypatch):
    tiny_fit().save(tmp_path / "fit.nc")
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(ImportError, match="h5netcdf"):
        hf.load(tmp_path / "fit.nc")
