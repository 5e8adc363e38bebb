import itertools
import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.sampler import checkpoint
from haplofield.sampler.checkpoint import Checkpoint
from support import quick_fit, small_pools

POOLS = small_pools(5)
DEFAULT = {"order": 1}
PUBLISHED = {"order": 1, "sampler": "published", "particles": 12, "inner_particles": 4}


def stop_after(steps, path, monkeypatch, **options):
    """Fit until Ctrl-C arrives, after this many steps."""
    record, count = Checkpoint.record, itertools.count(1)

    def interrupted(self, *state):
        record(self, *state)
        if next(count) == steps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "record", interrupted)
        quick_fit(POOLS, checkpoint=path, **options)


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    stop_after(3, tmp_path / "state", monkeypatch, **DEFAULT)
    return tmp_path / "state"


@pytest.mark.parametrize(("options", "legs"), [(DEFAULT, [1, 6, 15, 15]), (PUBLISHED, [3, 3])])
def test_a_fit_stopped_again_and_again_ends_as_an_unbroken_one(
    tmp_path, monkeypatch, options, legs
):
    path = tmp_path / "state"
    for steps in legs:
        stop_after(steps, path, monkeypatch, resume=True, **options)
    resumed = quick_fit(POOLS, checkpoint=path, resume=True, seed=None, threads=2, **options)
    unbroken = quick_fit(POOLS, **options)
    assert resumed.posterior.equals(unbroken.posterior)
    assert resumed.diagnostics.log_evidence == unbroken.diagnostics.log_evidence

    monkeypatch.delattr(Checkpoint, "record")  # a finished fit takes no further step
    again = quick_fit(POOLS, checkpoint=path, resume=True, **options)
    assert again.posterior.equals(unbroken.posterior)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed = 1, not 2"),
        ({"particles": 8}, "particles = 4, not 8"),
        ({"covariates": "pfpr"}, "covariates"),
        ({"space_scale": 3}, "space_scale"),
        ({"priors": hf.Priors(mu_sd=1)}, "other priors"),
        ({"pools": small_pools(6)}, "other data"),
        ({"pools": replace(POOLS, table=POOLS.table.assign(tested=500))}, "other data"),
    ],
)
def test_a_checkpoint_of_another_fit_is_refused_and_kept(stopped, change, message):
    before = stopped.read_bytes()
    with pytest.raises(hf.InputError, match=f"state is from a fit .*{message}"):
        quick_fit(**{"pools": POOLS} | DEFAULT | change, checkpoint=stopped, resume=True)
    assert stopped.read_bytes() == before


def test_damage_is_refused(stopped):
    whole = stopped.read_bytes()
    with zipfile.ZipFile(stopped) as archive:
        values = archive.read("0/positions/f.npy")[-16:]
    for damaged in (b"", whole[:-40], whole.replace(values, bytes(16))):
        stopped.write_bytes(damaged)
        with pytest.raises(hf.InputError, match="state is damaged"):
            quick_fit(POOLS, checkpoint=stopped, resume=True, **DEFAULT)


def test_a_newer_format_is_refused(stopped):
    with stopped.open("wb") as file:
        np.savez(file, header=json.dumps({"format": checkpoint.FORMAT, "format_version": 99}))
    with pytest.raises(hf.InputError, match=r"format version 99.*upgrade"):
        quick_fit(POOLS, checkpoint=stopped, resume=True, **DEFAULT)


def test_starting_afresh_keeps_the_old_checkpoint(stopped, monkeypatch):
    before = stopped.read_bytes()
    with pytest.warns(RuntimeWarning, match=r"kept as state\.old"):
        stop_after(1, stopped, monkeypatch, seed=2)
    assert stopped.with_name("state.old").read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*bit for bit")
def test_a_checkpoint_in_the_first_format_resumes(tmp_path, capsys):
    """Simulated data, stopped in mid-fit by the first release. Never write this file again."""
    fixtures = Path(__file__).parents[1] / "fixtures"
    pools = hf.load(fixtures / "fit_format_1.nc").pools
    path = shutil.copy(fixtures / "checkpoint_format_1.npz", tmp_path)
    fit = quick_fit(pools, checkpoint=path, resume=True, progress=True)
    assert "Resuming from" in capsys.readouterr().err
    low, *_, high = fit.predict(pools.sites, "dhps 437G")["median"]
    assert low < 0.5 < high


@pytest.mark.filterwarnings("ignore:.*bit for bit", "ignore::haplofield.DataWarning")
@pytest.mark.parametrize(
    ("name", "model", "scaled"),
    [
        ("checkpoint_format_1_one_field", "paper", False),
        ("checkpoint_format_2", "surveillance", True),
        ("checkpoint_format_3", "surveillance", True),
        ("checkpoint_format_4", "surveillance", True),
    ],
)
def test_stored_checkpoints_resume_with_their_draws_and_their_scaling(
    tmp_path, name, model, scaled
):
    """Each was stopped in mid-fit by its format's first release. Never write them again."""
    table = pd.DataFrame({"pool": list("abcd"), "lat": 0, "lon": [0, 10, 20, 30], "year": 2010})
    table = table.assign(
        mutation="dhps 540E", present=[2, 9, 30, 38], tested=40, rain=[4, 9, 7, 12]
    )
    path = shutil.copy(Path(__file__).parents[1] / f"fixtures/{name}.npz", tmp_path)
    kept = np.load(path)["0/draws/kappa"]
    fit = quick_fit(table, model=model, covariates="rain", checkpoint=path, resume=True)
    assert np.isin(kept, fit.posterior["kappa"]).all()
    assert posterior_of(fit).model.scaling.changed.item() == scaled
    low, *_, high = fit.predict(fit.pools.sites)["median"]
    assert low < 0.3 < 0.7 < high
