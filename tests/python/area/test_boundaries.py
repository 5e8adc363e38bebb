import json
import sys
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from shapely import box

from haplofield import DataWarning, InputError, text_encoding
from haplofield.area.boundaries import read_boundaries
from haplofield.area.features import reprojected
from haplofield.area.shapes import country_shape, square_km
from support import small_pools

pytestmark = pytest.mark.filterwarnings("error::haplofield.DataWarning")

POOLS = small_pools()
KENYAN, UGANDAN = box(36, -1, 38, 1), box(32, 1, 33, 2)


def read(source, region=None, column=None):
    return read_boundaries(source, POOLS, region, column)


def write_layer(path, crs="EPSG:4326", names=("Murang’a", "Lira"), **options):  # noqa: RUF001
    shapes = [reprojected(shape, "EPSG:4326", crs or "EPSG:4326") for shape in (KENYAN, UGANDAN)]
    names = np.array(names, dtype=object)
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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_names_survive_the_encodings_of_windows(geojson, encoding):
    path = geojson(("Ségou", KENYAN))
    path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), encoding)
    assert read(path)[0].name == "Ségou"


def names_in(source):
    return [one.name for one in read(source)]


@pytest.fixture(params=["shapefile", "wrongly declared", "geojson"])
def undeclared(request, tmp_path, geojson):
    """Writes names in an encoding that the file does not declare."""

    def write(names, encoding):
        if request.param == "geojson":
            path = geojson(*zip(names, (KENYAN, UGANDAN), strict=True))
            path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), encoding)
            return path
        path = write_layer(tmp_path / "a.shp", names=names, encoding=encoding)
        path.with_suffix(".cpg").unlink()
        if request.param == "wrongly declared":
            path.with_suffix(".cpg").write_text("1252" if encoding == "utf-8" else "UTF-8")
        return path

    return write


def test_an_encoding_is_recognised_given_or_guessed_aloud(undeclared):
    french, tajik = ["Ségou", "Île Verte"], ["Хатлон", "Согд"]
    assert names_in(undeclared(french, "utf-8")) == french
    with pytest.warns(DataWarning, match="Windows-1252. If 'Ségou' is misspelt, give --encoding"):
        assert names_in(undeclared(french, "cp1252")) == french
    with text_encoding("cp1251"):
        assert names_in(undeclared(tajik, "cp1251")) == tajik
    with text_encoding("ascii"), pytest.raises(InputError, match="nor in ascii"):
        read(undeclared(tajik, "cp1251"))


def test_a_declared_encoding_is_believed(tmp_path):
    path = write_layer(tmp_path / "a.shp", names=["Хатлон", "Согд"], encoding="cp1251")
    assert names_in(path) == ["Хатлон", "Согд"]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb", "a.gml", "a.geojsonl", "a.tab"])
def test_what_gdal_reads_is_read_in_any_folder_and_in_any_archive(tmp_path, name):
    (plain := tmp_path / "plain").mkdir()
    write_layer(plain / name, names=["Embu", "Lira"])
    folder = plain.rename(tmp_path / "!results; 1")
    files = sorted(folder.iterdir())
    assert sorted(names_in(folder / name)) == ["Embu", "Lira"] and sorted(folder.iterdir()) == files
    with zipfile.ZipFile(folder / "B.ZIP", "w") as archive:
        archive.writestr("about.json", "{}")
        for file in files:
            archive.write(file, f"inner/{file.name}")
            archive.writestr(f"__MACOSX/inner/._{file.name}", "")
    assert sorted(names_in(folder / "B.ZIP")) == ["Embu", "Lira"]


def test_an_archive_of_several_shapefiles_asks_which(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for level in ("adm1", "adm2"):
            write_layer(tmp_path / f"{level}.shp", names=[level, "Lira"])
            for file in tmp_path.glob(f"{level}.*"):
                archive.write(file, f"{level}/{file.name.upper()}")
    with pytest.raises(InputError, match=r"layers ADM1, ADM2; choose one, as in all\.zip#ADM2"):
        read(tmp_path / "all.zip")
    assert names_in(tmp_path / "all.zip#adm2")[0] == "adm2"


@pytest.mark.filterwarnings("ignore:.crs. was not provided")
def test_topojson_and_a_geopackage_with_an_undefined_system(tmp_path):
    square = {"type": "Polygon", "arcs": [[0]], "properties": {"name": "Embu"}}
    objects = {"a": {"type": "GeometryCollection", "geometries": [square]}}
    arcs = [list(KENYAN.exterior.coords)]
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "Topology", "objects": objects, "arcs": arcs})
    )
    write_layer(tmp_path / "a.gpkg", None, ["Embu", "Lira"], layer_options={"SRID": "-1"})
    for name in ("a.json", "a.gpkg"):
        with pytest.warns(DataWarning, match="no coordinate system"):
            first, *_ = read(tmp_path / name)
        assert first.name == "Embu" and first.shape.equals(KENYAN)


def test_the_true_cause_is_passed_on(tmp_path, geojson):
    write_layer(tmp_path / "a.shp").with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"Unable to open a\.shx|Unable to open .*a\.shx"):
        read(tmp_path / "a.shp")
    with pytest.raises(InputError, match="has no layer 'districts'"):
        read(f"{geojson(('a', KENYAN))}#districts")


@pytest.mark.parametrize("sizes", [[3071.5, 12.25], ["3071.5", "1,200 km2"], [3071, 12]])
def test_a_column_of_sizes_gives_no_names(geojson, sizes):
    for column in ("DISTRICT", "wilaya"):
        rows = [{"AREA": size, column: name} for size, name in zip(sizes, "ab", strict=True)]
        found = read(geojson(*((row, KENYAN) for row in rows)))
        assert [(one.name, one.named_by) for one in found] == [("a", column), ("b", column)]
    with pytest.raises(InputError, match="--name-column"):
        read(geojson(*(({"AREA": size}, KENYAN) for size in sizes)))


@pytest.mark.parametrize(
    ("spellings", "one"),
    [
        (["KENYA", "Kenya", "kenya ", "KEN", None], "Kenya"),
        (["Ivory Coast", "Côte d'Ivoire", "Ivory Coast"], "Ivory Coast"),
        (["ATLANTIS", "Atlantis"], "Atlantis"),
        ([404, 404], "Kenya"),
    ],
)
def test_a_country_has_one_spelling(geojson, spellings, one):
    rows = [{"name": f"n{at}", "country": name} for at, name in enumerate(spellings)]
    assert {area.country for area in read(geojson(*((row, KENYAN) for row in rows)))} == {one}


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
