import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

import haplofield as hf
from haplofield.geography.covariates import open_covariate
from haplofield.maps import mapping as run
from haplofield.maps.result import frame_of, read_maps
from support import quick_fit, run_command, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:.*far from the surveys"
)

LABEL, RULE = "dhps 540E", "dhps 540E > 50% and dhps 581G > 5%"
BOX = (-10, -12, 40, 12)


def mapped(haplotypes=LABEL, **options):
    defaults = {"years": 2010, "covariates": {"pfpr": 0.3}, "region": BOX, "resolution": 2}
    return hf.map_prevalence(tiny_fit(), haplotypes, **(defaults | {"draws": 100} | options))


def cells(dataset):
    return dataset.drop_vars("crs").to_dataframe().dropna().reset_index()


@pytest.fixture(scope="module")
def maps():
    return mapped(years=[2008, 2014], thresholds="50%", rules=RULE)


@pytest.fixture(scope="module")
def folder(maps, tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    assert sorted(maps.save(folder, formats="tif,nc")) == sorted(folder.glob("[!.]*"))
    return folder


@pytest.mark.parametrize("options", [{}, {"smooth": True, "level": 0.5, "seed": 7}])
def test_a_cell_equals_predict_at_its_centre(options):
    found = cells(mapped(**options)[LABEL])
    places = found[["lat", "lon", "year"]].assign(pfpr=0.3)
    expected = tiny_fit().predict(places, LABEL, draws=100, **options)
    assert len(found) > 100
    for name in ("mean", "median", "lower", "upper"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)
    assert (found["far_from_data"] == expected["far_from_data"]).all()
    assert found["far_from_data"].nunique() == 2


def test_probabilities_agree_with_the_quantiles_and_with_each_other():
    rules = [RULE, "dhps 540E > 50%", "dhps 581G > 5%", RULE.replace("and", "or")]
    maps = mapped(thresholds=[0.5], rules=rules, draws=101)
    both, first, second, either = (cells(maps[rule])["probability"] for rule in rules)
    found = cells(maps[LABEL])
    assert (found["above_50"] == first).all()
    assert ((found["above_50"] > 0.5) == (found["median"] > 0.5)).all()
    np.testing.assert_allclose(both + either, first + second, atol=1e-6)
    assert both.max() > 0


def test_a_rule_is_joint_and_not_a_product():
    maps = mapped(None, rules=["dhps 540E > 60% and dhps K540 > 60%", "dhps 540E > 60%"])
    impossible, margin = (cells(dataset)["probability"] for dataset in maps.values())
    assert impossible.max() == 0 and margin.between(0.2, 0.8).any()


def test_tiles_do_not_change_the_map(monkeypatch):
    whole = mapped()[LABEL]
    monkeypatch.setattr(run, "CELLS_IN_A_TILE", 37)
    xr.testing.assert_identical(mapped()[LABEL], whole)


def test_maps_are_found_under_any_spelling(maps):
    assert list(maps) == [LABEL, RULE]
    assert maps["Pfdhps K540E"] is maps[LABEL]
    assert "dhps 540E>0.5 & dhps 581G>0.05" in maps and "dhps 581G" not in maps


@pytest.mark.parametrize(
    "source", ["{}/dhps-540E_2014_median.tif", "netcdf:{}/dhps-540E.nc:median"]
)
def test_gdal_finds_each_value_at_its_place(folder, source):
    places = pd.DataFrame({"lat": [11, -9, 1], "lon": [-7, 37, 21], "year": 2014, "pfpr": 0.3})
    expected = tiny_fit().predict(places, LABEL, draws=100)["median"]
    with rasterio.open(source.format(folder)) as raster:
        assert raster.crs.to_epsg() == 4326
        assert tuple(raster.transform)[:6] == (2, 0, -10, 0, -2, 12)
        assert np.isnan(raster.nodata)
        points = [*zip(places["lon"], places["lat"], strict=True), (-5, -9)]
        *land, sea = (bands[-1] for bands in raster.sample(points))
    np.testing.assert_allclose(land, expected, rtol=1e-6)
    assert np.isnan(sea)


def test_files_say_what_they_hold(maps, folder):
    stem = "dhps-540E-above-50-and-dhps-581G-above-5"
    with rasterio.open(folder / f"{stem}_2008_probability.tif") as raster:
        assert raster.descriptions == (f"probability that {RULE} in 2008",)
    xr.testing.assert_identical(xr.load_dataset(folder / "dhps-540E.nc"), maps[LABEL])


@pytest.mark.parametrize("options", [{}, {"land_mask": False}, {"region": "Kenya,Uganda"}])
def test_saved_maps_are_read_back_whole(tmp_path, options):
    maps = mapped(thresholds=["2.5%", 0.5], rules=RULE, draws=5, **options)
    back = read_maps(maps.save(tmp_path, formats="nc"), tiny_fit())
    for title in (LABEL, RULE):
        xr.testing.assert_identical(back[title], maps[title])
    assert frame_of(back)[2:] == frame_of(maps)[2:]
    np.testing.assert_equal(vars(frame_of(back).area), vars(frame_of(maps).area))


def test_the_netcdf_file_keeps_the_cf_conventions(folder):
    dataset = xr.load_dataset(folder / "dhps-540E.nc")
    assert {"Conventions", "title", "history"} <= set(dataset.attrs)
    for name, variable in dataset.drop_vars("crs").variables.items():
        assert {"long_name", "units"} <= set(variable.attrs), name
        assert variable.attrs.get("axis") != "T" or " since " in variable.attrs["units"]
    assert dataset.sel(year=2014)["median"].dims == ("lat", "lon")


def test_a_map_across_the_180th_meridian_is_of_the_pacific(shared, tmp_path):
    fit = quick_fit(hf.read_pools(shared / "cases/dateline.csv"))
    maps = hf.map_prevalence(fit, LABEL, draws=20)
    found = cells(maps[LABEL])
    assert 165 < found["lon"].min() < 169 and 187 < found["lon"].max() < 191
    expected = fit.predict(
        found[["lat", "year"]].assign(lon=found["lon"] - 360 * (found["lon"] > 180)),
        LABEL,
        draws=20,
    )
    np.testing.assert_allclose(found["median"], expected["median"], rtol=1e-5)
    maps.save(tmp_path, formats="tif")
    back = open_covariate("x", tmp_path / "dhps-540E_2015_median.tif")
    np.testing.assert_array_equal(
        back.sample(expected["lat"], expected["lon"], 2015), found["median"]
    )


def test_the_grid_and_its_gaps_follow_a_raster(tmp_path):
    transform = rasterio.Affine(0.5, 0, 30.25, 0, -0.25, -2)
    values = np.linspace(0.1, 0.5, 48, dtype="float32").reshape(8, 6)
    values[0, 1] = -1
    profile = {"width": 6, "height": 8, "count": 1, "dtype": "float32", "nodata": -1}
    for year, factor in ((2010, 1), (2011, 0.5)):
        path = tmp_path / f"pfpr_{year}.tif"
        with rasterio.open(path, "w", crs="EPSG:4326", transform=transform, **profile) as raster:
            raster.write(np.where(values < 0, values, factor * values), 1)
    maps = mapped(covariates={"PfPR": tmp_path}, region=None, resolution=None, years=2011)
    maps.save(tmp_path / "out", formats="tif")
    with rasterio.open(tmp_path / "out/dhps-540E_2011_median.tif") as raster:
        assert raster.transform == transform
        median, (lon, lat) = raster.read(1), raster.xy(6, 4)
    assert (np.isnan(median) == (values < 0)).all()
    place = pd.DataFrame({"lat": [lat], "lon": lon, "year": 2011, "pfpr": 0.5 * values[6, 4]})
    assert median[6, 4] == pytest.approx(tiny_fit().predict(place, LABEL, draws=100)["median"][0])


def test_a_table_by_country_gives_each_country_its_value():
    table = pd.DataFrame({"country": ["Kenya", "Uganda"], "year": 2009, "pfpr": [0.1, 0.5]})
    with pytest.warns(hf.DataWarning) as caught:
        maps = mapped(covariates={"pfpr": table}, region="Kenya,Uganda,Tanzania", resolution=1)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "no values for Tanzania" in messages and "no values for 2010" in messages
    places = pd.DataFrame({"lat": 1.5, "lon": [38.5, 32.5], "year": 2010, "pfpr": [0.1, 0.5]})
    median = maps[LABEL]["median"].sel(year=2010)
    expected = tiny_fit().predict(places, LABEL, draws=100)["median"]
    np.testing.assert_allclose(median.sel(lat=1.5, lon=[38.5, 32.5]), expected, rtol=1e-6)
    assert np.isnan(median.sel(lat=-6.5, lon=35.5))


def test_a_covariate_in_other_units_is_noticed():
    with pytest.warns(hf.DataWarning, match="are the units the same"):
        attrs = mapped(covariates={"pfpr": 30})[LABEL].attrs
    assert attrs["odd_covariates"] == 1 and "pfpr is 30 here" in attrs["cautions"]


def test_a_year_past_the_surveys_is_marked():
    with pytest.warns(hf.DataWarning, match="2030 is an extrapolation"):
        maps = mapped(years=[2010, 2030])
    titles = [ax.get_title("left") for ax in maps.plot().axes[:2]]
    assert titles == ["2010", "2030 (extrapolation)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": None}, "needs the covariate 'pfpr' in every cell"),
        ({"covariates": {"rain": 1}}, "no covariate 'rain'; it has pfpr"),
        ({"covariates": {"pfpr": "nan"}}, "cannot be held at nan"),
        ({"thresholds": 95}, "between 0 and 1"),
        ({"haplotypes": None, "rules": RULE, "thresholds": 0.5}, "needs a haplotype"),
        ({"haplotypes": "dhfr 51I"}, "not among the markers"),
        ({"years": np.linspace(2005, 2014, 2000), "resolution": 0.08}, "limit is 4 GB"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(hf.InputError, match=message):
        mapped(**options)


def test_the_command_writes_every_format_without_rasterio(tmp_path):
    tiny_fit().save(tmp_path / "fit.nc")
    code = "import sys; sys.modules['rasterio'] = None; from haplofield.cli import main; main()"
    arguments = ["map", "fit.nc", "--haplotype", LABEL, "--covariate", "pfpr=surveys"]
    arguments += ["--region", "Kenya", "--resolution", "1", "--years", "2012", "-o", "a/maps"]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert len(list(tmp_path.glob("a/maps/dhps-540E_2012_*.tif"))) == 5
    assert (tmp_path / "a/maps/dhps-540E.nc").exists()
    assert Image.open(tmp_path / "a/maps/dhps-540E_2012.png").width > 1500


def test_the_command_leaves_nothing_behind_on_bad_input(tmp_path, capsys):
    tiny_fit().save(fit := tmp_path / "fit.nc")
    assert run_command("map", fit, "-o", tmp_path / "maps") == 2
    assert "--covariate pfpr=PATH" in capsys.readouterr().err
    assert run_command("map", fit, "-o", fit) == 2
    assert "is a file" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [fit]
