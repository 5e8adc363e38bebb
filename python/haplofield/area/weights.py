"""Where an area's weight lies: its people or cases by a raster, or else its land.

A raster holds an amount in each cell. A cell that a border crosses is shared by area. Fine rasters
are read in strips and summed in blocks, so that memory does not grow with them.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import affine_transform, translate

from haplofield.area.features import reprojected, split_layer
from haplofield.area.shapes import Floats, Shape, lattice, polygons, square_km
from haplofield.errors import DataWarning, InputError
from haplofield.files import PathLike
from haplofield.geography.raster_files import (
    DEGREES,
    check_georeference,
    note_files,
    opened,
    project,
    read_window,
)

_CELLS_IN_A_STRIP = 1 << 20
_MANY_CELLS = 256  # in a polygon: the cells on its border then count by their centres


class Cells(NamedTuple):
    lat: Floats
    lon: Floats
    weight: Floats
    covered: float = 1.0  # the share of the area that the raster reaches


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
    file, variable = split_layer(path)
    if not file.exists():
        raise InputError(f"{path} does not exist")
    with opened(file, variable) as raster:
        note_files(raster)
        check_georeference(raster, file)
        if raster.count > 1:
            message = f"{path} has {raster.count} bands; the first was used as the weights"
            warnings.warn(message, DataWarning, stacklevel=2)
        yield _Raster(raster, str(path)).cells


class _Raster:
    """Works in the raster's own columns and rows."""

    def __init__(self, raster: Any, name: str) -> None:
        self._raster, self._name = raster, name
        self._crs = raster.crs or DEGREES
        self._frame = shapely.box(0, 0, raster.width, raster.height)
        in_degrees = not raster.crs or raster.crs.is_geographic
        self._turns = (0, -360, 360) if in_degrees else (0,)  # it may run from 0° to 360°

    def cells(self, shape: Shape, count: int) -> Cells:
        parts, covered = self._parts(shape)
        step = math.sqrt(sum(part.area for part in parts) / count)
        pieces = [
            self._in_blocks(part, math.ceil(step))
            if step >= 1 and part.area >= _MANY_CELLS
            else self._on_lattice(part, 1 / math.ceil(1 / min(step, 0.5)))
            for part in parts
        ]
        column, row, weight = np.hstack([np.empty((3, 0)), *pieces])
        a, b, c, d, e, f = tuple(self._raster.transform)[:6]
        lon, lat = project(self._crs, DEGREES, a * column + b * row + c, d * column + e * row + f)
        keep = (weight > 0) & np.isfinite(lat + lon)
        return Cells(lat[keep], lon[keep], weight[keep], covered)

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
                inside = whole
                if not self._frame.covers(whole.envelope):
                    inside = shapely.make_valid(whole) & self._frame
                parts += [one for one in polygons(inside) if one.area > 0]
                covered += inside.area / whole.area * part.area / shape.area
        return parts, covered

    def _on_lattice(self, part: shapely.Polygon, step: float) -> Floats:
        """(3, cell): column, row and weight, at points that divide the raster's cells evenly."""
        x, y, size = lattice(part, step)
        row, column = y.astype(int), x.astype(int)
        values = self._read((row.min(), row.max() + 1), (column.min(), column.max() + 1))
        found = values[row - row.min(), column - column.min()]
        return np.array([x, y, size * self._checked(found)])

    def _in_blocks(self, part: shapely.Polygon, side: int) -> Floats:
        """The same, for the centres of weight of blocks of cells."""
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        left, top = map(math.floor, part.bounds[:2])
        right, bottom = map(math.ceil, part.bounds[2:])
        across = -(-(right - left) // side)
        sums = np.zeros((3, across * -(-(bottom - top) // side)))
        height = max(_CELLS_IN_A_STRIP // (right - left), 1)
        for start in range(top, bottom, height):
            values = self._read((start, min(start + height, bottom)), (left, right))
            outside = geometry_mask([part], values.shape, Affine.translation(left, start))
            row, column = np.nonzero(~outside & (values != 0))
            weight = self._checked(values[row, column])
            block = (row + start - top) // side * across + column // side
            for total, factor in zip(
                sums, (column + left + 0.5, row + start + 0.5, 1), strict=True
            ):
                total += np.bincount(block, weight * factor, len(total))
        x, y, weight = sums[:, sums[2] > 0]
        return np.array([x / weight, y / weight, weight])

    def _read(self, rows: tuple[int, int], columns: tuple[int, int]) -> Floats:
        return np.nan_to_num(read_window(self._raster, 1, rows, columns), nan=0)

    def _checked(self, values: Floats) -> Floats:
        if (values < 0).any():
            raise InputError(
                f"{self._name} has a negative weight, {values.min():g}; "
                "if that stands for no data, declare it as the raster's no-data value"
            )
        return values
