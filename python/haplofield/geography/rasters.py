"""A covariate from GeoTIFFs: a file a year or a band a year. Only windows are read."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from haplofield.errors import DataWarning, InputError
from haplofield.geography.distance import KM_PER_DEGREE, great_circle_km, wrap_longitude

Floats = NDArray[np.float64]

_SUFFIXES = (".tif", ".tiff", ".geotiff", ".gtiff")
_YEAR = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")
_DEGREES = "EPSG:4326"
_TILE = 512  # cells along the side of the largest window read for many places
_SEARCH_RADII = (2, 16, 128, 1024)  # cells


class Extent(NamedTuple):
    """Bounds and cell size in degrees; approximate for a projected raster."""

    west: float
    south: float
    east: float
    north: float
    cell_width: float
    cell_height: float


@dataclass(frozen=True)
class Rasters:
    """The file and the band of each year, or one layer for all time."""

    name: str
    years: tuple[int, ...]
    layers: tuple[tuple[Path, int], ...]

    @classmethod
    def open(cls, path: Path, first_year: str | None) -> Self:
        """Find the layers of a file, a folder or a pattern such as `rasters/*mean*.tif`."""
        paths = _list_files(path)
        if len(paths) == 1:
            years = _band_years(paths[0], first_year)
            layers = [(paths[0], band + 1) for band in range(max(len(years), 1))]
        elif first_year is not None:
            raise InputError(f"{path}: #{first_year} is for one GeoTIFF with a band a year")
        else:
            years, layers = _file_years(paths), [(one, 1) for one in paths]
        for one in paths:
            _check_file(one, one_band=len(paths) > 1 and one == paths[0])
        order = np.argsort(years) if years else [0]
        return cls(str(path), tuple(sorted(years)), tuple(layers[i] for i in order))

    def extent(self) -> Extent:
        """Where the first layer lies."""
        with _opened(self.layers[0][0]) as raster:
            from rasterio.warp import transform_bounds

            bounds = transform_bounds(raster.crs or _DEGREES, _DEGREES, *raster.bounds)
            (west, east), (south, north) = bounds[::2], sorted(bounds[1::2])
            east += 360 * (east < west)
            size = (east - west) / raster.width, (north - south) / raster.height
            return Extent(west, south, east, north, *size)

    def read(self, layer: int, lat: Floats, lon: Floats, reach_km: float) -> tuple[Floats, Floats]:
        """Values at places, and the km to the cell used where a place's own cell has no data."""
        path, band = self.layers[layer]
        values, moved = np.full(len(lat), np.nan), np.zeros(len(lat))
        with _opened(path) as raster:
            rows, columns = _cells(raster, lat, lon)
            inside = np.flatnonzero(
                (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
            )
            tiles = rows[inside] // _TILE * raster.width + columns[inside] // _TILE
            order = np.argsort(tiles)
            groups = np.split(inside[order], np.flatnonzero(np.diff(tiles[order])) + 1)
            for group in groups if len(inside) else ():
                r, c = rows[group], columns[group]
                window = _window(raster, band, (r.min(), r.max() + 1), (c.min(), c.max() + 1))
                values[group] = window[r - r.min(), c - c.min()]
            for at in np.flatnonzero(np.isnan(values)) if reach_km > 0 else ():
                values[at], moved[at] = _nearest(
                    raster, band, (rows[at], columns[at]), (lat[at], lon[at]), reach_km
                )
        return values, moved


def is_raster(path: Path) -> bool:
    """Whether a path names GeoTIFFs and not a table."""
    is_pattern = "*" in path.name and not path.exists()
    return path.is_dir() or is_pattern or path.suffix.lower() in _SUFFIXES


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"reading {path} needs rasterio: pip install 'haplofield[raster]'"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path.resolve(), driver="GTiff")
        with raster:
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot read {path} as a GeoTIFF: {error.__cause__ or error}") from None


def _list_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir() and "*" not in path.name:
        raise InputError(f"{path} does not exist")
    found = path.glob("*") if path.is_dir() else path.parent.glob(path.name)
    paths = sorted(p for p in found if p.suffix.lower() in _SUFFIXES and p.name[0] != ".")
    if not paths:
        raise InputError(f"{path} holds no GeoTIFF (.tif) files")
    return paths


def _check_file(path: Path, *, one_band: bool) -> None:
    with _opened(path) as raster:
        west, south, east, north = raster.bounds
        in_degrees = west >= -181 and east <= 361 and max(abs(south), abs(north)) <= 91
        if not raster.crs and (raster.transform.is_identity or not in_degrees):
            raise InputError(f"{path} does not say where it lies: it has no coordinate system")
        if not raster.crs:
            message = f"{path} has no coordinate system and was read as longitude and latitude"
            warnings.warn(message, DataWarning, stacklevel=2)
        if one_band and raster.count > 1:
            message = f"{path} has {raster.count} bands; the first band of each file was used"
            warnings.warn(message, DataWarning, stacklevel=2)


def _varying_years(names: Sequence[str]) -> list[int] | None:
    """One distinct year for each name. A year that every name has is that of the release."""
    found = [[int(year) for year in _YEAR.findall(name)] for name in names]
    for position in range(1, min(map(len, found)) + 1):
        years = [candidates[-position] for candidates in found]
        if len(set(years)) == len(names):
            return years
    return None


def _file_years(paths: list[Path]) -> list[int]:
    if years := _varying_years([path.stem for path in paths]):
        return years
    seen: dict[str, Path] = {}
    cause = "the names do not give each file a year of its own"
    for path in paths:
        found = _YEAR.findall(path.stem)
        if not found:
            cause = f"{path.name} has no year in its name"
        elif (first := seen.setdefault(found[-1], path)) != path:
            cause = f"{first.name} and {path.name} are both for {found[-1]}"
    raise InputError(
        f"{paths[0].parent}: {cause}; keep one GeoTIFF a year there, "
        "or choose files with a pattern such as 'rasters/*mean*.tif'"
    )


def _band_years(path: Path, first_year: str | None) -> list[int]:
    with _opened(path) as raster:
        count = raster.count
        descriptions = [text or "" for text in raster.descriptions]
        tags = [
            " ".join(v for k, v in raster.tags(band).items() if re.search("(?i)year|date|time", k))
            for band in raster.indexes
        ]
    if first_year is not None:
        if not _YEAR.fullmatch(first_year):
            raise InputError(f"{path}: #{first_year} must be the year of the first band")
        return list(range(int(first_year), int(first_year) + count))
    if years := _varying_years(descriptions) or _varying_years(tags):
        return years
    named = [int(year) for year in _YEAR.findall(path.stem)]
    if count == 1:
        return named[-1:]
    if len(named) >= 2 and named[-1] - named[-2] + 1 == count:
        return list(range(named[-2], named[-1] + 1))
    raise InputError(
        f"cannot tell the years of the {count} bands of {path}; "
        f"give the first band's year, as in {path.name}#2000"
    )


def _project(source: Any, target: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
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
        points = np.hstack([_project(source, target, *half) for half in halves])
    points[~np.isfinite(points)] = np.nan
    return points[0], points[1]


def _cells(raster: Any, lat: Floats, lon: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and column of each place, which may lie outside the raster."""
    x, y = _project(_DEGREES, raster.crs or _DEGREES, wrap_longitude(lon), lat)
    if not raster.crs or raster.crs.is_geographic:  # its longitudes may run from 0 to 360
        middle = (raster.bounds.left + raster.bounds.right) / 2
        x = x - 360 * np.round((x - middle) / 360)
    a, b, c, d, e, f = tuple(~raster.transform)[:6]
    # Rounding first puts a place on a cell's edge in the same cell however it was computed.
    cells = np.floor(np.round([d * x + e * y + f, a * x + b * y + c], 9))
    rows, columns = np.nan_to_num(cells, nan=-1e9).clip(-1e9, 1e9).astype(np.int64)
    return rows, columns


def _window(raster: Any, band: int, rows: tuple[int, int], columns: tuple[int, int]) -> Floats:
    """Scaled values, with NaN for no-data."""
    cells = raster.read(band, window=(rows, columns), masked=True).astype(float).filled(np.nan)
    cells[(np.abs(cells) > 1e30) | (cells == -9999)] = np.nan  # no-data that went undeclared
    return cells * raster.scales[band - 1] + raster.offsets[band - 1]


def _nearest(
    raster: Any, band: int, cell: tuple[int, int], place: tuple[float, float], reach_km: float
) -> tuple[float, float]:
    """The nearest valid cell's value and distance, searching ever wider windows."""
    row, column = cell
    a, b, c, d, e, f = tuple(raster.transform)[:6]
    sides = np.array(raster.res) * KM_PER_DEGREE
    if raster.crs and raster.crs.is_projected:
        sides = np.array(raster.res) * raster.crs.linear_units_factor[1] / 1000
    reach_km = max(reach_km, float(np.hypot(*sides)))  # in a coarse raster, the next cell
    shortest = sides.min() * np.cos(np.radians(place[0]))
    best = np.nan, 0.0
    for radius in _SEARCH_RADII:
        top, bottom = max(row - radius, 0), min(row + radius + 1, raster.height)
        left, right = max(column - radius, 0), min(column + radius + 1, raster.width)
        if top < bottom and left < right:
            window = _window(raster, band, (top, bottom), (left, right))
            r, k = np.nonzero(~np.isnan(window))
            if len(r):
                u, v = k + left + 0.5, r + top + 0.5
                crs = raster.crs or _DEGREES
                lon, lat = _project(crs, _DEGREES, a * u + b * v + c, d * u + e * v + f)
                distances = np.nan_to_num(great_circle_km(*place, lat, lon), nan=np.inf)
                at = distances.argmin()
                if distances[at] <= reach_km:
                    best = window[r[at], k[at]], distances[at]
                    reach_km = distances[at]
        if radius * shortest >= reach_km:
            break
    return best
