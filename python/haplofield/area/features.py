"""The features of a file of areas, in longitude and latitude.

GeoJSON in WGS 84 needs only Shapely. Everything else needs the extra `areas`.
"""

import json
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape as from_mapping

from haplofield.area.gis_files import legacy_encoding, read_layer
from haplofield.area.shapes import Shape
from haplofield.arguments.limits import MAX_FILE_BYTES
from haplofield.errors import DataWarning, InputError, missing_package
from haplofield.geography.raster_files import DEGREES, project
from haplofield.storage.files import PathLike
from haplofield.storage.guard import note_input

AreaSource = PathLike | Mapping[str, Any]  # or anything with a `__geo_interface__`

_WGS84 = re.compile(r"(?i)(urn:ogc:def:crs:)?(EPSG:[\d.]*:?4326|(OGC:[\d.]*:?)?CRS:?84)")
_GEOMETRIES = ("Polygon", "MultiPolygon", "GeometryCollection")
_UNDEFINED = re.compile(r'LOCAL_CS|ENGCRS|\w+\["Undefined')  # as a GeoPackage says that it has none


@dataclass(frozen=True)
class Features:
    source: str  # for messages
    properties: list[dict[str, Any]]
    shapes: list[Shape | None]


def split_layer(source: PathLike) -> tuple[Path, str | None]:
    """The file and the layer of `borders.gpkg#provinces`."""
    text = os.path.expanduser(source)
    if "#" in Path(text).name and not os.path.exists(text):
        text, _, layer = text.rpartition("#")
        return Path(text), layer
    return Path(text), None


def read_features(source: AreaSource) -> Features:
    if not isinstance(source, str | os.PathLike):
        crs = getattr(source, "crs", None)
        content = getattr(source, "__geo_interface__", source)
        return _from_geojson(content, "the areas", None if crs is None else str(crs))
    path, layer = split_layer(source)
    if not path.exists():
        raise InputError(f"{path} does not exist")
    note_input(path)
    if path.is_dir() or not _may_be_json(path):
        return _from_gdal(path, layer)
    try:
        content = json.loads(_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        with suppress(InputError):  # one feature on each line, or another format by this name
            return _from_gdal(path, layer)
        raise InputError(f"{path} is not GeoJSON: {error}") from None
    if isinstance(content, dict) and (
        content.get("type") == "Topology" or "geometryType" in content
    ):
        return _from_gdal(path, layer)  # TopoJSON, or Esri's JSON
    if layer not in (None, path.stem, isinstance(content, dict) and content.get("name")):
        raise InputError(f"{path} has no layer {layer!r}: GeoJSON has only one, so leave it out")
    return _from_geojson(content, str(path), None)


def _may_be_json(path: Path) -> bool:
    if not path.is_file() or path.suffix.lower() in (".json", ".geojson"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES // 10**6} MB: simplify its outlines")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    encoding: str = json.detect_encoding(content)
    if encoding == "utf-8" and b"\0" not in content:
        encoding = legacy_encoding([content], path)
    return content.decode(encoding)


def _from_geojson(content: Any, name: str, crs: str | None) -> Features:
    kind = content.get("type") if isinstance(content, Mapping) else None
    if kind in _GEOMETRIES:
        content, kind = {"geometry": content, "crs": content.get("crs")}, "Feature"
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError(f"{name}: GeoJSON with a FeatureCollection is needed")
    features = content.get("features") if kind == "FeatureCollection" else [content]
    if not isinstance(features, list | tuple):
        raise InputError(f"{name} has no list of features")
    properties, shapes = [], []
    for number, feature in enumerate(features, start=1):
        try:
            geometry = feature.get("geometry")
            with np.errstate(invalid="ignore"):
                shapes.append(from_mapping(geometry) if geometry else None)
            properties.append(dict(feature.get("properties") or {}))
        except (ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{name}, feature {number}: it cannot be read ({error})") from None
    if declared := content.get("crs"):
        try:
            crs = declared if isinstance(declared, str) else str(declared["properties"]["name"])
        except (KeyError, TypeError):
            raise InputError(f"{name}: its `crs` has no name, such as EPSG:32736") from None
    return Features(name, properties, _in_degrees(shapes, crs, name))


def _from_gdal(path: Path, layer: str | None) -> Features:
    properties, shapes, crs = read_layer(path, layer)
    crs = None if crs is None or _UNDEFINED.match(crs) else crs
    shapes = _in_degrees(shapes, crs, str(path))
    if crs is None:
        message = f"{path} has no coordinate system and was read as longitude and latitude"
        warnings.warn(message, DataWarning, stacklevel=2)
    return Features(str(path), properties, shapes)


def _in_degrees(shapes: list[Shape | None], crs: str | None, name: str) -> list[Shape | None]:
    if crs is not None and not _WGS84.fullmatch(crs):
        try:
            from rasterio.crs import CRS
        except ImportError as error:
            purpose = f"{name} is not in WGS 84, and so"
            raise missing_package(purpose, "rasterio", "areas", error) from None
        try:
            system = CRS.from_user_input(crs)
        except ValueError as error:
            raise InputError(f"{name}: its coordinate system is not known ({error})") from None
        shapes = [reprojected(shape, system, DEGREES) for shape in shapes]
    for number, shape in enumerate(shapes, start=1):
        x, y = shapely.get_coordinates(shape).T
        if not ((np.abs(x) <= 360.001) & (np.abs(y) <= 90.001)).all():
            raise InputError(
                f"{name}, feature {number}: its coordinates are not longitude and latitude; "
                "the file's coordinate system is missing or wrong"
            )
    return shapes


def reprojected(shape: Shape | None, source: Any, target: Any) -> Shape | None:
    """Long edges are cut up first, since they bend. Places out of reach become infinite."""
    if shape is None or not 0 < shape.length < np.inf:
        return shape
    fine = shapely.segmentize(shape, shape.length / 64)
    return shapely.transform(
        fine, lambda xy: np.nan_to_num(np.column_stack(project(source, target, *xy.T)), nan=np.inf)
    )
