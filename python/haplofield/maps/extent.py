"""What a map covers: its grid, and which of the cells are land in the region."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from haplofield.arguments.checks import number_between
from haplofield.data.pools import Pools
from haplofield.errors import DataWarning, InputError
from haplofield.geography.countries import parse_region
from haplofield.geography.distance import wrap_longitude
from haplofield.geography.grid import WORLD, Box, Grid, default_resolution
from haplofield.geography.outlines import SEA, country_at, outlines
from haplofield.geography.rasters import Extent
from haplofield.machine.memory import require_memory

Floats = NDArray[np.float64]
Region = str | Sequence[str] | Sequence[float]

_MARGIN, _LEAST_MARGIN = 0.06, 1.0  # around the surveys: a share of their spread, and degrees
_GLOBAL_WIDTH = 180.0
_LAND, _ALL = "land", "land and sea"
MOST_BYTES = 4e9  # of the results, at four bytes a value


@dataclass(frozen=True)
class Area:
    grid: Grid
    cells: NDArray[np.intp]  # flat indices of the cells to predict
    country: NDArray[np.str_]  # the code of each of those cells, or SEA
    clip: frozenset[str] | None  # the countries that a picture is cut to; None for no cutting
    named: bool  # whether the region is whole countries, and not a box that cuts through them

    @property
    def covers(self) -> str:
        """The region's country codes, or whether the sea was left out of a box."""
        if self.clip is None:
            return _ALL
        return " ".join(sorted(self.clip)) if self.named else _LAND

    @staticmethod
    def restored(grid: Grid, cells: NDArray[np.intp], covers: str) -> "Area":
        """The area of a saved map."""
        codes = None if covers in (_ALL, _LAND) else frozenset(covers.split())
        clip = frozenset(outlines()) if covers == _LAND else codes
        return Area(grid, cells, _countries(grid, codes)[cells], clip, codes is not None)


def choose_area(
    pools: Pools,
    region: Region | None,
    resolution: float | None,
    raster: Extent | None,
    land_mask: bool,
    layers: int = 1,
) -> Area:
    """Follow the region and resolution where given, else the raster, else the surveys.

    A grid on which `layers` values in each cell would be too many is refused before any work.
    """
    box, codes = (None, None) if region is None else parse_map_region(region)
    if box is None:
        regional = raster is not None and raster.east - raster.west <= _GLOBAL_WIDTH
        box = _raster_box(raster) if raster and regional else surveyed_box(pools)
    if raster is not None:
        box = _within(box, _raster_box(raster))
        if box.width <= 0 or box.height <= 0:
            raise InputError("the covariate's raster does not reach the region to be mapped")

    if resolution is None and raster is not None:
        corner = raster.west, raster.north
        grid = Grid.covering(box, raster.cell_width, raster.cell_height, corner)
    else:
        size = default_resolution(box) if resolution is None else resolution
        size = number_between("resolution", size, 1e-6, 30)
        grid = Grid.covering(box, size, size)
    _check_size(grid, layers)

    country = _countries(grid, codes)
    keep = country != SEA
    if codes is None:
        surveyed = grid.cells_at(*_locations(pools))  # an island may be too small for the outlines
        if not keep.any() and (surveyed >= 0).any():
            land_mask = False
        keep[surveyed[surveyed >= 0]] = True
        keep |= not land_mask
    elif not land_mask:
        message = "--no-land-mask has no effect on countries; give --region as a box to map the sea"
        warnings.warn(message, DataWarning, stacklevel=3)
    if not keep.any():
        raise InputError("the region holds no land; to map it all the same, give --no-land-mask")
    clip = codes or (frozenset(outlines()) if land_mask else None)
    return Area(grid, np.flatnonzero(keep), country[keep], clip, codes is not None)


def _check_size(grid: Grid, layers: int) -> None:
    size = 4 * layers * grid.rows * grid.columns
    advice = "Choose fewer haplotypes or years, a smaller region or a coarser resolution."
    if size > MOST_BYTES:
        raise InputError(
            f"these maps would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MOST_BYTES / 1e9:g} GB. {advice}"
        )
    require_memory(size, "mapping", advice)


def surveyed_box(pools: Pools) -> Box:
    box = Box.enclosing(*_locations(pools))
    return box.widened(max(_MARGIN * max(box.width, box.height), _LEAST_MARGIN))


def rings_in(box: Box, codes: Iterable[str] | None = None) -> list[tuple[str, Floats]]:
    """The outlines that may reach into a box, each with its country, in the box's longitudes."""
    chosen = sorted(outlines() if codes is None else codes)
    turns = [0] + [360] * int(box.east > 180) + [-360] * int(box.west < -180)
    return [
        (code, ring + np.array([turn, 0]))
        for turn, part in ((turn, box.shifted(-turn)) for turn in turns)
        for code in chosen
        for ring in outlines().get(code, [])
        if (ring.min(axis=0) <= part[2:]).all() and (ring.max(axis=0) >= part[:2]).all()
    ]


def _locations(pools: Pools) -> tuple[Floats, Floats]:
    return pools.sites["lat"].to_numpy(float), wrap_longitude(pools.sites["lon"])


def _raster_box(raster: Extent) -> Box:
    if raster.east - raster.west > 359:  # its longitudes may run from 0 to 360
        return Box(WORLD.west, raster.south, WORLD.east, raster.north)
    return Box(*raster[:4]).normalized()


def _within(box: Box, raster: Box) -> Box:
    """The part of a box that a raster covers, however each numbers its longitudes."""
    if raster.width >= WORLD.width:
        return box.overlap(raster._replace(west=box.west, east=box.east))
    if box.width >= WORLD.width:
        return raster.overlap(box._replace(west=raster.west, east=raster.east))
    parts = [box.shifted(turn).overlap(raster) for turn in (0, 360, -360)]
    return max(parts, key=lambda part: part.width)


def parse_map_region(region: Region) -> tuple[Box, frozenset[str] | None]:
    """A box of four numbers, or the box around some countries and their codes."""
    parts = region.split(",") if isinstance(region, str) else list(region)
    if not any(isinstance(p, Real) or str(p).strip()[-1:].isdigit() for p in parts):
        codes = parse_region([",".join(map(str, parts))])
        rings = [ring for _, ring in rings_in(WORLD, codes)]
        if not rings:
            raise InputError(f"there is no outline of {region}; give west,south,east,north")
        lon, lat = np.concatenate(rings).T
        return Box.enclosing(lat, lon), codes
    try:
        box = Box(*(float(str(part)) for part in parts))
    except (TypeError, ValueError):
        box = Box(0, 0, 0, 0)
    if 0 < box.west <= box.east + 360 <= box.west + 180 and box.east < 0:
        box = box._replace(east=box.east + 360)
    ordered = -180 <= box.west < min(box.east, 180) and box.width <= 360
    if not (ordered and -90 <= box.south < box.north <= 90):
        raise InputError(
            f"the region {region!r} is not a box: give west,south,east,north in degrees, "
            "as in 28,-12,42,5, or 175,-21,-178,-12 across the 180th meridian"
        )
    return box, None


def _countries(grid: Grid, codes: frozenset[str] | None) -> NDArray[np.str_]:
    """The country at each cell's centre, or failing that one whose border crosses the cell."""
    country = country_at(grid.lat[:, None], grid.lon).ravel()
    if codes is not None:
        country[~np.isin(country, sorted(codes))] = SEA
    step = min(grid.cell_width, grid.cell_height) / 8
    for code, ring in rings_in(grid.box, codes):
        lon, lat = _along(ring, grid.box, step).T
        cells = grid.cells_at(lat, lon)
        cells = cells[cells >= 0]
        country[cells[country[cells] == SEA]] = code
    return country


def _along(ring: Floats, box: Box, step: float) -> Floats:
    """Points at most `step` apart on those edges of a ring that may reach into a box."""
    start, end = ring[:-1], ring[1:]
    near = ((np.minimum(start, end) <= box[2:]) & (np.maximum(start, end) >= box[:2])).all(axis=1)
    start, offset = start[near], (end - start)[near]
    counts = np.ceil(np.abs(offset).max(axis=1, initial=0) / step).astype(int).clip(1, 100_000)
    edge = np.repeat(np.arange(len(start)), counts)
    position = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    return start[edge] + offset[edge] * (position / counts[edge])[:, None]
