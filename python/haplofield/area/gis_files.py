"""One layer of polygons from any file that GDAL reads, also inside an archive."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import shapely
from shapely.errors import ShapelyError

from haplofield.area.shapes import Shape
from haplofield.errors import DataWarning, InputError, missing_package
from haplofield.storage.files import write_new
from haplofield.storage.guard import note_input
from haplofield.tables.encoding import chosen_encoding

_IN_ARCHIVES = (
    *(".shp", ".gpkg", ".geojson", ".json", ".topojson", ".geojsonl"),
    *(".kml", ".gml", ".fgb", ".tab", ".mif", ".sqlite"),
)
_COMPANIONS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".dat", ".map", ".id", ".mid", ".xsd")
_ONLY_POINTERS = ("OGR_VRT", "WFS", "OAPIF", "GDALG")  # they could fetch from anywhere
_BYTES = "ISO-8859-1"  # gives each byte back as it is


class Layer(NamedTuple):
    properties: list[dict[str, Any]]
    shapes: list[Shape | None]
    crs: str | None


def need_pyogrio(purpose: str) -> Any:
    try:
        import pyogrio
    except ImportError as error:
        raise missing_package(purpose, "pyogrio", "areas", error) from None
    return pyogrio


def read_layer(path: Path, wanted: str | None) -> Layer:
    pyogrio = need_pyogrio(f"reading {path}")
    with _within_reach(path) as file:
        try:
            address, name = _choose(pyogrio, path, _addresses(file), wanted)
            return _read(pyogrio, path, address, name)
        except (RuntimeError, ShapelyError, UnicodeError, OSError, zipfile.BadZipFile) as error:
            cause = re.sub(r"[.;]* It might help to specify the correct driver.*", "", str(error))
            raise InputError(f"cannot read {path}: {cause.replace(str(file), path.name)}") from None


def legacy_encoding(texts: list[bytes], path: Path) -> str:
    """The encoding of texts whose file does not declare a true one."""
    if all(_decodes(text, "utf-8") for text in texts):
        return "utf-8"
    encoding = chosen_encoding() or "cp1252"
    if not all(_decodes(text, encoding) for text in texts):
        raise InputError(f"{path} is neither in UTF-8 nor in {encoding}: give the right --encoding")
    if chosen_encoding() is None:
        odd = next(text for text in texts if not text.isascii()).decode(encoding)
        word = re.findall(r'[^"\n]{0,20}[^\0-\x7f][^"\n]{0,20}', odd)[0]
        advice = f"If {word!r} is misspelt, give --encoding."
        message = f"{path} is not UTF-8 and was read as Windows-1252. {advice}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return encoding


def _decodes(text: bytes, encoding: str) -> bool:
    try:
        text.decode(encoding)
    except UnicodeError:
        return False
    return True


@contextmanager
def _within_reach(path: Path) -> Iterator[Path]:
    """The file, or a copy: pyogrio splits a path at "!", and GDAL writes beside a GML file."""
    file = path.resolve()
    if file.is_dir():
        parts = list(file.iterdir())
    else:
        parts = [x for x in file.parent.iterdir() if x.stem.casefold() == file.stem.casefold()]
    needed = [x for x in parts if x == file or x.suffix.lower() in _COMPANIONS]
    for part in needed:
        note_input(part)
    if "!" not in str(file) and file.suffix.lower() not in (".gml", ".xml"):
        yield file
        return
    with tempfile.TemporaryDirectory() as scratch:
        for part in filter(Path.is_file, parts if file.is_dir() else needed):
            name = part.relative_to(file.parent).as_posix().replace("!", "_")
            write_new(Path(scratch, name), part.read_bytes())
        yield Path(scratch, file.name.replace("!", "_"))


def _addresses(file: Path) -> dict[str, str]:
    """GDAL's address of each data set in a file, under its name within the archive."""
    if file.suffix.lower() == ".gz":
        return {"": f"/vsigzip/{file}"}
    if file.suffix.lower() not in (".zip", ".kmz"):
        return {"": str(file)}
    with zipfile.ZipFile(file) as archive:
        members = [PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()]
    members = [x for x in members if not x.name.startswith(".") and "__MACOSX" not in x.parts]
    found = {x for x in members if x.suffix.lower() in _IN_ARCHIVES}
    found |= {x.parent for x in members if x.suffix == ".gdbtable"}
    return {str(x): f"/vsizip/{{{file}}}/{x}" for x in sorted(found)} or {"": f"/vsizip/{{{file}}}"}


def _choose(
    pyogrio: Any, path: Path, addresses: dict[str, str], wanted: str | None
) -> tuple[str, str]:
    """The address and the name of the one layer of polygons, or of that which the user named."""
    found, errors = [], []
    for member, address in addresses.items():
        try:
            layers = pyogrio.list_layers(address)
        except RuntimeError as error:  # an archive's JSON may be only a description
            if not member.lower().endswith(".json"):
                raise
            errors.append(error)
            continue
        found += [(member, address, name) for name, kind in layers if _may_hold_areas(kind)]
    if not found:
        raise errors[0] if errors else InputError(f"{path} has no layer of polygons")
    names = [name for *_, name in found]
    choices = {
        name if names.count(name) == 1 else member.replace("/", ":"): (address, name)
        for member, address, name in found
    }
    if wanted is None and len(found) == 1:
        return found[0][1:]
    alike = [name for name in choices if name.casefold() == (wanted or "").casefold()]
    if wanted not in choices and len(alike) != 1:
        raise InputError(
            f"{path} has the layer{'s' * (len(choices) > 1)} {', '.join(choices)}; "
            f"choose one, as in {path.name}#{list(choices)[-1]}"
        )
    return choices[wanted if wanted in choices else alike[0]]


def _may_hold_areas(kind: str | None) -> bool:
    return kind is not None and not re.search("Point|Line", kind)


def _read(pyogrio: Any, path: Path, address: str, name: str) -> Layer:
    def read(**options: Any) -> Layer:
        about, _, outlines, columns = pyogrio.raw.read(address, layer=name, **options)
        rows = [
            {x: y[row] for x, y in zip(about["fields"], columns, strict=True)}
            for row in range(len(outlines))
        ]
        return Layer(rows, list(shapely.from_wkb(outlines, on_invalid="fix")), about["crs"])

    about = pyogrio.read_info(address, layer=name, encoding=_BYTES)
    if about["driver"] in _ONLY_POINTERS:
        raise InputError(f"{path} only points to data elsewhere; give the file that holds them")
    declared = None
    try:
        if pyogrio.read_info(address, layer=name)["encoding"] != _BYTES:
            declared = read()
    except UnicodeError:
        pass
    if declared is not None and about["driver"] != "ESRI Shapefile":
        return declared
    # A shapefile often declares no encoding, or its writer's default and not the true one.
    raw = read(encoding=_BYTES)
    texts = [text.encode(_BYTES) for text in _texts(raw)]
    is_utf8 = all(_decodes(text, "utf-8") for text in texts)
    garbled = declared is None or re.search("[\x80-\x9f\ufffd]", "".join(_texts(declared)))
    if declared is not None and not (is_utf8 or garbled or chosen_encoding()):
        return declared
    encoding = legacy_encoding(texts, path)

    def decoded(value: Any) -> Any:
        return value.encode(_BYTES).decode(encoding) if isinstance(value, str) else value

    rows = [{decoded(key): decoded(x) for key, x in row.items()} for row in raw.properties]
    return raw._replace(properties=rows)


def _texts(layer: Layer) -> list[str]:
    values = (x for row in layer.properties for x in (*row.values(), *row))
    return list(dict.fromkeys(x for x in values if isinstance(x, str)))
