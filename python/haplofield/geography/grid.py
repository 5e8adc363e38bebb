"""Regular grids of latitude and longitude."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.errors import InputError
from haplofield.geography.distance import wrap_longitude

MAX_CELLS = 50_000_000
_DEFAULT_CELLS = 25_000
_ROUND_RESOLUTIONS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0)
_LEAST_GAP = 90.0  # degrees without a point, for a box to be cut there and not at 180°
_SLACK = 1e-6  # of a cell: an edge this close to a grid line is on it


class Box(NamedTuple):
    """A rectangle in degrees. Across the 180th meridian, `east` is above 180."""

    west: float
    south: float
    east: float
    north: float

    @staticmethod
    def around(lat: NDArray[np.float64], lon: NDArray[np.float64], margin: float = 0.0) -> "Box":
        """The bounds of the points as they are numbered, widened by `margin` degrees."""
        south, north = max(lat.min() - margin, WORLD.south), min(lat.max() + margin, WORLD.north)
        return Box(*map(float, (lon.min() - margin, south, lon.max() + margin, north)))

    @staticmethod
    def enclosing(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> "Box":
        """The narrowest box that holds the points, which may cross the 180th meridian."""
        ordered = np.sort(wrap_longitude(lon))
        gaps = np.diff(ordered, append=ordered[0] + 360)
        if gaps.max() > max(gaps[-1], _LEAST_GAP):
            ordered[: gaps.argmax() + 1] += 360
        return Box.around(lat, ordered)

    def widened(self, margin: float) -> "Box":
        """With a margin on every side, but never more than once round the world."""
        box = Box.around(np.array(self[1::2]), np.array(self[::2]), margin)
        if box.width >= WORLD.width:
            return box._replace(west=WORLD.west, east=WORLD.east)
        return box.normalized()

    def normalized(self) -> "Box":
        """The same place, with `west` from −180 up to 180."""
        return self.shifted(-360 * math.floor((self.west + 180) / 360))

    def shifted(self, degrees: float) -> "Box":
        return self._replace(west=self.west + degrees, east=self.east + degrees)

    def unwrap(self, lon: ArrayLike) -> NDArray[np.float64]:
        """Longitudes as this box numbers them: −179 is 181 in a box from 170 to 190."""
        x = np.asarray(lon, dtype=float)
        return x - 360 * np.round((x - (self.west + self.east) / 2) / 360)

    def overlap(self, other: "Box") -> "Box":
        return Box(
            max(self.west, other.west),
            max(self.south, other.south),
            min(self.east, other.east),
            min(self.north, other.north),
        )

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south


WORLD = Box(-180.0, -90.0, 180.0, 90.0)


@dataclass(frozen=True)
class Grid:
    """Cells in rows from north to south, each row from west to east, as in a GeoTIFF."""

    west: float
    north: float
    cell_width: float
    cell_height: float
    rows: int
    columns: int

    @staticmethod
    def covering(
        box: Box, width: float, height: float, corner: tuple[float, float] = (0.0, 0.0)
    ) -> "Grid":
        """The fewest cells that cover `box`, with grid lines through `corner` (lon, lat)."""
        lon, lat = corner
        west = math.floor((box.west - lon) / width + _SLACK)
        east = math.ceil((box.east - lon) / width - _SLACK)
        south = math.floor((box.south - lat) / height + _SLACK)
        north = math.ceil((box.north - lat) / height - _SLACK)
        rows, columns = max(north - south, 1), max(east - west, 1)
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"a grid of {width:g}° has {rows * columns:,} cells here, and the limit is "
                f"{MAX_CELLS:,}: choose a coarser resolution or a smaller region"
            )
        return Grid(lon + west * width, lat + north * height, width, height, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def lat(self) -> NDArray[np.float64]:
        """The centre of each row."""
        return np.round(self.north - (np.arange(self.rows) + 0.5) * self.cell_height, 12)

    @property
    def lon(self) -> NDArray[np.float64]:
        """The centre of each column."""
        return np.round(self.west + (np.arange(self.columns) + 0.5) * self.cell_width, 12)

    @property
    def box(self) -> Box:
        east = self.west + self.columns * self.cell_width
        return Box(self.west, self.north - self.rows * self.cell_height, east, self.north)

    def cells_at(self, lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.intp]:
        """The flat index of the cell under each point, or -1 outside the grid."""
        row = np.floor((self.north - lat) / self.cell_height).astype(np.intp)
        column = np.floor((self.box.unwrap(lon) - self.west) / self.cell_width).astype(np.intp)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        return np.where(inside, row * self.columns + column, -1)


def default_resolution(box: Box) -> float:
    """The finest round cell size that keeps a map of `box` quick."""
    needed = math.sqrt(box.width * box.height / _DEFAULT_CELLS)
    return next(size for size in _ROUND_RESOLUTIONS if size >= needed)
