"""Raster files in any format that GDAL reads: finding them, opening them, and their cells."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import DataWarning, InputError, missing_package
from haplofield.storage.guard import note_input

Floats = NDArray[np.float64]

DEGREES = "EPSG:4326"

_GEOTIFF = (".tif", ".tiff", ".geotiff", ".gtiff")
_OTHERS = (
    *(".nc", ".nc4", ".asc", ".flt", ".bil", ".bsq", ".bip", ".vrt", ".img", ".grd"),
    *(".sdat", ".rst", ".jp2", ".grib", ".grb", ".grib2", ".grb2", ".gpkg", ".xyz"),
)
_MOSAICS = ("VRT", "GTI")
_TABLES = (".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods")
_SIDECARS = (".ovr", ".aux", ".msk", ".xml", ".hdr", ".prj", ".png", ".jpg", ".pdf")


def is_raster(path: Path) -> bool:
    """Whether a path names rasters and not a table. GDAL is asked when the name does not say."""
    is_pattern = "*" in path.name and not path.exists()
    if path.is_dir() or is_pattern or path.suffix.lower() in _GEOTIFF + _OTHERS:
        return True
    if path.suffix.lower() in _TABLES or not path.is_file():
        return False
    address = _address(path)
    try:
        with _dataset(path, address) as raster:
            return bool(raster.driver != "XYZ")  # which takes any table of numbers
    except InputError:
        return False


def list_files(path: Path) -> list[Path]:
    """The rasters of a file, a folder or a pattern. Where there are GeoTIFFs, only they count."""
    if path.is_file() or (path / "hdr.adf").is_file() or path.suffix == ".zarr":
        return [path]  # ArcInfo and Zarr keep one raster in a folder
    if not path.is_dir() and "*" not in path.name:
        raise InputError(f"{path} does not exist")
    found = path.glob("*") if path.is_dir() else path.parent.glob(path.name)
    files = sorted(p for p in found if p.name[0] != "." and p.is_file())
    paths = [p for p in files if p.suffix.lower() in _GEOTIFF]
    paths = paths or [p for p in files if p.suffix.lower() not in _SIDECARS and is_raster(p)]
    if not paths:
        raise InputError(f"{path} holds no GeoTIFF (.tif) files, and no other rasters")
    return paths


@contextmanager
def opened(path: Path, variable: str | None = None) -> Iterator[Any]:
    """A rasterio dataset. `variable` chooses among those of a file such as netCDF."""
    with ExitStack() as stack:
        note_input(path)
        raster = stack.enter_context(_dataset(path, _address(path)))
        if not raster.count:
            parts = {name.rpartition(":")[2].strip("/"): name for name in raster.subdatasets}
            raster = stack.enter_context(_dataset(path, _choose(path, parts, variable)))
        yield raster


def _address(path: Path) -> Path | str:
    """GDAL's name for a file, or for the one raster in an archive."""
    if path.suffix.lower() == ".gz":
        return f"/vsigzip/{path.resolve()}"
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return path.resolve()
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not Path(name).name.startswith(".")]
    found = [name for name in members if name.lower().endswith(_GEOTIFF + _OTHERS)]
    if len(found) > 1:
        raise InputError(f"{path} holds several rasters, such as {found[0]}: unpack it first")
    return "/".join([f"/vsizip/{{{path.resolve()}}}", *found])


@contextmanager
def _dataset(path: Path, address: Path | str) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError as error:
        raise missing_package(f"reading {path}", "rasterio", "raster", error) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(address)
        with raster:
            yield raster
    except rasterio.errors.RasterioError as error:
        kind = "GeoTIFF" if path.suffix.lower() in _GEOTIFF else "raster"
        raise InputError(f"cannot read {path} as a {kind}: {error.__cause__ or error}") from None


def note_files(raster: Any) -> None:
    """Count as input every file that GDAL reads for a raster: sidecars, and a mosaic's tiles."""
    waiting, seen = [(name, raster.driver) for name in raster.files], {raster.name}
    for name, driver in waiting:
        for path in _on_disk(name):
            note_input(path)
        if name not in seen and driver in _MOSAICS:
            seen.add(name)
            with suppress(InputError), _dataset(Path(name), name) as part:
                waiting += [(file, part.driver) for file in part.files]


def _on_disk(address: str) -> list[Path]:
    """The files behind one of GDAL's addresses, such as /vsizip/a.zip/b.tif or NETCDF:"a.nc":b."""
    if os.path.isdir(address):
        return sorted(filter(Path.is_file, Path(address).rglob("*")))
    quoted = re.search('"(.+)"', address)
    path = Path(re.sub(r"^(/vsi(zip|gzip|tar|7z)/)+|[{}]", "", quoted[1] if quoted else address))
    return [next(filter(os.path.isfile, (Path(address), path, *path.parents)), path)]


def _choose(path: Path, parts: dict[str, str], variable: str | None) -> str:
    grids = [name for name in parts if not name.endswith(("_bnds", "_bounds"))]
    named = [name for name in grids if name.casefold() == (variable or "").casefold()]
    if len(named or grids) == 1:
        return parts[(named or grids)[0]]
    if not grids:
        raise InputError(f"{path} holds no raster")
    raise InputError(
        f"{path} holds several rasters: {', '.join(grids)}; "
        f"choose one, as in {path.name}#{grids[0]}"
    )


def variable_of(raster: Any) -> str:
    """The name of what an open raster holds, in a format that names it."""
    part = raster.name.rpartition(":")[2].strip("/")
    return str(raster.tags(1).get("NETCDF_VARNAME", part))


def check_georeference(raster: Any, path: Path) -> None:
    """Refuse a raster whose cells cannot lie where it says, and warn of one that does not say."""
    grid = raster.transform
    if grid.is_identity or grid.is_degenerate or not np.isfinite(tuple(grid)).all():
        lacks = "regular grid of coordinates" if raster.crs else "coordinate system"
        raise InputError(f"{path} does not say where it lies: it has no {lacks}")
    if raster.driver == "netCDF" and _is_transposed(path, variable_of(raster)):
        raise InputError(
            f"{path} would be read on its side: save it with longitude as the last axis"
        )
    columns, rows = np.meshgrid(*(np.linspace(0.5, n - 0.5, 5) for n in raster.shape[::-1]))
    x, y = centres(raster, rows.ravel() - 0.5, columns.ravel() - 0.5)
    in_degrees = np.abs(x).max() <= 361 and np.ptp(x) <= 362 and np.abs(y).max() <= 91
    span = f"x runs from {x.min():.6g} to {x.max():.6g}, and y from {y.min():.6g} to {y.max():.6g}"
    if not raster.crs:
        if not in_degrees:
            raise InputError(f"{path} does not say where it lies: it has no coordinate system")
        if "degrees_east" not in raster.tags().values():  # as netCDF says it
            message = f"{path} has no coordinate system and was read as longitude and latitude"
            warnings.warn(message, DataWarning, stacklevel=2)
    elif raster.crs.is_geographic:
        if not in_degrees:
            raise InputError(f"{path} says that it is in degrees, but {span}")
    elif in_degrees and raster.crs.is_projected and raster.crs.linear_units_factor[1] < 2:
        raise InputError(f"{path} says that it is projected, but {span}, as degrees would")
    elif not _on_earth(raster.crs, x, y):
        raise InputError(f"{path} lies nowhere on Earth in its coordinate system: {span}")


def _is_transposed(path: Path, variable: str) -> bool:
    """GDAL takes the last axis of a netCDF variable for longitude, whatever it is called."""
    import xarray as xr

    with suppress(KeyError, OSError, ValueError), xr.open_dataset(path, decode_cf=False) as file:
        last = file[file[variable].dims[-1]]
        north = str(last.attrs.get("units")).lower() in ("degrees_north", "degree_north")
        return north or str(last.name).lower() in ("lat", "latitude", "y")
    return False


def _on_earth(crs: Any, x: Floats, y: Floats) -> bool:
    """Whether any of the points survives a trip to degrees and back."""
    lon, lat = project(crs, DEGREES, x, y)
    known = np.isfinite(lon)
    if not known.any():
        return False
    back = project(DEGREES, crs, lon[known], lat[known])
    return bool((np.hypot(back[0] - x[known], back[1] - y[known]) < 100).any())


def centres(raster: Any, rows: NDArray[Any], columns: NDArray[Any]) -> tuple[Floats, Floats]:
    """x and y of the middles of cells, in the raster's own coordinates."""
    a, b, c, d, e, f = tuple(raster.transform)[:6]
    u, v = columns + 0.5, rows + 0.5
    return a * u + b * v + c, d * u + e * v + f


def project(source: Any, target: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Coordinates in another system; NaN for a place that the projection does not reach."""
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    if source == target:
        return x, y
    try:
        points = np.array(transform(source, target, x, y))
    except CPLE_BaseError:  # one such place fails the whole call
        if len(x) == 1:
            return x * np.nan, y * np.nan
        halves = zip(np.array_split(x, 2), np.array_split(y, 2), strict=True)
        points = np.hstack([project(source, target, *half) for half in halves])
    points[~np.isfinite(points)] = np.nan
    return points[0], points[1]


def read_window(raster: Any, band: int, rows: tuple[int, int], columns: tuple[int, int]) -> Floats:
    """Scaled values, with NaN for no-data."""
    cells = raster.read(band, window=(rows, columns), masked=True).astype(float).filled(np.nan)
    cells[(np.abs(cells) > 1e30) | (cells == -9999)] = np.nan  # no-data that went undeclared
    return cells * raster.scales[band - 1] + raster.offsets[band - 1]
