import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio.transform import Affine

from haplofield import DataWarning, InputError
from haplofield.geography.covariates import open_covariate

KENYA = Affine(1, 0, 34, 0, -1, 5)
CELLS = np.arange(10 * 8, dtype="float32").reshape(10, 8)
PLACE, VALUE = (2.5, 37.5), 2 * 8 + 3


def geotiff(path, cells=CELLS, grid=KENYA, crs="EPSG:4326"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", "GTiff", 8, 10, 1, crs, grid, "float32", -1) as raster:
            raster.write(cells, 1)
    return path


def climate(times=(0, 1), units="years since 2010-01-01", calendar="standard"):
    """As climate centres write netCDF: south first, with a time axis and no named projection."""
    values = np.stack([CELLS[::-1] + 100 * i for i in range(len(times))])
    coords = {
        "time": ("time", np.array(times, float), {"units": units, "calendar": calendar}),
        "lat": ("lat", np.arange(-4.5, 5), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(34.5, 42), {"units": "degrees_east"}),
    }
    return xr.Dataset({"rain": (list(coords), values)}, coords)


def netcdf(dataset, path):
    dataset.to_netcdf(path, engine="h5netcdf")
    return path


@pytest.mark.parametrize(
    ("suffix", "driver"),
    [
        *[("nc", "netCDF"), ("asc", "AAIGrid"), ("flt", "EHdr"), ("vrt", "VRT")],
        *[("img", "HFA"), ("txt", "AAIGrid"), ("dat", "ENVI")],
    ],
)
def test_any_format_alone_or_in_a_folder_of_years(tmp_path, suffix, driver):
    (folder := tmp_path / "years").mkdir()
    for year in (2010, 2011):
        source = geotiff(tmp_path / f"{year}.tif", CELLS + year)
        rasterio.shutil.copy(source, folder / f"rain_{year}.{suffix}", driver)
    (folder / "README.txt").write_text("Rain in Kenya\n")
    alone = open_covariate("rain", folder / f"rain_2011.{suffix}")
    assert alone.sample(*PLACE, 2011) == VALUE + 2011
    assert alone.grid == pytest.approx((34, -5, 42, 5, 1, 1))
    values = open_covariate("rain", folder).sample(*PLACE, [2010, 2011])
    assert list(values) == [VALUE + 2010, VALUE + 2011]


def test_a_table_stays_a_table_whatever_its_name(tmp_path):
    pd.DataFrame({"country": ["Kenya"], "rain": 7}).to_csv(tmp_path / "rain.txt", index=False)
    assert open_covariate("rain", tmp_path / "rain.txt").sample(*PLACE, 2010) == 7


@pytest.mark.filterwarnings("error::haplofield.DataWarning")
@pytest.mark.parametrize(
    ("times", "units", "calendar"),
    [
        ((1, 2), "years since 2009-01-01", "standard"),
        ((6, 18), "months since 2009-07", "standard"),
        ((1900, 2000), "days since 2005-09-01", "gregorian"),  # these look like years
        ((3600, 3960), "days since 2000-1-1 00:00:00", "360_day"),
        ((964248, 981767), "hours since 1900-01-01", "standard"),
    ],
)
def test_a_time_axis_gives_the_years(tmp_path, times, units, calendar):
    rain = open_covariate("rain", netcdf(climate(times, units, calendar), tmp_path / "a.nc"))
    assert rain.years == (2010, 2011)
    assert list(rain.sample(*PLACE, [2010, 2011])) == [VALUE, VALUE + 100]


def test_one_variable_among_several_is_chosen_by_name(tmp_path):
    path = netcdf(climate().assign(heat=lambda d: -d["rain"]), tmp_path / "a.nc")
    assert open_covariate("Heat", path).sample(*PLACE, 2010) == -VALUE
    assert open_covariate("heat", f"{path}#rain").sample(*PLACE, 2010) == VALUE
    assert open_covariate("x", f"{path}#rain,1990").years == (1990, 1991)
    with pytest.raises(InputError, match=r"several rasters: .*heat.*a\.nc#"):
        open_covariate("x", path)
    with pytest.raises(InputError, match="#heat must be"):
        open_covariate("x", f"{netcdf(climate(), tmp_path / 'b.nc')}#heat")


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (climate(units="months since 2010-01-01"), "several bands in one year"),
        (climate(units="moons since 2010-01-01"), "cannot read the times"),
        (climate().isel(lon=[0, 1, 2, 6, 7]), "does not say where it lies"),
        (climate().transpose("time", "lon", "lat"), "on its side"),
    ],
)
def test_a_netcdf_file_that_would_be_misread_is_refused(tmp_path, dataset, message):
    with pytest.raises(InputError, match=message):
        open_covariate("rain", netcdf(dataset, tmp_path / "a.nc"))


@pytest.mark.parametrize(
    ("grid", "crs", "message"),
    [
        (Affine(1000, 0, 2e5, 0, -1000, 9.9e6), "EPSG:4326", "says that it is in degrees"),
        (Affine(1, 0, 5, 0, -1, 110), "EPSG:4326", "says that it is in degrees"),
        (KENYA, "EPSG:32737", "as degrees would"),
        (Affine(1000, 0, 1e9, 0, -1000, 1e9), "EPSG:32737", "nowhere on Earth"),
        (KENYA, 'LOCAL_CS["plan",UNIT["metre",1]]', "nowhere on Earth"),
        (Affine.identity(), "EPSG:4326", "does not say where it lies"),
        (Affine(1, 1, 34, 1, 1, 5), "EPSG:4326", "does not say where it lies"),
    ],
)
def test_a_georeference_that_makes_no_sense_is_refused(tmp_path, grid, crs, message):
    with pytest.raises(InputError, match=message):
        open_covariate("x", geotiff(tmp_path / "a.tif", grid=grid, crs=crs))


def test_degrees_without_a_coordinate_system_are_read_with_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="read as longitude and latitude"):
        covariate = open_covariate("x", geotiff(tmp_path / "a.tif", crs=None))
    assert covariate.sample(*PLACE, 2010) == VALUE
