"""How the cost of `areas` grows, and how near its draws come to the dense Gaussian process.

    python bench/areas.py

Everything is simulated: 1,000 pools of one marker, with fields from the prior.
"""

import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.transform import from_bounds
from scipy.linalg import block_diag
from scipy.special import logit
from shapely.geometry import mapping

import haplofield as hf
from haplofield.area.points import choose_points
from haplofield.area.weights import land_cells
from haplofield.fitting.result import fit_of, posterior_of
from haplofield.geography.distance import great_circle
from haplofield.machine.native import core
from haplofield.model.model import Model, build_model
from haplofield.posterior.joint import Sites, joint_sums, plan_draws

BOUNDS = WEST, SOUTH, EAST, NORTH = 20, -10, 40, 10
ETA, YEARS = (2, 0.5, 2, 0.8), [2017.0, 2018.0]  # s, σ, τ, δ
QUIET = {"threads": 1, "progress": False}
RNG = np.random.default_rng(1)


def simulated_fit(pools: int = 1000) -> hf.Fit:
    """One draw from the prior in the place of a posterior. Sites cluster, and are revisited."""
    towns = RNG.uniform((SOUTH, WEST), (NORTH, EAST), (25, 2))
    sites = towns[RNG.integers(25, size=pools // 3)] + RNG.normal(0, 1, (pools // 3, 2))
    table = pd.DataFrame(sites[RNG.integers(len(sites), size=pools)], columns=["lat", "lon"])
    table = table.assign(pool=range(pools), year=RNG.integers(2005, 2021, pools))
    table = table.assign(mutation="dhps 540E", present=5, tested=20)
    model = build_model(hf.read_pools(table))
    particles = model.draw_parameters(RNG, 1)
    particles.eta[:] = ETA
    particles = replace(particles, f=core.Model(model).simulate_fields(particles, 1))
    small = hf.fit(table[:4], particles=4, replicates=1, seed=1, **QUIET)
    return fit_of(replace(posterior_of(small), model=model, particles=particles))


def seconds(fit: hf.Fit, folder: Path, strips: int, points: int, cells: int) -> float:
    """For 10 × `strips` areas, weighted by a raster of `cells`."""
    width = (EAST - WEST - 2) / strips  # they overlap, so that all have one size
    boxes = [
        shapely.box(WEST + i * width, y, WEST + i * width + 2, y + 2)
        for i in range(strips)
        for y in range(SOUTH, NORTH, 2)
    ]
    features = [{"properties": {"name": box.wkt}, "geometry": mapping(box)} for box in boxes]
    side = round(cells**0.5)
    grid = {"width": side, "height": side, "transform": from_bounds(*BOUNDS, side, side)}
    with rasterio.open(folder / "w.tif", "w", count=1, dtype="float32", crs=4326, **grid) as file:
        file.write(RNG.lognormal(size=(side, side)).astype(np.float32), 1)
    start = time.process_time()
    areas = {"type": "FeatureCollection", "features": features}
    asked = {"years": YEARS[-1], "history": "none", "points": points, "draws": 200}
    hf.areas(fit, areas, weights=folder / "w.tif", **asked, **QUIET)
    return time.process_time() - start


def growth(fit: hf.Fit) -> None:
    print("| Ten times as many | Seconds | Ratio |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        seconds(fit, Path(name), 1, 1, 100)  # loads the libraries
        small = seconds(fit, Path(name), 4, 12, 400_000)
        for title, sizes in {
            "areas": (40, 12, 400_000),
            "points in each area": (4, 120, 400_000),
            "raster cells": (4, 12, 4_000_000),
        }.items():
            large = seconds(fit, Path(name), *sizes)
            print(f"| {title} | {small:.2f} to {large:.2f} | {large / small:.1f} |")


def dense_covariance(model: Model, lat: np.ndarray, lon: np.ndarray, year: list) -> np.ndarray:
    """Of the smooth surface at some points, given every pool."""
    (s, sigma, tau, delta), n = ETA, len(model.lat)
    lat, lon, year = np.r_[model.lat, lat], np.r_[model.lon, lon], np.r_[model.year, year]
    space = great_circle(lat[:, None], lon[:, None], lat, lon) / model.space_scale / delta
    kernel = s**2 / (1 + ((year[:, None] - year) / model.time_scale / tau) ** 2 + space)
    weights = np.linalg.solve(kernel[:n, :n] + sigma**2 * np.eye(n), kernel[:n, n:])
    return kernel[n:, n:] - kernel[n:, :n] @ weights


def row_of(title: str, ratios: np.ndarray) -> None:
    print(f"| {title} | {np.median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f} |")


def accuracy(fit: hf.Fit, side: int = 24, draws: int = 4000) -> None:
    """On a grid of 64 areas of 9 points, in 4 countries."""
    posterior = posterior_of(fit)
    model = posterior.model
    row, column = np.divmod(np.arange(side**2, dtype=np.int32), side)
    sites = Sites(row / 2 - 6.0, column / 2 + 24.0, row * side + column, np.ones(side**2))
    design, members = np.ones((side**2, 2, 1)), np.array([[False, True]])
    plan = plan_draws(posterior, sites, YEARS, design, members, draws=draws, seed=1)
    drawn = logit(joint_sums(posterior, plan, range(draws))).reshape(-1, draws)
    drawn /= np.diff(model.basis.matrix()[:, 0])

    dense = dense_covariance(model, sites.lat.repeat(2), sites.lon.repeat(2), YEARS * side**2)
    print("\n| Standard deviation over the dense one | Median | Range |\n|---|---|---|")
    for name, size in (("area", 3), ("country", 12)):
        group = row // size * side + column // size
        for kind, years in (("mean", [0, 1]), ("yearly change", [-1, 1])):
            sums = np.kron(group == np.unique(group)[:, None], years).astype(float)
            ratio = (sums @ drawn).std(axis=1) / np.sqrt((sums @ dense * sums).sum(axis=1))
            row_of(f"{kind} of each {name}", ratio)


def few_points(fit: hf.Fit) -> None:
    """The usual points in the place of 400 cells of uneven weight, in areas 2° wide."""
    ratios = []
    for west in range(WEST, EAST, 2):
        cells = land_cells(shapely.box(west, 0, west + 2, 2), 400)
        cells = cells._replace(weight=RNG.lognormal(size=len(cells.weight)))
        points = choose_points(cells, 12)
        lat, lon = np.r_[points.lat, cells.lat], np.r_[points.lon, cells.lon]
        dense = dense_covariance(posterior_of(fit).model, lat, lon, YEARS[1:] * len(lat))
        sums = block_diag(points.share, cells.weight / cells.weight.sum())
        ratios.append(np.sqrt(np.divide(*(sums @ dense * sums).sum(axis=1))))
    row_of("mean of an area's points, against that of its cells", np.array(ratios))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fit = simulated_fit()
    growth(fit)
    accuracy(fit)
    few_points(fit)
