"""Polygons in longitude and latitude: their repair and size, and the built-in countries."""

from functools import cache
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from haplofield.geography.distance import KM_PER_DEGREE
from haplofield.geography.lakes import lakes
from haplofield.geography.outlines import outlines

Floats = NDArray[np.float64]
Shape: TypeAlias = shapely.Geometry

_MOST_IN_A_LATTICE = 1 << 18


def polygons(shape: Shape | None) -> list[shapely.Polygon]:
    """The parts that have an area, however deep in collections they lie."""
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    return [one for part in getattr(shape, "geoms", ()) for one in polygons(part)]


def rings(shape: Shape) -> list[Floats]:
    """Closed (n, 2) rings, anticlockwise round land and clockwise round holes."""
    parts = shapely.orient_polygons(polygons(shape))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def tidied(shape: Shape | None) -> tuple[shapely.MultiPolygon, bool]:
    """Valid polygons between −180° and 180°, and whether they had to be repaired."""
    whole = shapely.MultiPolygon([_unwrapped(part) for part in polygons(shapely.force_2d(shape))])
    repaired = not whole.is_valid
    if repaired:
        whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
    if whole.bounds[0] < -180 or whole.bounds[2] > 180:
        world = shapely.box(-180, -90, 180, 90)
        whole = shapely.union_all([translate(whole, turn) & world for turn in (-360, 0, 360)])
    return shapely.MultiPolygon(polygons(whole)), repaired


def _unwrapped(part: shapely.Polygon) -> shapely.Polygon:
    """A ring that steps from 179° to −179° crosses the date line, and not the rest of the world."""
    steps = np.abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0]))
    if not ((steps > 180) & (steps < 360)).any():
        return part
    return shapely.transform(part, lambda xy: xy + np.where(xy[:, :1] < 0, [360, 0], 0))


def square_km(shape: Shape) -> float:
    """The area on the sphere, from a projection that keeps areas."""
    flat = shapely.transform(
        shape, lambda xy: np.column_stack([xy[:, 0], np.degrees(np.sin(np.radians(xy[:, 1])))])
    )
    return flat.area * KM_PER_DEGREE**2


def lattice(part: shapely.Polygon, step: float) -> tuple[Floats, Floats, float]:
    """The centres of the squares of side `step` in a polygon, and the area that each stands for.

    A polygon too small or thin to hold one gets a single point.
    """
    west, south, east, north = part.bounds
    step = max(step, np.sqrt((east - west) * (north - south) / _MOST_IN_A_LATTICE))
    x, y = np.meshgrid(
        *(
            (np.arange(np.floor(low / step), np.ceil(high / step)) + 0.5) * step
            for low, high in ((west, east), (south, north))
        )
    )
    inside = shapely.contains_xy(part, x, y)
    x, y = x[inside], y[inside]
    if not len(x):
        x, y = shapely.get_coordinates(part.representative_point()).T
    return x, y, part.area / len(x)


@cache
def large_lakes() -> Shape:
    return shapely.union_all(shapely.make_valid([shapely.Polygon(ring) for ring in lakes()]))


@cache
def country_shape(code: str) -> shapely.MultiPolygon:
    parts = [shapely.Polygon(ring) for ring in outlines().get(code, []) if len(ring) > 3]
    land, holes = (
        tidied(shapely.MultiPolygon([part for part in parts if part.exterior.is_ccw == is_land]))[0]
        for is_land in (True, False)
    )
    islands = [part for part in polygons(land) if holes.covers(part)]
    return shapely.MultiPolygon([*polygons(land - holes), *islands])
