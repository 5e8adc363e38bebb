import pickle

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.machine import memory
from support import quick_fit, small_pools, small_table, tiny_fit

PLACE = pd.DataFrame({"lat": [0.0], "lon": [30.0], "year": [2010], "pfpr": [0.3]})


def test_the_posterior_has_the_promised_layout():
    posterior = tiny_fit().posterior
    assert {name: variable.dims[2:] for name, variable in posterior.items()} == {
        **dict.fromkeys(["s", "sigma", "tau", "delta", "mu"], ("field",)),
        "beta": ("field", "covariate"),
        "kappa": (),
        "phi": ("hyperparameter",),
        "f": ("field", "pool"),
    }
    assert posterior["f"].dims[:2] == ("chain", "draw")
    assert list(posterior["pool"]) == list(small_pools().sites["pool"])


def test_row_order_and_threads_change_nothing():
    table = small_table(6)
    first = quick_fit(table)
    second = quick_fit(table.sample(frac=1, random_state=1), threads=3)
    assert first.posterior.equals(second.posterior)
    assert first.settings == second.settings


@pytest.mark.parametrize(
    "table",
    [
        small_table(1),
        small_table(1).head(1),
        small_table(4).assign(year=2010),
        small_table(4).assign(lat=1.0, lon=2.0, year=2010),
    ],
    ids=["one pool", "one count", "one year", "one place and time"],
)
def test_degenerate_designs_fit_save_and_predict(table, tmp_path):
    quick_fit(table).save(tmp_path / "fit.nc")
    result = hf.load(tmp_path / "fit.nc").predict(PLACE, "dhps 437G").iloc[0]
    assert 0 <= result["lower"] < result["median"] < result["upper"] <= 1


def test_a_starved_fit_warns_and_reports_what_it_did(capsys):
    with pytest.warns(hf.ConvergenceWarning, match="particles"):
        fit = hf.fit(small_pools(), particles=4, replicates=1, order=1, threads=1)
    printed = capsys.readouterr()
    assert not fit.diagnostics.converged
    assert printed.out == ""
    assert "basis interactions of order 1, 3 fields" in printed.err
    assert f"seed {fit.settings['seed']}" in printed.err
    assert "warming up" in printed.err and "acceptance" in printed.err
    assert f"Log evidence: {fit.diagnostics.log_evidence:.1f}" in printed.err


def test_a_fit_survives_pickling_after_it_has_predicted():
    before = tiny_fit().predict(PLACE)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(tiny_fit())).predict(PLACE), before)


def test_the_posterior_cannot_be_changed_by_accident():
    with pytest.raises(ValueError, match="read-only"):
        np.log(tiny_fit().posterior["s"].values, out=tiny_fit().posterior["s"].values)


def test_a_fit_too_large_for_memory_is_refused_at_once():
    with pytest.raises(hf.InputError, match=r"needs about [\d,.]+ GB of memory.*--particles"):
        hf.fit(small_pools(), sampler="published", particles=10**6, replicates=1000)


def test_a_containers_limit_counts(monkeypatch):
    files = {"cgroup": "0::/job/step\n", "memory.max": "max\n"}

    def text(path):
        return "3000000000" if path.parent.name == "job" else files.get(path.name, "")

    monkeypatch.setattr(memory, "_text", text)
    memory.require_memory(1e6, "it", "")
    with pytest.raises(hf.InputError, match=r"3\.0 GB is available"):
        memory.require_memory(3.1e9, "it", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"particles": 1}, "particles must be"),
        ({"sampler": "nuts"}, "sampler must be"),
        ({"resume": True}, "needs a checkpoint"),
        ({"priors": {"mu_sd": 1}}, "priors must be"),
        ({"scheduler": 5}, "scheduler must be"),
    ],
)
def test_impossible_options_are_named(options, message):
    with pytest.raises(hf.InputError, match=message):
        quick_fit(small_pools(3), **options)
