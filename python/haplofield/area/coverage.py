"""The exact share of each raster cell that a polygon covers. Lengths are in cells.

GDAL finds the cells that the border touches, and GEOS cuts the polygon by each of them.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from haplofield.area.shapes import Floats

_ROUNDING = 1e-7  # a border that follows the edge of a cell takes no sliver of it
_BLOCKS = (256, 32, 4)  # the polygon is cut by ever smaller squares, so that each cut is quick


class Cover(NamedTuple):
    row: NDArray[np.intp]
    column: NDArray[np.intp]
    share: Floats
    x: Floats  # the centre of the part that is covered
    y: Floats


def cover(part: shapely.Polygon, rows: tuple[int, int], columns: tuple[int, int]) -> Cover:
    """The cells of a window that lie in the polygon, whole or in part."""
    from rasterio.features import geometry_mask
    from rasterio.transform import Affine

    (top, bottom), (left, right) = rows, columns
    window = (bottom - top, right - left), Affine.translation(left, top)
    inside = geometry_mask([part], *window, invert=True)
    border = geometry_mask([part.boundary], *window, invert=True, all_touched=True)
    row, column = np.nonzero(inside | border | (inside.size == 1))
    cut = border[row, column] | (inside.size == 1)
    row, column = row + top, column + left
    share, x, y = np.ones(len(row)), column.astype(float) + 0.5, row.astype(float) + 0.5
    pieces = _pieces(part, row[cut], column[cut])
    share[cut] = shapely.area(pieces)
    some = share > _ROUNDING * min(part.area, 1)
    x[cut & some], y[cut & some] = shapely.get_coordinates(shapely.centroid(pieces[some[cut]])).T
    return Cover(row[some], column[some], share[some], x[some], y[some])


def _pieces(part: shapely.Polygon, row: NDArray[np.intp], column: NDArray[np.intp]) -> np.ndarray:
    pieces = np.full(len(row), part, dtype=object)
    for side in (*(side for side in _BLOCKS if 8 * side < len(row)), 1):
        corners = np.column_stack([column, row]) // side * side
        squares, first, square = np.unique(corners, axis=0, return_index=True, return_inverse=True)
        boxes = shapely.box(*squares.T, *(squares + side).T)
        pieces = shapely.intersection(pieces[first], boxes)[square.ravel()]
    return pieces
