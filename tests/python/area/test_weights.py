import numpy as np
import pytest
import shapely
from shapely import box

from haplofield import InputError
from haplofield.area import weights
from haplofield.area.features import reprojected
from haplofield.area.points import choose_points
from haplofield.area.weights import land_cells, weighing


def cells_of(path, shape, count=300):
    with weighing(path) as weigh:
        return weigh(shape, count)


def centre(cells):
    return np.average([cells.lon, cells.lat], weights=cells.weight, axis=1)


def test_a_cell_that_a_border_crosses_is_shared_by_area(raster):
    path = raster([[100, 300], [-1, np.nan]], 30, 2, 1)
    assert cells_of(path, box(30.5, 0, 31.25, 2)).weight.sum() == pytest.approx(125, rel=0.05)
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
    assert cells.weight.sum() == 1200
    np.testing.assert_allclose(centre(cells), shape.centroid.coords[0], atol=1e-3)
    assert not len(cells_of(utm, box(-150, 10, -149, 11)).weight)
    turned = cells_of(raster(np.ones((18, 36)), 0, 90, 10), box(-10, 0, 10, 10))
    assert (turned.weight.sum(), turned.covered) == pytest.approx((2, 1))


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
