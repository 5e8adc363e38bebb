import zipfile

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from shapely import box

from haplofield import DataWarning, InputError
from haplofield.area import weights
from haplofield.area.features import reprojected
from haplofield.area.layout import lay_out
from haplofield.area.points import choose_points
from haplofield.area.units import list_units
from haplofield.area.weights import land_cells, weighing
from haplofield.fitting.result import posterior_of
from support import tiny_fit


def cells_of(path, shape, count=300):
    with weighing(path) as weigh:
        return weigh(shape, count)


def centre(cells):
    return np.average([cells.lon, cells.lat], weights=cells.weight, axis=1)


def test_a_cell_that_a_border_crosses_is_shared_by_area(raster):
    path = raster([[100, 300], [-1, np.nan]], 30, 2, 1)
    assert cells_of(path, box(30.5, 0, 31.25, 2)).weight.sum() == pytest.approx(125)
    assert cells_of(path, box(31.1, 1.1, 31.101, 1.101)).weight.sum() == pytest.approx(300e-6)


def test_a_fine_raster_is_summed_exactly_in_strips(raster, monkeypatch):
    monkeypatch.setattr(weights, "_CELLS_IN_A_STRIP", 7000)
    values = np.zeros((400, 400))
    values[[50, 333, 399], [71, 290, 0]] = 1000, 3000, 5  # two towns, and one outside
    cells = cells_of(raster(values, 30, 4, 0.01), box(30.2, 0.2, 33.8, 3.8))
    assert sorted(cells.weight) == [1000, 3000]
    np.testing.assert_allclose(sorted(cells.lon), [30.715, 32.905])
    np.testing.assert_allclose(sorted(cells.lat), [0.665, 3.495])


def test_a_projected_raster_and_one_from_0_to_360_degrees(raster):
    utm = raster(np.ones((100, 100)), 400_000, 100_000, 1000, "EPSG:32636")
    shape = reprojected(box(420_000, 20_000, 460_000, 50_000), "EPSG:32636", "EPSG:4326")
    cells = cells_of(utm, shape)
    assert cells.weight.sum() == pytest.approx(1200, rel=1e-9)
    np.testing.assert_allclose(centre(cells), shape.centroid.coords[0], atol=1e-3)
    assert not len(cells_of(utm, box(-150, 10, -149, 11)).weight)
    turned = cells_of(raster(np.ones((18, 36)), 0, 90, 10), box(-10, 0, 10, 10))
    assert (turned.weight.sum(), turned.covered) == pytest.approx((2, 1))


@pytest.mark.parametrize("fine", [1, 5, 40])
def test_a_city_on_a_border_is_shared_whatever_the_size_of_the_cells(raster, fine):
    values = np.ones((30, 40))
    values[14, 20] += 10_000  # from 32° to 32.1°
    path = raster(np.kron(values, np.ones((fine, fine))) / fine**2, 30, 3, 0.1 / fine)
    west, east = (cells_of(path, box(x, 0.5, x + 1.5, 2.5)) for x in (30.54, 32.04))
    assert (west.weight.sum(), east.weight.sum()) == pytest.approx((4300, 6300), rel=1e-6)
    assert west.lon.max() < 32.04 < east.lon.min()


@pytest.mark.parametrize("size", [0.01, 0.3, 5])
def test_an_even_raster_gives_any_shape_its_area(raster, size, monkeypatch):
    monkeypatch.setattr(weights, "_CELLS_IN_A_STRIP", 20_000)
    path = raster(np.ones((int(5 / size), int(5 / size))), 30, 5, size)
    track = shapely.LineString(np.random.default_rng(1).uniform((31, 1), (34, 4), (12, 2)))
    for shape in (track.buffer(0.2), track.buffer(0.001)):
        assert cells_of(path, shape).weight.sum() * size**2 == pytest.approx(shape.area, rel=1e-5)


def cautions(areas, path):
    model = posterior_of(tiny_fit()).model
    layout = lay_out(model, areas, [2012], weights=path, covariates={"pfpr": 0.3})
    return list_units(layout, model.pools).table["cautions"].tolist()


def test_weights_that_miss_much_of_an_area_bring_a_caution_with_the_share(raster, geojson):
    values = np.ones((20, 40))
    values[:, 22:] = -1
    areas = geojson(("West", box(35, 0, 37, 2)), ("East", box(37, 0, 39, 2)))
    with pytest.warns(DataWarning, match=r"1 area partly outside the data .*: East \(10%\)"):
        west, east, total = cautions(areas, raster(values, 35, 2, 0.1))
    assert (west, east) == ("", "the weights reach only 10% of it")
    assert "the weights reach only 55% of it" in total


def test_gaps_between_settlements_and_in_lakes_bring_no_caution(raster, geojson):
    villages = np.full((400, 400), -1)
    villages[::5, ::5] = 9
    assert cautions(geojson(("a", box(36, 0, 38, 2))), raster(villages, 36, 2, 0.005))[0] == ""
    shore = np.ones((20, 10))
    shore[12:] = -1  # Lake Victoria
    assert cautions(geojson(("b", box(32.6, -1, 33.6, 1))), raster(shore, 32.6, 1, 0.1))[0] == ""


def test_a_band_is_chosen_by_year_name_or_number_or_the_choice_is_refused(tmp_path):
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 30, 0, -1, 1), "dtype": "uint8"}
    with rasterio.open(path := tmp_path / "p_2019_2020.tif", "w", "GTiff", 1, 1, 2, **grid) as file:
        file.write(np.array([[[3]], [[7]]], "uint8"))
        file.descriptions = "people", "cases"

    def total(choice):
        return cells_of(f"{path}{choice}", box(30, 0, 31, 1)).weight.sum()

    assert [total(x) for x in ("#2019", "#2020", "#Cases", "#2")] == pytest.approx([3, 7, 7, 7])
    with pytest.warns(DataWarning, match="the first was used"):
        assert total("") == pytest.approx(3)
    for choice in ("#2021", "#3", "#0", "#deaths", "#people,2020", "#"):
        with pytest.raises(InputError, match=f"has no {choice}; it has the years 2019, 2020"):
            total(choice)
    with pytest.raises(InputError, match="one name and one number"):
        total("#2019,2020")


def test_the_only_variable_of_a_file_is_not_taken_for_another(tmp_path):
    lat, lon = ("lat", [0.5, 1.5]), ("lon", [30.5, 31.5], {"units": "degrees_east"})
    pop = xr.Dataset({"pop": (("lat", "lon"), np.ones((2, 2)))}, {"lat": lat, "lon": lon})
    pop["lat"].attrs["units"] = "degrees_north"
    pop.to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert cells_of(tmp_path / "a.nc#pop", box(30, 0, 32, 2)).weight.sum() == pytest.approx(4)
    with pytest.raises(InputError, match="has no #cases; it has the variable pop"):
        cells_of(tmp_path / "a.nc#cases", box(30, 0, 32, 2))


def test_a_raster_in_an_archive_or_in_a_folder_of_any_name(raster, tmp_path):
    (folder := tmp_path / "!data #1").mkdir()
    with zipfile.ZipFile(folder / "A.ZIP", "w") as archive:
        archive.write(raster([[5]], 30, 1, 1, name=folder / "a.tif"), "inner/a.tif")
    for name in ("a.tif", "A.ZIP"):
        assert cells_of(folder / name, box(30, 0, 31, 1)).weight.sum() == pytest.approx(5)


def test_a_negative_weight_is_refused(raster):
    with pytest.raises(InputError, match=r"people\.tif has a negative weight, -99"):
        cells_of(raster([[5, -99]], 30, 1, 1), box(30, 0, 32, 1))


def test_land_counts_by_its_true_area_and_an_island_is_not_lost():
    north = land_cells(box(0, 0, 10, 60), 2000)
    assert north.weight[north.lat > 30].sum() / north.weight.sum() == pytest.approx(
        0.4226, abs=0.01
    )
    cells = land_cells(shapely.MultiPolygon([box(0, 0, 5, 5), box(20, 0, 20.01, 0.01)]), 100)
    assert cells.weight[cells.lon > 19].sum() == pytest.approx(1.236, rel=0.01)


def test_points_keep_the_centre_of_weight_and_follow_the_people(raster):
    values = np.ones((30, 30))
    values[:6, :6] = 100
    cells = cells_of(raster(values, 30, 3, 0.1), box(30, 0, 33, 3))
    points = choose_points(cells, 12)
    assert 6 < len(points.share) <= 12 and points.share.sum() == pytest.approx(1)
    found = points.share @ np.column_stack([points.lon, points.lat])
    np.testing.assert_allclose(found, centre(cells), atol=0.005)
    assert ((points.lon < 30.6) & (points.lat > 2.4)).mean() >= 0.5


def test_points_across_the_date_line_stay_there():
    shape = box(179, -17, 180, -16) | box(-180, -17, -179, -16)
    assert (np.abs(choose_points(land_cells(shape, 100), 5).lon) > 179).all()
