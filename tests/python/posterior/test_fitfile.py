from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import haplofield as hf
from support import quick_fit, small_table, tiny_fit

PLACES = pd.DataFrame({"lat": [0, 5], "lon": [30, -3], "year": [2010, 2014], "pfpr": [0.3, 0.5]})


@pytest.fixture
def saved(tmp_path):
    tiny_fit().save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_fit_comes_back_whole(tmp_path):
    table = small_table(5).assign(
        **{"Site/name": "=Sénégal 007", "urban": True, "n": 3, "gap": np.nan, "weight": 0.5}
    )
    table["pool"] = table["pool"].replace({"p000": "007", "p001": "NA", "p002": "'=1+1"})
    priors = hf.Priors(mu_sd=1)
    fit = quick_fit(table, covariates="pfpr", order=2, likelihood="binomial", priors=priors)
    fit.save(tmp_path / "fit.nc")
    loaded = hf.load(tmp_path / "fit.nc")
    assert loaded.settings == fit.settings
    assert loaded.posterior.identical(fit.posterior)
    assert loaded.diagnostics.verdict == fit.diagnostics.verdict
    pd.testing.assert_frame_equal(loaded.diagnostics.table, fit.diagnostics.table)
    pd.testing.assert_frame_equal(loaded.pools.table, fit.pools.table)
    pd.testing.assert_frame_equal(loaded.predict(PLACES), fit.predict(PLACES), check_exact=True)


@pytest.mark.parametrize("covariates", ["", "pfpr"])
def test_arviz_opens_the_file(tmp_path, covariates):
    import arviz

    fit = tiny_fit() if covariates else quick_fit(small_table(3))
    fit.save(tmp_path / "fit.nc")
    data = arviz.from_netcdf(tmp_path / "fit.nc")
    np.testing.assert_array_equal(data.posterior["f"], fit.posterior["f"])
    assert len(arviz.summary(data, var_names=["mu", "beta"])) == (14 if covariates else 7)


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(hf.InputError, match=r"fit\.nc is in format version 2.*upgrade"):
        hf.load(saved)


def test_a_changed_value_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/f"][0, 0, 0, 0] += 1e-9
    with pytest.raises(hf.InputError, match=r"fit\.nc is damaged.*checksum"):
        hf.load(saved)


@pytest.mark.parametrize("share", [0.001, 0.5, 0.999])
def test_a_truncated_file_is_refused(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(hf.InputError, match=r"fit\.nc is damaged or incomplete"):
        hf.load(saved)


def test_other_files_are_refused(tmp_path):
    small_table().to_csv(tmp_path / "pools.csv")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "map.nc", engine="h5netcdf")
    for name, cause in [("pools.csv", "not a fit"), ("map.nc", "not a fit"), ("no", "cannot be")]:
        with pytest.raises(hf.InputError, match=f"{name}.*{cause}"):
            hf.load(tmp_path / name)


def test_a_zeroed_block_is_refused_before_hdf5_sees_it(saved):
    data = bytearray(saved.read_bytes())
    heap = data.rindex(b"GCOL") + 16  # HDF5 never returns from reading zeros here
    data[heap : heap + 512] = bytes(512)
    saved.write_bytes(data)
    with pytest.raises(hf.InputError, match=r"fit\.nc is damaged: its checksum"):
        hf.load(saved)


def test_a_file_in_the_first_format_opens():
    """Simulated data, saved by the first release. Never write this file again."""
    fit = hf.load(Path(__file__).parents[1] / "fixtures/fit_format_1.nc")
    assert list(fit.pools.table["present"]) == [24, 23, 84, 62, 85, 76, 81, 76]
    assert (fit.covariates, fit.settings["seed"]) == (("rain",), 1)
    assert fit.posterior["f"].shape == (2, 208, 3, 4)
    assert fit.posterior["f"].sum() == pytest.approx(177.35064314037112)
    assert fit.diagnostics.log_evidence == pytest.approx(-44.510574034849434)
    place = pd.DataFrame({"lat": [0], "lon": [20], "year": [2011], "rain": [0.3]})
    found = fit.predict(place, draws=100_000)[["lower", "median", "upper"]]
    np.testing.assert_allclose(found, [[0.157, 0.756, 0.981], [0.097, 0.641, 0.962]], atol=0.01)
