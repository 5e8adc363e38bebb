import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.model.prevalence import count_prevalences
from haplofield.posterior import fitfile
from support import quick_fit, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:.*(far from the surveys|extrapolation)"
)

FIXTURES = Path(__file__).parents[1] / "fixtures"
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


@pytest.fixture(scope="module")
def plain_fit():
    """A fit without covariates."""
    return quick_fit(small_table(3), model="surveillance", order=1)


def test_arviz_opens_the_file(saved):
    import arviz

    data = arviz.from_netcdf(saved)
    np.testing.assert_array_equal(data.posterior["f"], tiny_fit().posterior["f"])
    assert len(arviz.summary(data, var_names=["mu", "beta"])) == 14
    assert not hasattr(data, "log_likelihood")


def test_without_covariates_beta_can_be_read_but_no_variable_is_empty(tmp_path, plain_fit):
    """ArviZ 1 takes quantiles of every variable, which NumPy cannot do for an empty one."""
    import arviz

    plain_fit.save(path := tmp_path / "fit.nc")
    stored = xr.load_dataset(path, group="posterior")
    for posterior in (plain_fit.posterior, stored, hf.load(path).posterior):
        assert posterior["beta"].shape == (*posterior["mu"].shape, 0)
        assert set(posterior.coords) - set(posterior.dims) == {"beta"}  # any other stops it too
        assert all(variable.size for variable in posterior.data_vars.values())
    assert "trend[2]" in arviz.summary(arviz.from_netcdf(path), kind="stats").index
    names = xr.load_dataset(path, group="constant_data")["field_name"]
    assert list(names) == ["dhps 437G", "dhps 540E", "dhps 581G"]


def test_sampler_statistics_are_stored_by_chain_and_draw(tmp_path):
    posterior = posterior_of(tiny_fit())
    values = np.arange(len(posterior.particles)) / 7
    diagnostics = replace(posterior.diagnostics, statistics={"step_size": values})
    fitfile.write(path := tmp_path / "fit.nc", replace(posterior, diagnostics=diagnostics))
    stored = xr.load_dataset(path, group="sample_stats")["step_size"]
    np.testing.assert_array_equal(stored.transpose("chain", "draw"), values.reshape(2, -1))
    np.testing.assert_array_equal(fitfile.read(path).statistics["step_size"], values)


def test_the_log_likelihood_is_stored_on_request(tmp_path, plain_fit):
    posterior, table = posterior_of(plain_fit), plain_fit.pools.table
    fitfile.write(path := tmp_path / "fit.nc", posterior, log_likelihood=True)
    stored = xr.load_dataset(path, group="log_likelihood")["present"]
    assert stored.dims == ("chain", "draw", "row")

    p = count_prevalences(posterior.model, posterior.particles).T.reshape(stored.shape)
    kappa, wrong = (plain_fit.posterior[name].to_numpy()[..., None] for name in ("kappa", "wrong"))
    y, n = table["present"].to_numpy(), table["tested"].to_numpy()
    right = stats.betabinom.pmf(y, n, kappa * p, kappa * (1 - p))
    np.testing.assert_allclose(stored, np.log((1 - wrong) * right + wrong / (n + 1)), atol=1e-6)
    assert hf.load(path).posterior.identical(plain_fit.posterior)


def test_a_group_that_another_program_added_is_left_alone(tmp_path):
    shutil.copyfile(FIXTURES / "fit_format_1.nc", path := tmp_path / "fit.nc")
    xr.Dataset({"x": 1}).to_netcdf(path, mode="a", group="sample_stats", engine="h5netcdf")
    assert fitfile.read(path).statistics == {}


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hf.InputError, match=r"fit\.nc is in format version 99.*upgrade"):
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
    fit = hf.load(FIXTURES / "fit_format_1.nc")
    assert list(fit.pools.table["present"]) == [24, 23, 84, 62, 85, 76, 81, 76]
    assert (fit.covariates, fit.settings["seed"]) == (("rain",), 1)
    assert fit.posterior["f"].shape == (2, 208, 3, 4)
    assert fit.posterior["f"].sum() == pytest.approx(177.35064314037112)
    assert fit.diagnostics.log_evidence == pytest.approx(-44.510574034849434)
    place = pd.DataFrame({"lat": [0], "lon": [20], "year": [2011], "rain": [0.3]})
    found = fit.predict(place, draws=100_000)[["lower", "median", "upper"]]
    np.testing.assert_allclose(found, [[0.157, 0.756, 0.981], [0.097, 0.641, 0.962]], atol=0.01)


@pytest.mark.filterwarnings("ignore:no survey reports")
def test_a_file_in_the_second_format_opens():
    """Simulated data under the surveillance model, with two mutants at one codon and a covariate
    that was scaled. Never write this file again."""
    fit = hf.load(FIXTURES / "fit_format_2.nc")
    assert list(map(str, fit.pools.markers)) == ["k13:C469Y", "k13:C469F", "crt:K76T"]
    assert list(fit.pools.table["present"][:6]) == [52, 16, 16, 33, 39, 14]
    assert (fit.settings["model"], fit.covariates) == ("surveillance", ("metres",))
    assert fit.settings["covariance"] == "gneiting"
    assert fit.posterior["f"].shape == (2, 40, 5, 5)
    sums = [float(fit.posterior[name].sum()) for name in ("f", "trend", "wrong")]
    assert sums == pytest.approx([-103.10701962870425, 2.257940480179741, 0.9102366160171118])
    assert fit.diagnostics.statistics["step_size"].shape == (80,)

    place = pd.DataFrame({"lat": [0], "lon": [32], "year": [2021], "metres": [700]})
    found = fit.predict(place, draws=100_000)[["lower", "median", "upper"]]
    expected = [[0.036, 0.137, 0.373], [0.107, 0.326, 0.639], [0.170, 0.436, 0.728]]
    np.testing.assert_allclose(found, expected, atol=0.01)
    surveys = fit.surveys()
    first = surveys.counts.iloc[0]
    assert (first["pool"], first["mutation"]) == ("pool5", "crt 76T")
    assert list(first[["fitted", "p_wrong"]]) == pytest.approx([0.567348, 0.021462], abs=1e-5)
    assert list(surveys.haplotypes.groupby("pool").size()) == [6] * 5


def test_a_file_in_the_third_format_opens_with_the_covariance_that_it_was_made_with(monkeypatch):
    """Simulated data under the walk, with two pools that share a point. Never write this file
    again."""
    monkeypatch.setattr("haplofield.model.formulas.WALK_YEARS", 5)
    monkeypatch.setattr("haplofield.model.neighbors.SHARED_KM", 0)
    fit = hf.load(FIXTURES / "fit_format_3.nc")
    model = posterior_of(fit).model
    assert fit.settings["covariance"] == "walk"
    assert model.covariance.constants == {"start": 2002, "now": 2020, "level": 0.05, "slope": 0.6}
    assert list(model.point) == [0, 1, 1, 3, 4]
    assert float(fit.posterior["walk"].sum()) == pytest.approx(243.49588187023107)
    place = pd.DataFrame({"lat": [0], "lon": [32], "year": [2023]})
    found = fit.predict(place, draws=100_000)[["lower", "median", "upper"]]
    np.testing.assert_allclose(found, [[0.027, 0.424, 0.908]], atol=0.01)


def test_a_file_in_the_third_format_opens_with_its_clones():
    """Simulated data with mixed samples and a covariate. Never write this file again."""
    fit = hf.load(FIXTURES / "fit_format_3_clones.nc")
    assert list(fit.pools.table["mixed"]) == [56, 12, 18, 21]
    names = "log_lambda", "log_lambda_mu", "log_lambda_beta", "log_omega"
    sums = [float(fit.posterior[name].sum()) for name in names]
    assert sums == pytest.approx([413.814495, 92.511675, -597.102299, -240.633947])
    clones = fit.surveys("crt 76T").haplotypes["mean_clones"]
    np.testing.assert_allclose(clones, [5.5374, 1.3194, 1.5671, 1.5714], atol=1e-3)
    place = pd.DataFrame({"lat": [0], "lon": [30], "year": [2015], "rain": [0.2]})
    for frequency, expected in ((False, [0.09, 0.365, 0.915]), (True, [0.05, 0.18, 0.654])):
        found = fit.predict(place, draws=100_000, frequency=frequency)
        np.testing.assert_allclose(found[["lower", "median", "upper"]], [expected], atol=0.01)
