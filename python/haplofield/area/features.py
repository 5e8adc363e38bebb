"""The features of a GeoJSON file, a GeoPackage or a shapefile, in longitude and latitude.

GeoJSON in WGS 84 needs only Shapely. Everything else needs the extra `areas`.
"""

import json
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape as from_mapping

from haplofield.area.shapes import Shape
from haplofield.errors import DataWarning, InputError
from haplofield.files import PathLike
from haplofield.geography.raster_files import DEGREES, project
from haplofield.guard import note_input
from haplofield.limits import MAX_FILE_BYTES

AreaSource = PathLike | Mapping[str, Any]  # or anything with a `__geo_interface__`

_WGS84 = re.compile(r"(?i)(urn:ogc:def:crs:)?(EPSG:[\d.]*:?4326|(OGC:[\d.]*:?)?CRS:?84)")
_DRIVERS = ("GPKG", "ESRI Shapefile")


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
    if path.is_file() and path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES // 10**6} MB: simplify its outlines")
    if path.is_dir() or path.suffix.lower() in (".gpkg", ".shp", ".zip"):
        return _from_gdal(path, layer)
    try:
        content = json.loads(_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not GeoJSON ({error}), a GeoPackage (.gpkg) or a shapefile (.shp, .zip)"
        ) from None
    return _from_geojson(content, str(path), None)


def need_pyogrio(purpose: str) -> Any:
    try:
        import pyogrio
    except ImportError:
        raise InputError(f"{purpose} needs pyogrio: pip install 'haplofield[areas]'") from None
    return pyogrio


def _text(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:  # as older programs on Windows save it
        return content.decode("cp1252")


def _from_geojson(content: Any, name: str, crs: str | None) -> Features:
    kind = content.get("type") if isinstance(content, Mapping) else None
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
    pyogrio = need_pyogrio(f"reading {path}")
    file = path.resolve()
    try:
        layers = [name for name, kind in pyogrio.list_layers(file) if _may_hold_areas(kind)]
        if not layers:
            raise InputError(f"{path} has no layer of polygons")
        if layer not in layers and (layer is not None or len(layers) > 1):
            raise InputError(
                f"{path} has the layers {', '.join(layers)}; "
                f"choose one, as in {path.name}#{layers[-1]}"
            )
        if pyogrio.read_info(file, layer=layer or layers[0])["driver"] not in _DRIVERS:
            raise InputError(f"{path} is neither a GeoPackage nor a shapefile")
        about, _, outlines, columns = pyogrio.raw.read(file, layer=layer or layers[0])
        shapes = list(shapely.from_wkb(outlines, on_invalid="fix"))
    except (RuntimeError, ShapelyError, UnicodeError) as error:  # pyogrio's are RuntimeErrors
        raise InputError(f"cannot read {path}: {error}") from None
    properties = [
        {name: column[row] for name, column in zip(about["fields"], columns, strict=True)}
        for row in range(len(shapes))
    ]
    shapes = _in_degrees(shapes, about["crs"], str(path))
    if about["crs"] is None:
        message = f"{path} has no coordinate system and was read as longitude and latitude"
        warnings.warn(message, DataWarning, stacklevel=2)
    return Features(str(path), properties, shapes)


def _may_hold_areas(kind: str | None) -> bool:
    return kind is not None and not re.search("Point|Line", kind)


def _in_degrees(shapes: list[Shape | None], crs: str | None, name: str) -> list[Shape | None]:
    if crs is not None and not _WGS84.fullmatch(crs):
        try:
            from rasterio.crs import CRS
        except ImportError:
            raise InputError(
                f"{name} is not in WGS 84, and so needs rasterio: pip install 'haplofield[areas]'"
            ) from None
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
