"""Do the 90% intervals of `areas` hold the truth 90% of the time?

    python tests/statistical/area_coverage.py --studies 200

Each study draws its parameters from the prior, and its fields from the dense Gaussian process, at
the surveys and on a fine grid together. An area's true prevalence is the mean over its cells. The
study is then fitted and estimated as a user's would be. It fails unless the
areas' means are held 86% to 94% of the time.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
import shapely
from scipy.special import softmax
from shapely.geometry import mapping

import haplofield as hf
from haplofield.geography.distance import great_circle
from haplofield.model.model import build_model
from haplofield.model.prevalence import draw_counts

LABEL, YEAR, LEVEL, SURVEYS, CELLS = "dhps 540E", 2015, 0.9, 30, 10
BOUNDS = [(30, -4, 34, 0), (34, -4, 38, 0), (30, 0, 37, 4), (37, 0, 38, 1)]
AREAS = {
    "type": "FeatureCollection",
    "features": [
        {"properties": {"name": f"{i}", "country": "All"}, "geometry": mapping(shapely.box(*box))}
        for i, box in enumerate(BOUNDS)
    ],
}


def grid() -> pd.DataFrame:
    """Each area's cells, in the year before and in the year, weighted by their size."""
    steps = (np.arange(CELLS) + 0.5) / CELLS
    cells = [
        (area, year, south + y * (north - south), west + x * (east - west), size)
        for year in (YEAR - 1, YEAR)
        for area, (west, south, east, north) in enumerate(BOUNDS)
        for size in [(east - west) * (north - south)]
        for y in steps
        for x in steps
    ]
    table = pd.DataFrame(cells, columns=["area", "year", "lat", "lon", "weight"])
    return table.assign(weight=table["weight"] * np.cos(np.radians(table["lat"])))


def simulate(rng: np.random.Generator, cells: pd.DataFrame, options: dict) -> tuple:
    """Pools, and the true prevalence (year, area), with the total as the last area."""
    lat, lon = rng.uniform((-4, 30), (4, 38), (SURVEYS, 2)).T
    sites = {"pool": range(SURVEYS), "lat": lat, "lon": lon}
    counts = {"mutation": LABEL, "present": 0, "tested": 100}
    table = pd.DataFrame(sites | {"year": rng.integers(2008, 2018, SURVEYS)} | counts)
    model = build_model(hf.read_pools(table), **options)
    truth = model.draw_parameters(rng, 1)
    eta, sigma = truth.eta[0, 0], truth.eta[0, 0, 1]
    lat, lon, year = (np.r_[getattr(model, name), cells[name]] for name in ("lat", "lon", "year"))
    degrees = great_circle(lat[:, None], lon[:, None], lat, lon)
    kernel = model.covariance.between(eta, degrees, year[:, None], year)
    smooth = np.linalg.cholesky(kernel + 1e-9 * np.eye(len(lat))) @ rng.normal(size=len(lat))
    truth.f[0, 0] = smooth[:SURVEYS] + rng.normal(0, sigma, SURVEYS)
    g = model.design_at(cells) @ truth.coefficients[0, 0] + smooth[SURVEYS:]
    prevalence = softmax(np.outer(g, model.basis.matrix()), axis=1)[:, 1].reshape(
        2, len(BOUNDS), -1
    )
    weight = cells["weight"].to_numpy().reshape(prevalence.shape)
    means = [np.average(prevalence, axis, weight) for axis in (2, (1, 2))]
    pools = hf.read_pools(model.pools.table.assign(present=draw_counts(model, truth, rng)))
    return pools, np.column_stack(means)


def study(seed: int, cells: pd.DataFrame, model: str, particles: int) -> dict[str, float]:
    pools, (before, now) = simulate(np.random.default_rng(seed), cells, {"model": model})
    quiet = {"threads": 1, "progress": False}
    effort = {"particles": particles, "replicates": 2, "evidence": False}
    fit = hf.fit(pools, model=model, seed=seed, **effort, **quiet)
    asked = {"years": YEAR, "history": "none", "level": LEVEL}
    table = hf.areas(fit, AREAS, LABEL, **asked, **quiet).table
    held = ((table["lower"] <= now) & (now <= table["upper"])).to_numpy()
    change = (table["change_lower"] <= now - before) & (now - before <= table["change_upper"])
    return {"areas": held[:-1].mean(), "totals": held[-1], "yearly changes": change[:-1].mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--model", default="surveillance")
    parser.add_argument("--particles", type=int, default=4)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    cells = grid()
    held = [study(seed, cells, given.model, given.particles) for seed in range(given.studies)]
    table = pd.DataFrame(held, dtype=float)
    for name, shares in table.items():
        print(f"{name}: {shares.mean():.1%} ± {shares.sem():.1%}")
    sys.exit(0 if 0.86 <= table["areas"].mean() <= 0.94 else 1)


if __name__ == "__main__":
    main()
