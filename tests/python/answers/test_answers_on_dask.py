import distributed
import pandas as pd
import pytest
import xarray as xr

import haplofield as hf
from haplofield.maps import mapping as run
from support import small_pools, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:.*far from the surveys"
)


@pytest.fixture(scope="module")
def client():
    """Workers in this process. Tasks and fits are pickled all the same."""
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        processes=False, n_workers=2, threads_per_worker=1, **loopback
    ) as client:
        yield client


def test_map_tiles_on_a_cluster_give_the_local_map(client, monkeypatch):
    monkeypatch.setattr(run, "CELLS_IN_A_TILE", 50)
    options = {"covariates": {"pfpr": 0.3}, "years": [2008, 2012], "resolution": 2, "draws": 50}
    local = hf.map_prevalence(tiny_fit(), "dhps 540E", **options)
    with distributed.get_task_stream(client) as stream:
        remote = hf.map_prevalence(tiny_fit(), "dhps 540E", scheduler=client, **options)
    assert len(stream.data) > 4
    xr.testing.assert_identical(remote["dhps 540E"], local["dhps 540E"])


def test_folds_on_a_cluster_give_the_local_scores(client):
    options = {"folds": 2, "particles": 4, "replicates": 1, "draws": 50, "threads": 1}
    local = hf.cross_validate(small_pools(8), **options)
    with distributed.get_task_stream(client) as stream:
        remote = hf.cross_validate(small_pools(8), scheduler=client, **options)
    assert len(stream.data) >= 2
    pd.testing.assert_frame_equal(remote.predictions, local.predictions, check_exact=True)
