"""Real processes that are stopped in mid-fit, and then resumed."""

import signal
import subprocess
import sys
import time

import pytest

import haplofield as hf
from support import run_command, small_table, tiny_fit

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

AS_TINY_FIT = "--markers dhps3 --covariates pfpr --particles 4 --replicates 2 --seed 1 --threads 1"


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_table().to_csv("pools.csv", index=False)
    processes = []

    def start(options=AS_TINY_FIT, largest_file=None):
        def prepare():
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background shell job ignores it
            if largest_file:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

        command = [sys.executable, "-B", "-m", "haplofield", "fit", "pools.csv", *options.split()]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=prepare)
        processes.append(process)
        while not (tmp_path / "fit.nc.checkpoint").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def assert_resumes_to_the_unbroken_result(folder, capsys):
    assert not (folder / "fit.nc").exists()
    assert run_command("fit", "pools.csv", *AS_TINY_FIT.split(), "--resume") == 0
    assert "Resuming from" in capsys.readouterr().err
    assert hf.load("fit.nc").posterior.equals(tiny_fit().posterior)
    assert {path.name for path in folder.iterdir()} == {"pools.csv", "fit.nc"}


def test_kill_9(start, tmp_path, capsys):
    process = start()
    time.sleep(0.05)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert_resumes_to_the_unbroken_result(tmp_path, capsys)


def test_a_full_disk(start, tmp_path, capsys):
    process = start(largest_file=250_000)  # the early checkpoints fit, and nothing later
    printed = process.stderr.read()
    assert process.wait() == 2
    assert "The fit goes on" in printed and "Error: cannot write fit.nc" in printed
    assert_resumes_to_the_unbroken_result(tmp_path, capsys)


@pytest.mark.parametrize("sampler", ["default", "published"])
def test_ctrl_c_stops_a_long_stage(start, tmp_path, sampler):
    process = start(f"--sampler {sampler} --particles 3000 --replicates 1 --threads 1")
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=20) == 130
    printed = process.stderr.read()
    assert "--resume" in printed and "Traceback" not in printed
    assert not (tmp_path / "fit.nc").exists()
