"""Tasks here and on a real Dask cluster, on loopback."""

import operator
import os
import signal
import socket
from functools import partial

import numpy as np
import pytest

from haplofield.arguments.checks import whole_number
from haplofield.errors import InputError
from haplofield.fitting.result import posterior_of
from haplofield.machine import executor
from haplofield.machine.executor import off_the_cluster, run_tasks
from haplofield.sampler.scheduling import sample
from haplofield.sampler.settings import Settings
from support import quick_fit, small_pools, tiny_fit

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_tasks_give_the_same_here_and_on_a_cluster(client):
    tasks = [(len, "x"), ("job", 1), ()]  # tuples that Dask would take for calls or keys
    expected = {position: (0, *task) for position, task in enumerate(tasks)}
    for scheduler in (None, client):
        assert dict(run_tasks(operator.add, tasks, shared=(0,), scheduler=scheduler)) == expected


def test_an_error_in_a_task_reaches_the_caller(client):
    check = partial(whole_number, least=1)
    with pytest.raises(InputError, match="draws must be"):
        list(run_tasks(check, [1, 0], shared="draws", scheduler=client))


def test_a_fit_at_an_address_equals_the_local_one(client):
    there = quick_fit(small_pools(4), order=1, scheduler=client.scheduler.address)
    assert there.posterior.equals(quick_fit(small_pools(4), order=1).posterior)


def test_a_fit_outlives_a_killed_worker(client, monkeypatch):
    pids, submit, keys, killed = client.run(os.getpid), executor.ClusterQueue.submit, [], []

    def submit_and_kill_a_busy_worker(queue, key, task):
        submit(queue, key, task)
        keys.append(key)
        if len(keys) > 5 and not killed:
            killed.extend([pids[w] for w, tasks in client.processing().items() if tasks][:1])
            for pid in killed:
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    monkeypatch.setattr(executor.ClusterQueue, "submit", submit_and_kill_a_busy_worker)
    settings = Settings(particles=4, replicates=2, seed=1, threads=1)
    posterior = sample(posterior_of(tiny_fit()).model, settings, scheduler=client)
    assert killed and killed[0] not in client.run(os.getpid).values()
    for name, values in posterior_of(tiny_fit()).particles.arrays().items():
        np.testing.assert_array_equal(getattr(posterior.particles, name), values)


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(executor, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach the Dask scheduler at {address}"):
            list(run_tasks(operator.add, [1], shared=1, scheduler=address))


def test_netcdf_written_off_the_cluster_takes_no_lock_on_it(client):
    from xarray.backends.locks import get_write_lock

    with distributed.Client(client.scheduler.address):  # the default one, as a user's is
        assert isinstance(get_write_lock("fit.nc"), distributed.Lock)
        with off_the_cluster():
            assert not isinstance(get_write_lock("fit.nc"), distributed.Lock)
