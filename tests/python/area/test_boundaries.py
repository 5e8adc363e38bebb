import json
import sys

import numpy as np
import pyogrio
import pytest
import shapely
from shapely import box

from haplofield import DataWarning, InputError
from haplofield.area.boundaries import read_boundaries
from haplofield.area.features import reprojected
from haplofield.area.shapes import country_shape, square_km
from support import small_pools

pytestmark = pytest.mark.filterwarnings("error::haplofield.DataWarning")

POOLS = small_pools()
KENYAN, UGANDAN = box(36, -1, 38, 1), box(32, 1, 33, 2)


def read(source, region=None, column=None):
    return read_boundaries(source, POOLS, region, column)


def write_layer(path, crs, **options):
    shapes = [reprojected(shape, "EPSG:4326", crs or "EPSG:4326") for shape in (KENYAN, UGANDAN)]
    names = np.array(["Murang’a", "Lira"], dtype=object)  # noqa: RUF001
    outlines = shapely.to_wkb(shapes)
    pyogrio.raw.write(
        path, outlines, [names], ["ADM1_EN"], crs=crs, geometry_type="Polygon", **options
    )
    return path


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.shp.zip", "a.geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32736"])
def test_every_format_and_system_gives_the_same_areas(tmp_path, name, crs):
    first, second = read(write_layer(tmp_path / name, crs))
    assert (first.name[-1], first.country, second.name, second.country) == (
        *("a", "Kenya"),
        *("Lira", "Uganda"),
    )
    assert len(first.name) == 8 and (first.shape ^ KENYAN).area < 1e-4


def test_a_geopackage_of_several_layers_asks_which(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", "EPSG:4326", layer="old")
    write_layer(path, "EPSG:4326", layer="new")
    with pytest.raises(InputError, match=r"layers old, new; choose one, as in a.gpkg#new"):
        read(path)
    assert len(read(f"{path}#new")) == 2


def test_a_shapefile_without_its_system_is_read_only_if_it_is_in_degrees(tmp_path):
    for crs in ("EPSG:4326", "EPSG:32736"):
        write_layer(tmp_path / f"{crs[5:]}.shp", crs).with_suffix(".prj").unlink()
    with pytest.warns(DataWarning, match="no coordinate system"):
        assert len(read(tmp_path / "4326.shp")) == 2
    with pytest.raises(InputError, match="feature 1: its coordinates are not longitude"):
        read(tmp_path / "32736.shp")


def test_only_plain_geojson_and_countries_work_without_the_extra(geojson, tmp_path, monkeypatch):
    package = write_layer(tmp_path / "a.gpkg", "EPSG:4326")
    for module in ("pyogrio", "rasterio", "rasterio.crs", "rasterio.warp"):
        monkeypatch.setitem(sys.modules, module, None)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    assert read(geojson(("a", KENYAN), crs=crs))[0].name == "a"
    assert [one.name for one in read(None, "Uganda,Kenya")] == ["Kenya", "Uganda"]
    for source in (package, geojson(("a", KENYAN), crs="EPSG:3857")):
        with pytest.raises(InputError, match=r"haplofield\[areas\]"):
            read(source)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_survive_the_encodings_of_windows(geojson, encoding):
    path = geojson(("Ségou", KENYAN))
    path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), encoding)
    assert read(path)[0].name == "Ségou"


def test_repeated_and_missing_names_stay_separate_areas(geojson):
    shapes = [KENYAN, UGANDAN, box(38, -1, 39, 1), box(38, 1, 39, 2), box(37, 1, 38, 2)]
    names = ["Central", "Central", "Central", "Central (2)", None]
    with pytest.warns(DataWarning, match=r"2 areas .* became: Central \(3\), Area 5"):
        found = read(geojson(*zip(names, shapes, strict=True)))
    assert [one.name for one in found] == [*names[:2], "Central (3)", "Central (2)", "Area 5"]


def test_the_name_column_is_the_finest_usual_one_or_is_asked_for(geojson):
    gadm = [({"GID_0": "KEN", "NAME_1": "Rift", "NAME_2": name}, KENYAN) for name in "ab"]
    assert [(one.name, one.country) for one in read(geojson(*gadm))] == [
        ("a", "Kenya"),
        ("b", "Kenya"),
    ]
    path = geojson(({"code": "1", "jina": "Pwani"}, KENYAN))
    with pytest.raises(InputError, match=r"--name-column .* its columns are code, jina"):
        read(path)
    with pytest.raises(InputError, match="has no column 'nom'"):
        read(path, column="nom")
    assert read(path, column="JINA")[0].name == "Pwani"


def test_invalid_outlines_are_repaired_and_other_features_left_out(geojson):
    bow_tie = shapely.Polygon([(36, 0), (38, 2), (38, 0), (36, 2)])
    doubled = shapely.MultiPolygon([box(36, 0, 38, 1), box(37, 0, 39, 1)])
    areas = ("bow", bow_tie), ("dot", shapely.Point(36, 0)), ("none", None), ("twice", doubled)
    with pytest.warns(DataWarning) as caught:
        found = read(geojson(*areas))
    assert [(one.id, one.shape.area, one.shape.is_valid) for one in found] == [
        (1, 2, True),
        (4, 3, True),
    ]
    left_out, repaired = (str(one.message) for one in caught)
    assert left_out.endswith("no polygon: dot, none") and repaired.endswith("repaired: bow, twice")


@pytest.mark.parametrize("east", [181, -179])
def test_an_area_across_the_date_line_stays_small(geojson, east):
    ring = [(179, -17), (east, -17), (east, -16), (179, -16)]
    (found,) = read(geojson(("Cakaudrove", shapely.Polygon(ring))))
    assert found.shape.equals(box(179, -17, 180, -16) | box(-180, -17, -179, -16))
    assert found.country == "Fiji"


def test_a_region_keeps_its_own_areas(geojson):
    path = geojson(("k", KENYAN), ("u", UGANDAN), ("k", box(37, -3, 38, -2)))  # no warning
    assert [one.name for one in read(path, "Uganda")] == ["u"]
    assert [one.name for one in read(path, "37,0,40,3")] == ["k"]
    with pytest.raises(InputError, match="no area lies in the region Mali"):
        read(path, "Mali")


def test_built_in_countries_have_their_size_and_their_holes():
    assert square_km(country_shape("MLI")) == pytest.approx(1_240_000, rel=0.02)
    assert (country_shape("ZAF") & country_shape("LSO")).area < 0.01


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is not GeoJSON"),
        ("name,lat\n", "is not GeoJSON"),
        ("[1]", "FeatureCollection is needed"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygons"),
        ('{"type": "FeatureCollection", "features": [3]}', "feature 1: it cannot be read"),
        ('{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": 4}}', "feature 1"),
        ('{"type": "Feature", "crs": "EPSG:0"}', "coordinate system is not known"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, content, message):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(InputError, match=rf"a\.json.*{message}"):
        read(tmp_path / "a.json")
    (tmp_path / "a.gpkg").write_text(content)
    with pytest.raises(InputError, match=r"a\.gpkg"):
        read(tmp_path / "a.gpkg")
