"""What lies under and over every map: land, borders, lakes and the names of countries."""

import math
import textwrap
from collections.abc import Iterable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D, IdentityTransform
from numpy.typing import ArrayLike, NDArray

from haplofield.geography.countries import countries
from haplofield.geography.distance import wrap_longitude
from haplofield.geography.grid import Box
from haplofield.geography.lakes import lakes
from haplofield.geography.outlines import SEA, country_at
from haplofield.maps.extent import rings_in

Floats = NDArray[np.float64]

LAND, BORDER, WATER, SHORE = "#e6e6e6", "#3d444b", "#dcecf7", "#7fa6c4"
_FLATTEST, _TALLEST = 0.55, 1.2  # height over width; a panel must have room for its scale
_DETAIL = 2500  # outlines are true to this part of the view's width
_PROBES = 90  # across the view, to find room for the names
_NAME_SIZE, _LETTER_WIDTH = 5.5, 3.1  # points
_SHORT_NAMES = {"COD": "DR Congo", "COG": "Congo", "CAF": "CAR", "USA": "USA", "GBR": "UK"}


class Room(NamedTuple):
    """The middle of a country's widest part in view, and the space there in degrees."""

    name: str
    lon: float
    lat: float
    width: float
    height: float


class Basemap:
    """Draws one view. Estimates go between its land and its borders, at zorder 2."""

    def __init__(self, box: Box) -> None:
        box = Box(*map(float, box))
        x = max(box.height * _stretch(box) / _TALLEST - box.width, 0) / 2
        y = max(box.width * _FLATTEST / _stretch(box) - box.height, 0) / 2
        self.view = Box(box.west - x, box.south - y, box.east + x, box.north + y)
        self.stretch = _stretch(self.view)
        self.shape = self.stretch * self.view.height / self.view.width  # height over width
        self.borders = self.outlines(None)
        self.lakes = [
            self.simplified(r) for r in map(self.shifted, lakes()) if self._holds(*r.T).any()
        ]
        self._land, self._water = path_of(self.borders), path_of(self.lakes)

    def shift(self, lon: ArrayLike) -> Floats:
        """Longitudes as the view has them: it may run past 180°."""
        return self.view.unwrap(lon)

    def shifted(self, ring: Floats) -> Floats:
        """A ring, moved as a whole to the view's side of 180°."""
        middle = ring[:, 0].mean()
        return ring + np.array([self.shift(middle) - middle, 0])

    def outlines(self, codes: Iterable[str] | None) -> list[Floats]:
        """The rings of some countries, or of all, that may be in view."""
        return [self.simplified(ring) for _, ring in rings_in(self.view, codes)]

    def simplified(self, ring: Floats) -> Floats:
        """A ring with no more detail than the view needs."""
        tolerance = self.view.width / _DETAIL
        line = shapely.simplify(shapely.linestrings(ring), tolerance, preserve_topology=False)
        points = shapely.get_coordinates(line)
        return ring if len(points) < 4 else points

    def _holds(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        west, south, east, north = self.view
        return (west <= x) & (x <= east) & (south <= y) & (y <= north)

    def panel(self, inches: float) -> tuple[Figure, Axes, Axes]:
        """A figure, a map's axes and a colour bar's. Fixed margins draw fastest."""
        left, tall = 0.42, inches * self.shape
        width, height = left + inches + 0.18, tall + 1.1
        figure = Figure(figsize=(width, height))
        ax = figure.add_axes((left / width, 0.82 / height, inches / width, tall / height))
        bar = figure.add_axes((left / width, 0.42 / height, inches / width, 0.11 / height))
        return figure, ax, bar

    def draw(self, ax: Axes, *, inches: float | None = None) -> None:
        """Given the panel's width in `inches`, name the countries that have room."""
        ax.add_artist(PathPatch(self._land, fc=LAND, lw=0, zorder=1))
        ax.add_artist(PathPatch(self._water, fc=WATER, ec=SHORE, lw=0.2, zorder=3))
        ax.add_artist(PathPatch(self._land, fill=False, ec=BORDER, lw=0.35, zorder=3))
        west, south, east, north = self.view
        ax.set(xlim=(west, east), ylim=(south, north), aspect=self.stretch)
        for axis, hemispheres in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda x, _, h=hemispheres: degrees(x, h)))
        ax.tick_params(length=2, labelsize=7, pad=2)
        ax.spines[:].set(visible=True, color="#b8bec5")
        if inches is not None:
            self._draw_names(ax, inches)

    @cached_property
    def rooms(self) -> list[Room]:
        from scipy import ndimage

        west, south, east, north = self.view
        lon, dx = np.linspace(west, east, _PROBES, retstep=True)
        lat, dy = np.linspace(south, north, round(_PROBES * self.shape), retstep=True)
        codes, rooms = country_at(lat[:, None], lon), []
        for code in sorted(set(codes.ravel().tolist()) - {SEA}):
            inside = np.pad(codes == code, 1)
            depth = ndimage.distance_transform_edt(inside, sampling=(2, 1))  # names are wide
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            left, right = _run(inside[row], int(column))
            low, high = _run(inside[:, column], int(row))
            name = _SHORT_NAMES.get(code, countries()[code].name)
            middle = west + dx * ((left + right) / 2 - 1), lat[row - 1]
            rooms.append(Room(name, *middle, dx * (right - left - 1), dy * (high - low - 1)))
        return rooms

    def names(self, inches: float) -> dict[str, tuple[float, float]]:
        """The names that fit a panel of this width, broken into lines, and where each goes."""
        points_per_degree, found = 72 * inches / self.view.width, {}
        for room in self.rooms:
            letters = 1.25 * room.width * points_per_degree / _LETTER_WIDTH
            lines = textwrap.wrap(room.name, max(int(letters), 1), break_long_words=False)
            height = room.height * self.stretch * points_per_degree
            if max(map(len, lines)) <= letters and 1.3 * _NAME_SIZE * len(lines) <= height:
                found["\n".join(lines)] = room.lon, room.lat
        return found

    def _draw_names(self, ax: Axes, inches: float) -> None:
        if not (names := self.names(inches)):
            return
        at: dict[str, Any] = {"offsets": list(names.values()), "offset_transform": ax.transData}
        for color, edge in (("#ffffffb0", 1.1), (BORDER, 0)):  # a halo, and then the letters
            letters = PathCollection(list(map(_lettering, names)), [1], color=color, lw=edge, **at)
            letters.set(transform=IdentityTransform(), zorder=4, in_layout=False, gid="names")
            ax.add_collection(letters, autolim=False)


@cache
def _lettering(name: str) -> Path:
    """Centred lines of text, in points. As outlines they draw many times faster than as Text."""
    lines, paths = name.splitlines(), []
    for at, line in enumerate(lines):
        path = TextPath((0, 0), line, _NAME_SIZE, FontProperties(family="DejaVu Sans"))
        up = _NAME_SIZE * (1.15 * ((len(lines) - 1) / 2 - at) - 0.35)
        paths.append(path.transformed(Affine2D().translate(-path.vertices[:, 0].max() / 2, up)))
    return Path.make_compound_path(*paths)


def path_of(rings: Iterable[Floats]) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


def degrees(value: float, hemispheres: str) -> str:
    """Such as 12°S, for `hemispheres` "NS" or "EW"."""
    value = round(float(wrap_longitude(value)), 6)
    return f"{abs(value):g}°{hemispheres[int(value < 0)] if value % 180 else ''}"


def _run(inside: NDArray[np.bool_], at: int) -> tuple[int, int]:
    """The nearest positions outside, before and after `at`."""
    outside = np.flatnonzero(~inside)
    return int(outside[outside < at].max()), int(outside[outside > at].min())


def _stretch(view: Box) -> float:
    """How much longer a degree of latitude is than one of longitude, at the middle."""
    return 1 / max(math.cos(math.radians((view.south + view.north) / 2)), 0.2)
