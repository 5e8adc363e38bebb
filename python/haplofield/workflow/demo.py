"""`run` on a simulated study, in which one mutation emerges from a focus."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry import mapping

from haplofield.answers.status import say
from haplofield.area.points import choose_points
from haplofield.area.shapes import country_shape, polygons
from haplofield.area.weights import land_cells
from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, choose_threads
from haplofield.arguments.shell import quote
from haplofield.data.pools import Pools, read_pools
from haplofield.genetics.labels import membership, parse_label
from haplofield.genetics.markers import parse_markers
from haplofield.geography.countries import countries
from haplofield.geography.outlines import country_at
from haplofield.storage.files import PathLike, write_csv, write_new
from haplofield.storage.outputs import output_folder
from haplofield.tables.reading import named_frame
from haplofield.workflow.run import run
from haplofield.workflow.stages import FILES

Floats = NDArray[np.float64]

POOLS, PROVINCES, FIT_COPY = "simulated.csv", "provinces.geojson", "simulated.nc"

MARKERS = "dhps:K540E,dhps:A581G"
COUNTRIES = ("BDI", "KEN", "RWA", "TZA", "UGA")
QUESTION: dict[str, Any] = {
    "haplotypes": ["dhps 581G", "dhps 540E"],
    "years": "2006,2018",
    "thresholds": "10%",
    "rules": "dhps 540E > 90% and dhps 581G > 10%",
    "resolution": 0.25,
    "title": "Demonstration with simulated data",
}
_SITES, _VISITS = 30, 2
_PROVINCES = 4  # in a country 270 km wide
_REPORTS = (  # what a survey may publish
    ("dhps 540E",),
    ("dhps 540E", "dhps 581G"),
    ("dhps 540E", "dhps 581G", "dhps 540E-581G"),
    ("dhps K540-A581", "dhps 540E-A581", "dhps 540E-581G"),
)


def demo(
    folder: PathLike = defaults.DEMO_FOLDER,
    *,
    seed: int = 1,
    threads: int | None = None,
    progress: bool = True,
    overwrite: bool = False,
) -> Path:
    """Simulate a study with provinces, and `run` it. Returns the path of the report."""
    pools = simulated_study(choose_seed(seed))
    choose_threads(threads)
    with output_folder(folder, [POOLS, PROVINCES, FIT_COPY, *FILES], overwrite=overwrite) as output:
        folder, provinces = output.folder, invented_provinces()
        write_csv(pools.table, output.stage / POOLS)
        write_new(output.stage / PROVINCES, json.dumps(provinces).encode())
        say(progress, f"Simulated {len(pools)} surveys in East Africa, where dhps 581G emerges.")
        command = ["haplofield", "run", folder / POOLS, "--areas", folder / PROVINCES, "--years"]
        command += [QUESTION["years"], "--threshold", QUESTION["thresholds"], "-o", folder]
        say(progress, f"With your own files, the command is like: {' '.join(map(quote, command))}")

        work: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress}
        table = named_frame(pools.table.copy(), str(folder / POOLS))
        done = run(table, folder, markers=MARKERS, areas=provinces, **QUESTION, **work)
        done.fit.save(output.stage / FIT_COPY)  # where scripts look for the demo's fit
    say(progress, str(done))
    return done.report


def simulated_study(seed: int) -> Pools:
    """Surveys that report different things, with each count's `true_prevalence`."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform((-11, 29), (4.5, 42), (20 * _SITES, 2)).round(2).T
    sites = np.flatnonzero(np.isin(country_at(lat, lon), COUNTRIES))[:_SITES]
    markers, rows = parse_markers(MARKERS), []
    for number, site in enumerate(sites, start=1):
        for year in rng.choice(np.arange(2004, 2020), _VISITS, replace=False):
            prevalences = true_prevalences(lat[site], lon[site], year, rng.normal(0, 0.25, 4))
            tested = int(rng.integers(50, 200))
            counts = rng.multinomial(tested, prevalences)
            names = {"pool": f"S{number:02}-{year}", "site": f"Simulated site {number}"}
            survey = {**names, "lat": lat[site], "lon": lon[site], "year": year, "tested": tested}
            for label in _REPORTS[rng.integers(len(_REPORTS))]:
                (match,) = membership([parse_label(label, markers)], markers)
                count = {"mutation": label, "present": counts[match].sum()}
                rows.append(survey | count | {"true_prevalence": prevalences[match].sum().round(5)})
    return read_pools(pd.DataFrame(rows), markers)


def true_prevalences(lat: float, lon: float, year: float, noise: Floats | float = 0) -> Floats:
    """An invented history: 540E spreads from the north-west, and 581G emerges around Rwanda.

    `noise` is how one survey differs from others at its place.
    """
    first = 0.28 * (year - 2007) - 0.33 * np.hypot(lat - 0, lon - 30) + 2
    second = 0.25 * (year - 2018) + 4.5 * np.exp(-(np.hypot(lat + 2, lon - 30) ** 2) / 24) - 4
    weights = np.exp(np.array([0, first, second - 1, first + second]) + noise)
    return weights / weights.sum()


def invented_provinces() -> dict[str, Any]:
    """GeoJSON that cuts each country into provinces."""
    features = []
    for code in COUNTRIES:
        country, land = countries()[code].name, country_shape(code)
        centres = choose_points(land_cells(land, 500), _PROVINCES)
        seeds = shapely.multipoints(np.column_stack([centres.lon, centres.lat]))
        cells = polygons(shapely.voronoi_polygons(seeds, extend_to=land)) or [land]
        for number, cell in enumerate(sorted(cells, key=lambda cell: -cell.centroid.y), start=1):
            names = {"name": f"{country} province {number}", "country": country}
            shape = mapping(shapely.MultiPolygon(polygons(cell & land)))
            features.append({"type": "Feature", "properties": names, "geometry": shape})
    return {"type": "FeatureCollection", "features": features}
