"""Rebuild python/haplofield/geography/world/outlines.npz from Natural Earth's 1:50m map units.

The input is the `data` folder of the R package rnaturalearthdata 0.1.0 (in Debian:
r-cran-rnaturalearthdata). Reading it needs `pip install rdata`.

    python tools/build_outlines.py /usr/lib/R/site-library/rnaturalearthdata/data
"""

import lzma
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import rdata

Point = tuple[int, int]

OUTPUT = Path(__file__).parents[1] / "python/haplofield/geography/world/outlines.npz"
STEPS_PER_DEGREE = 1000
# Units without an ISO 3166 code go to the country under which health statistics list them.
CODES = {"SOL": "SOM", "CYN": "CYP", "PSX": "PSE", "KOS": "XKX", "ATC": "AUS", "KAS": None}


def read_units(folder: Path) -> Any:
    """One object of an R lazy-load database: a 5-byte header, then a raw LZMA2 stream."""
    warnings.simplefilter("ignore")  # rdata has no Python class for the sp objects
    offset, length = rdata.read_rds(folder / "Rdata.rdx")["variables"]["map_units50"]
    packed = (folder / "Rdata.rdb").read_bytes()[offset + 5 : offset + length]
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 26}]
    parsed = rdata.parser.parse_data(
        lzma.decompress(packed, lzma.FORMAT_RAW, filters=filters), extension=".rds"
    )
    return rdata.conversion.convert(parsed, default_encoding="latin1")


def dissolve(edges: Counter[tuple[Point, Point]]) -> Iterator[list[Point]]:
    """Closed rings, without the borders that a country's units share."""
    following = defaultdict(list)
    for (start, end), count in edges.items():
        following[start] += [end] * max(count - edges[end, start], 0)
    for start in list(following):
        while following[start]:
            ring = [start, following[start].pop()]
            while ring[-1] != start:
                ring.append(following[ring[-1]].pop())
            yield ring


def main(folder: Path) -> None:
    units = read_units(folder)
    edges: dict[str, Counter[tuple[Point, Point]]] = defaultdict(Counter)
    for unit, shape in zip(units.data.itertuples(), units.polygons, strict=True):
        has_code = isinstance(unit.iso_a3, str)
        if code := unit.iso_a3 if has_code else CODES.get(unit.adm0_a3, unit.adm0_a3):
            for polygon in shape.Polygons:  # reversed, so that land lies to the left
                points = np.rint(np.asarray(polygon.coords)[::-1] * STEPS_PER_DEGREE).astype(int)
                edges[code].update(pairwise(map(tuple, points.tolist())))
    rings = [(code, ring) for code in sorted(edges) for ring in dissolve(edges[code])]
    points = np.concatenate([ring for _, ring in rings])
    np.savez_compressed(
        OUTPUT,
        codes=np.array([code for code, _ in rings]),
        lengths=np.array([len(ring) for _, ring in rings], dtype=np.int32),
        steps=np.diff(points, axis=0, prepend=0).T.astype(np.int32, order="C"),
        steps_per_degree=STEPS_PER_DEGREE,
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
