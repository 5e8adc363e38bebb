import numpy as np
import pytest

import haplofield as hf
from haplofield.geography.grid import Box, Grid
from haplofield.geography.rasters import Extent
from haplofield.maps import extent
from haplofield.maps.extent import choose_area, rings_in
from support import small_pools, small_table

POOLS = small_pools()


def area_of(region=None, resolution=None, raster=None, land_mask=True, pools=POOLS):
    return choose_area(pools, region, resolution, raster, land_mask)


def country_of(area, lat, lon):
    """The country of the cell at a place, or None if that cell is not mapped."""
    cell = area.grid.cells_at(np.array([lat]), np.array([lon]))[0]
    return dict(zip(area.cells, area.country, strict=True)).get(cell)


def test_a_box_on_grid_lines_gains_no_cell_from_rounding():
    grid = Grid.covering(Box(0.3, -0.7, 0.9, 0.6), 0.1, 0.1)
    assert grid.shape == (13, 6)
    assert (grid.lon[0], grid.lat[0], grid.lat[-1]) == (0.35, 0.55, -0.65)


def test_by_default_the_grid_covers_the_surveys_and_leaves_out_the_sea():
    area = area_of()
    cells = area.grid.cells_at(POOLS.sites["lat"].to_numpy(), POOLS.sites["lon"].to_numpy())
    assert np.isin(cells, area.cells).all()
    assert area.grid.box.width < 60 and area.grid.box.height < 35
    assert country_of(area, 0.3, 32.6) == "UGA"
    assert country_of(area, -9, -9) is None
    assert country_of(area_of(land_mask=False), -9, -9) == ""


def test_a_region_keeps_its_countries_with_their_coasts_and_islands():
    area = area_of("Tanzania, Comoros", 1.0)
    assert set(area.country) == {"TZA", "COM"}
    assert country_of(area, -6.2, 39.3) == "TZA"  # Zanzibar
    assert country_of(area, -1.3, 39.5) is None  # Kenya


def test_a_country_inside_another_is_a_hole():
    assert country_of(area_of("South Africa", 0.25), -29.5, 28.3) is None


def test_surveys_far_out_at_sea_still_get_a_map():
    table = small_table()
    at_sea = hf.read_pools(table.assign(lat=table["lat"] / 10 - 25, lon=table["lon"] / 10 - 15))
    area = area_of(pools=at_sea)
    assert area_of(area.grid.box, pools=at_sea).clip is None
    assert len(area.cells) == area.grid.rows * area.grid.columns


def test_a_regional_raster_gives_the_whole_grid_and_a_global_one_its_cells():
    regional = area_of(raster=Extent(29.05, -4.0, 35.05, 2.0, 0.3, 0.2)).grid
    assert regional == Grid(29.05, 2.0, 0.3, 0.2, 30, 20)
    for west in (-180, 0):
        box = area_of(raster=Extent(west, -60.1, west + 360, 84.9, 0.5, 0.5)).grid.box
        assert box.west < POOLS.sites["lon"].min() and box.width < 60
        assert (84.9 - box.north) / 0.5 == pytest.approx(round((84.9 - box.north) / 0.5))


@pytest.mark.parametrize("region", ["Fiji", "176,-20,-178,-15", (176, -20, 182, -15)])
@pytest.mark.parametrize("west", [None, -180, 0, 170, -190])
def test_a_region_may_cross_the_180th_meridian(region, west):
    width = 360 if west in (-180, 0) else 20
    raster = None if west is None else Extent(west, -30, west + width, 0, 0.1, 0.1)
    area = area_of(region, 0.1, raster)
    assert area.grid.box.width < 10
    assert country_of(area, -17.8, 178) == country_of(area, -16.85, -179.95) == "FJI"


def test_outlines_are_shifted_into_a_box_across_the_180th_meridian():
    for west in np.array([176.0, -184.0]):
        lon = np.concatenate([ring[:, 0] for _, ring in rings_in(Box(west, -20, west + 6, -15))])
        assert west < lon.min() < west + 2 and west + 5 < lon.max() < west + 7


def test_surveys_round_the_world_keep_the_usual_view():
    lon = np.resize([-170, -100, -30, 30, 110, 170], 24).repeat(4)
    box = area_of(resolution=5, pools=hf.read_pools(small_table().assign(lon=lon))).grid.box
    assert (box.west, box.east) == (-180, 180)


def test_maps_that_are_too_large_are_refused_before_any_cell_is_looked_at(monkeypatch):
    monkeypatch.delattr(extent, "country_at")
    with pytest.raises(hf.InputError, match=r"take 4\.8 GB, and the limit is 4 GB"):
        choose_area(POOLS, (0, 0, 40, 30), 0.01, None, True, layers=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "Atlantis"}, "not a known region"),
        ({"region": "40,0,30,5"}, "west,south,east,north"),
        ({"region": (1, 2, 3)}, "west,south,east,north"),
        ({"region": (-30, -30, -25, -25)}, "holds no land"),
        ({"resolution": 0}, "resolution must be"),
        ({"resolution": 1e-4}, "coarser resolution"),
        ({"resolution": 1e-320}, "resolution"),
        ({"region": "Ghana", "raster": Extent(30, 0, 35, 5, 1, 1)}, "does not reach"),
    ],
)
def test_an_impossible_area_is_refused(options, message):
    with pytest.raises(hf.InputError, match=message):
        area_of(**options)
