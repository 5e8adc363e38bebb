import os

import pytest

from haplofield.arguments.checks import choose_threads
from haplofield.machine import cgroups


@pytest.fixture(autouse=True)
def sixteen_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "LISTING", tmp_path / "listing")
    for name in [name for name in os.environ if name.startswith(("OMP_", "SLURM_"))]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({}, 16),
        ({"OMP_NUM_THREADS": "3"}, 3),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "99"}, 16),
        ({"OMP_NUM_THREADS": "many", "OMP_THREAD_LIMIT": "0"}, 16),
        ({"SLURM_CPUS_ON_NODE": "8"}, 8),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "2", "OMP_NUM_THREADS": "4"}, 2),
    ],
)
def test_the_default_follows_the_environment(monkeypatch, variables, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (choose_threads(None), choose_threads(5)) == (threads, 5)


@pytest.mark.parametrize(
    ("listing", "files", "threads"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 3),
        ("0::/hidden/by/the/container", {"cpu.max": "50000 100000"}, 1),
        ("0::/job", {"other/cpu.max": "100000 100000"}, 16),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/job",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "200000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "50000",
            },
            4,
        ),
    ],
)
def test_the_default_follows_a_cpu_quota(tmp_path, listing, files, threads):
    for name, text in {"listing": listing, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert choose_threads(None) == threads
