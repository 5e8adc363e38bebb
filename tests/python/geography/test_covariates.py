import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import Affine
from rasterio.warp import transform

from haplofield import DataWarning, InputError, prepare
from haplofield.geography import rasters
from haplofield.geography.covariates import open_covariate, parse_covariates

KENYA = Affine(0.1, 0, 34, 0, -0.1, 5)
CELLS = np.arange(100 * 80, dtype="float32").reshape(100, 80)  # row * 80 + column


def write(path, bands, grid=KENYA, crs="EPSG:4326", nodata=-1, **attributes):
    bands = np.asarray(bands)
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, grid, bands.dtype, nodata
    ) as raster:
        raster.write(bands)
        for name, value in attributes.items():
            setattr(raster, name, value)
    return path


def test_a_folder_of_years(tmp_path):
    for year in (2010, 2011, 2015):
        write(tmp_path / f"202206_GBD2019_Rate_{year}.tif", [CELLS + 10_000 * (year - 2010)])
    covariate = open_covariate("pfpr", tmp_path)
    assert covariate.years == (2010, 2011, 2015)
    assert covariate.grid == pytest.approx((34, -5, 42, 5, 0.1, 0.1))
    values = covariate.sample(4.75, 34.35, [2010, 2011, 2010.5, 1990, 2014, 2030])
    assert (values - 163).tolist() == [0, 10_000, 5_000, 0, 50_000, 50_000]
    assert covariate.over_study(4.75, 34.35, 2009, 2011)[0] == pytest.approx(163 + 10_000 / 3)
    assert np.isnan(covariate.sample(20, 34.35, 2010))

    write(tmp_path / "202206_GBD2019_LCI_2010.tif", [CELLS])
    with pytest.raises(InputError, match="both for 2010"):
        open_covariate("pfpr", tmp_path)
    assert open_covariate("pfpr", tmp_path / "*Rate*").years == (2010, 2011, 2015)


def test_a_band_a_year(tmp_path):
    bands = [CELLS, CELLS + 0.5]
    plain = write(tmp_path / "plain.tif", bands)
    for path in (
        write(tmp_path / "named.tif", bands, descriptions=("pfpr_2004", "pfpr_2005")),
        write(tmp_path / "pfpr_2004_2005.tif", bands),
        f"{plain}#2004",
    ):
        assert open_covariate("x", path).sample(4.95, 34.15, [2004, 2005]).tolist() == [1, 1.5]
    with pytest.raises(InputError, match=r"years of the 2 bands.*plain\.tif#2000"):
        open_covariate("x", plain)


def test_projection_scale_and_longitudes_to_360(tmp_path):
    grid = Affine(1000, 0, 200_000, 0, -1000, 9_900_000)
    bands = [CELLS.astype("int16")]
    path = write(tmp_path / "utm.tif", bands, grid, "EPSG:32737", scales=(0.5,), offsets=(7,))
    (lon,), (lat,) = transform("EPSG:32737", "EPSG:4326", [230_500], [9_879_500])
    values = open_covariate("x", path).sample([lat, 0, 0], [lon, -141, 129], 2000)
    assert values[0] == (20 * 80 + 30) * 0.5 + 7
    assert np.isnan(values[1:]).all()
    path = write(tmp_path / "east.tif", [CELLS], Affine(4.5, 0, 0, 0, -1, 50))
    assert open_covariate("x", path).sample(49.5, -1, 2000) == 79


def test_only_windows_are_read(tmp_path, monkeypatch):
    path = write(tmp_path / "globe.tif", np.ones((1, 900, 1800), "uint8"), nodata=0,
                 grid=Affine(0.2, 0, -180, 0, -0.2, 90))  # fmt: skip
    sizes, read = [], rasters.read_window
    monkeypatch.setattr(rasters, "read_window", lambda *a: sizes.append(read(*a).size) or read(*a))
    assert open_covariate("x", path).sample([-60, 60], [-170, 170], 2000).tolist() == [1, 1]
    assert sizes == [1, 1]


def test_a_coastal_site_takes_the_nearest_valid_cell(tmp_path):
    path = write(tmp_path / "land.tif", [np.where(CELLS % 80 < 30, CELLS, -1)])
    table = pd.DataFrame({"pool": ["inland", "coast", "far"], "lon": [36.95, 37.25, 39.0]})
    table = table.assign(lat=0.05, year=2010, mutation="crt 76T", present=1, tested=2)
    with pytest.warns(DataWarning):
        prepared = prepare(table, covariates={"x": path})
    assert "nearest valid cell was used: coast (33.4 km)" in prepared.warnings[0]
    assert prepared.pools.table["x"].tolist() == [49 * 80 + 29] * 2
    assert prepared.account[["pool", "reason"]].to_numpy().tolist() == [
        ["far", "no covariate value"]
    ]
    assert np.isnan(open_covariate("x", path).sample(0.05, 37.25, 2010))


def test_bad_rasters(tmp_path):
    with pytest.raises(InputError, match="holds no GeoTIFF"):
        open_covariate("x", tmp_path)
    (tmp_path / "text.tif").write_text("not a raster")
    write(tmp_path / "nowhere.tif", [CELLS], Affine(1000, 0, 0, 0, -1000, 0), crs=None)
    whole = write(tmp_path / "cut.tif", [CELLS])
    whole.write_bytes(whole.read_bytes()[:2000])
    for name, message in [
        ("text.tif", "as a GeoTIFF"),
        ("cut.tif", "as a GeoTIFF"),
        ("nowhere.tif", "no coordinate system"),
        ("absent.tif", "does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            open_covariate("x", tmp_path / name).sample(-4, 40, 2000)


def test_tables_by_country(tmp_path):
    path = tmp_path / "table.csv"
    for text in (
        "ISO,Name_0,Year,Pop,x_rmean,x_LCI\nKEN,K,2000,9,1,0\nKEN,K,2001,9,2,0\nSEN,S,2000,9,5,0\n",
        "Country;2000;2001\nKenya;1;2,0\nSénégal;5;NA\n",
    ):
        path.write_text(text, encoding="utf-8")
        covariate = open_covariate("x", path)
        values = covariate.sample(
            -1, 37, [2000.5, 2000, 2001, 2000], ["", "Senegal", "SEN", "Mali"]
        )
        np.testing.assert_equal(values, [1.5, 5, np.nan, np.nan])
        assert (covariate.grid, covariate.years) == (None, (2000, 2001))


def test_doubtful_tables(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("country,year,a,b,c\nKenya,2000,1,2,?!\nKEN,2000,1,3,1\n")
    assert open_covariate("x", f"{path}#A").sample(-1, 37, 2000) == 1
    for suffix, message in [
        ("", "x=PATH#COLUMN among: a, b"),
        ("#b", "row 3: KEN has a second, different value"),
        ("#c", "row 2: c .* is not a number"),
    ]:
        with pytest.raises(InputError, match=message):
            open_covariate("x", f"{path}{suffix}")


def test_covariate_options():
    assert parse_covariates(["a=b=c"]) == {"a": "b=c"}
    for options in (["rasters/"], ["a=x", "A=y"]):
        with pytest.raises(InputError, match=r"NAME=PATH|twice"):
            parse_covariates(options)
    with pytest.raises(InputError, match="cannot be the name"):
        open_covariate("year", "x.csv")
