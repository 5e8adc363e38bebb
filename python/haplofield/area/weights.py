"""Where an area's weight lies: its people or cases by a raster, or else its land.

A raster holds an amount in each cell. A cell that a border crosses is shared exactly. Fine rasters
are read in strips and summed in blocks, so that memory does not grow with them.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import affine_transform, translate

from haplofield.area.coverage import cover
from haplofield.area.features import reprojected, split_layer
from haplofield.area.shapes import Floats, Shape, lattice, polygons, square_km
from haplofield.errors import DataWarning, InputError
from haplofield.geography.raster_bands import choose_band, split_choice
from haplofield.geography.raster_files import (
    DEGREES,
    check_georeference,
    note_files,
    opened,
    project,
    read_window,
)
from haplofield.storage.files import PathLike

_CELLS_IN_A_STRIP = 1 << 20


class Cells(NamedTuple):
    lat: Floats
    lon: Floats
    weight: Floats
    covered: float = 1.0  # the share of the area that has data
    reached: float = 1.0  # the same, with gaps filled that are small, as between settlements


def land_cells(shape: Shape, count: int) -> Cells:
    """About `count` cells, weighted in km²."""
    step = math.sqrt(shape.area / count)
    pieces = [lattice(part, step) for part in polygons(shape)]
    lon, lat, size = np.hstack([np.broadcast_arrays(*piece) for piece in pieces])
    weight = size * np.cos(np.radians(lat))
    return Cells(lat, lon, weight * square_km(shape) / weight.sum())


@contextmanager
def weighing(path: PathLike | None) -> Iterator[Callable[[Shape, int], Cells]]:
    """A function from an area and a number of cells to its cells of positive weight."""
    if path is None:
        yield land_cells
        return
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"weights must be the path of a raster, not {type(path).__name__}")
    file, choice = split_layer(path)
    name, number = split_choice(file, choice)
    if not file.exists():
        raise InputError(f"{path} does not exist")
    with opened(file, name) as raster:
        note_files(raster)
        check_georeference(raster, file)
        band, *others = choose_band(raster, file, name, number)
        if others:
            used = f"the first was used as the weights. To choose, write {file.name}#{others[0]}"
            warnings.warn(f"{path} has {len(others) + 1} bands; {used}", DataWarning, stacklevel=2)
        yield _Raster(raster, band, str(path)).cells


class _Raster:
    """Works in the raster's own columns and rows."""

    def __init__(self, raster: Any, band: int, name: str) -> None:
        self._raster, self._band, self._name = raster, band, name
        self._crs = raster.crs or DEGREES
        self._frame = shapely.box(0, 0, raster.width, raster.height)
        in_degrees = not raster.crs or raster.crs.is_geographic
        self._turns = (0, -360, 360) if in_degrees else (0,)  # it may run from 0° to 360°

    def cells(self, shape: Shape, count: int) -> Cells:
        parts, within = self._parts(shape)
        size = sum(part.area for part in parts)
        step = math.sqrt(size / count)
        sums = [self._in_blocks(part, math.ceil(step)) for part in parts]
        *_, known, extent = np.hstack([np.empty((5, 0)), *sums])
        covered, reached = (within * x.sum() / (size or 1) for x in (known, extent[known > 0]))
        pieces = [
            blocks[:3] if step >= 1 else _spread(blocks[:3], part, min(step, 0.5))
            for part, blocks in zip(parts, sums, strict=True)
        ]
        column, row, weight = np.hstack([np.empty((3, 0)), *pieces])
        a, b, c, d, e, f = tuple(self._raster.transform)[:6]
        lon, lat = project(self._crs, DEGREES, a * column + b * row + c, d * column + e * row + f)
        keep = (weight > 0) & np.isfinite(lat + lon)
        return Cells(lat[keep], lon[keep], weight[keep], covered, reached)

    def _parts(self, shape: Shape) -> tuple[list[shapely.Polygon], float]:
        """The area's polygons within the raster, and their share of it."""
        a, b, c, d, e, f = tuple(~self._raster.transform)[:6]
        parts, covered = [], 0.0
        for part in polygons(shape):
            moved: Any = part if self._crs == DEGREES else reprojected(part, DEGREES, self._crs)
            for turn in self._turns if np.isfinite(moved.bounds).all() else ():
                whole = affine_transform(translate(moved, turn), [a, b, d, e, c, f])
                if not whole.area or not self._frame.intersects(whole.envelope):
                    continue
                inside = shapely.make_valid(whole)
                if not self._frame.covers(whole.envelope):
                    inside &= self._frame
                parts += [one for one in polygons(inside) if one.area > 0]
                covered += inside.area / whole.area * part.area / shape.area
        return parts, covered

    def _in_blocks(self, part: shapely.Polygon, side: int) -> Floats:
        """(5, block): the column and row of the centre of weight, the weight, the area with data,
        and the whole area, for each square of `side` cells that the polygon touches."""
        left, top = map(math.floor, part.bounds[:2])
        right, bottom = map(math.ceil, part.bounds[2:])
        across, strips = -(-(right - left) // side), []
        height = max(_CELLS_IN_A_STRIP // (right - left), 1)
        for start in range(top, bottom, height):
            window = (start, min(start + height, bottom)), (left, right)
            row, column, share, x, y = cover(part, *window)
            values = read_window(self._raster, self._band, *window)[row - start, column - left]
            weight = share * self._checked(np.nan_to_num(values, nan=0))
            block = (row - top) // side * across + (column - left) // side
            terms = x * weight, y * weight, weight, share * np.isfinite(values), share
            strips.append(_sum_by(block, terms))
        blocks, *terms_of_strips = np.hstack(strips)
        sums = _sum_by(blocks.astype(int), terms_of_strips)[1:]
        sums[:2] /= np.where(sums[2] > 0, sums[2], 1)
        return sums

    def _checked(self, values: Floats) -> Floats:
        if (values < 0).any():
            raise InputError(
                f"{self._name} has a negative weight, {values.min():g}; "
                "if that stands for no data, declare it as the raster's no-data value"
            )
        return values


def _sum_by(keys: np.ndarray, terms: Iterable[Floats]) -> Floats:
    """The keys that occur, and below them the sum of each term for each."""
    first = keys.min(initial=np.iinfo(int).max)
    present = np.flatnonzero(np.bincount(keys - first))
    return np.array([present + first, *(np.bincount(keys - first, x)[present] for x in terms)])


def _spread(cells: Floats, part: shapely.Polygon, step: float) -> Floats:
    """Share each large cell's weight among points in it. `cells` is column, row and weight."""
    cells = cells[:, cells[2] > 0]
    x, y, _ = lattice(part, 1 / math.ceil(1 / step))
    numbers = {key: at for at, key in enumerate(zip(*cells[:2].astype(int).tolist(), strict=True))}
    keys = zip(x.astype(int).tolist(), y.astype(int).tolist(), strict=True)
    cell = np.array([numbers.get(key, -1) for key in keys])
    x, y, cell = x[cell >= 0], y[cell >= 0], cell[cell >= 0]
    points = np.bincount(cell, minlength=cells.shape[1])
    return np.hstack([[x, y, cells[2, cell] / points[cell]], cells[:, points == 0]])
