"""A simulated study, taken from counts to a report."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield import defaults
from haplofield.answers.outputs import check_folder, make_folder
from haplofield.answers.status import say
from haplofield.checks import choose_seed
from haplofield.data.pools import Pools, read_pools
from haplofield.files import PathLike, write_csv
from haplofield.fitting.fit import fit
from haplofield.genetics.labels import parse_label
from haplofield.genetics.markers import parse_markers
from haplofield.geography.outlines import country_at
from haplofield.maps.mapping import map_prevalence
from haplofield.reporting.report import report

Floats = NDArray[np.float64]

POOLS, FIT, MAPS, REPORT = "simulated.csv", "simulated.nc", "maps", "report.html"

MARKERS = "dhps:K540E,dhps:A581G"
COUNTRIES = ("BDI", "KEN", "RWA", "TZA", "UGA")
YEARS = (2006, 2012, 2018)
RULE = "dhps 540E > 90% and dhps 581G > 10%"
_SITES, _VISITS = 30, 2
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
) -> Path:
    """Simulate a study, fit it, map it and report on it. Returns the path of the report."""
    pools = simulated_study(choose_seed(seed))
    check_folder(folder, [POOLS, FIT, REPORT])
    folder = make_folder(folder)
    write_csv(pools.table, folder / POOLS)
    say(progress, f"Simulated {len(pools)} surveys in East Africa: {folder / POOLS}")

    fitted = fit(pools, seed=seed, threads=threads, progress=progress)
    fitted.save(folder / FIT)
    say(progress, f"Wrote the fit: {folder / FIT}")

    maps = map_prevalence(
        fitted,
        "dhps 540E",
        years=YEARS,
        region=COUNTRIES,
        resolution=0.2,
        threads=threads,
        progress=progress,
    )
    maps.save(folder / MAPS)
    say(progress, f"Wrote maps of dhps 540E: {folder / MAPS}")
    return report(
        fitted,
        folder / REPORT,
        title="Demonstration with simulated data",
        years=YEARS,
        region=COUNTRIES,
        resolution=0.2,
        rules=RULE,
        threads=threads,
        progress=progress,
    )


def simulated_study(seed: int) -> Pools:
    """Surveys that report different things, with each count's `true_prevalence`."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform((-11, 29), (4.5, 42), (20 * _SITES, 2)).round(2).T
    sites = np.flatnonzero(np.isin(country_at(lat, lon), COUNTRIES))[:_SITES]
    markers, rows = parse_markers(MARKERS), []
    for number, site in enumerate(sites, start=1):
        for year in rng.choice(np.arange(2004, 2020), _VISITS, replace=False):
            prevalences = _true_prevalences(lat[site], lon[site], year, rng)
            tested = int(rng.integers(50, 200))
            counts = rng.multinomial(tested, prevalences)
            names = {"pool": f"S{number:02}-{year}", "site": f"Simulated site {number}"}
            survey = {**names, "lat": lat[site], "lon": lon[site], "year": year, "tested": tested}
            for label in _REPORTS[rng.integers(len(_REPORTS))]:
                care, value = parse_label(label, markers)
                match = np.arange(len(counts)) & care == value
                count = {"mutation": label, "present": counts[match].sum()}
                rows.append(survey | count | {"true_prevalence": prevalences[match].sum().round(5)})
    return read_pools(pd.DataFrame(rows), markers)


def _true_prevalences(lat: float, lon: float, year: float, rng: np.random.Generator) -> Floats:
    """An invented history: 540E spreads from the north-west, and 581G follows it from a focus."""
    first = 0.28 * (year - 2007) - 0.33 * np.hypot(lat - 0, lon - 30) + 2
    second = 0.17 * (year - 2014) + 3.5 * np.exp(-(np.hypot(lat + 2, lon - 30) ** 2) / 18) - 3
    noise = rng.normal(0, 0.25, 4)  # surveys at one place differ
    weights = np.exp(np.array([0, first, second - 1, first + second]) + noise)
    return weights / weights.sum()
