"""Grid prediction: the C++ kernel beside batched NumPy, and how it scales with the cells.

usage: python bench/prediction.py [--fit FIT.nc] [--cells 50000] [--draws 500] [--threads 2]

The cells cover the box around sub-Saharan Africa, for one year and three haplotypes. The time
includes the neighbour search and the quantiles. Without --fit, the draws come from the prior of
230 made-up pools, which costs the same.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from processes import peak_megabytes

import haplofield as hf
from haplofield.fitting.result import Fit, load, posterior_of
from haplofield.genetics.labels import membership, parse_label
from haplofield.genetics.markers import parse_markers
from haplofield.geography.distance import great_circle
from haplofield.machine.native import core
from haplofield.model.model import build_model, design_matrix
from haplofield.model.neighbors import Points, nearest_pools
from haplofield.posterior.prediction import prevalence_draws, summarize

MARKERS = parse_markers("dhps3")
HAPLOTYPES = [parse_label(f"dhps {x}", MARKERS) for x in ("437G", "540E", "437G-540E")]


def made_up_fit(draws):
    rng = np.random.default_rng(1)
    sites = rng.uniform([-25, -15, 2000, 0], [15, 40, 2018, 0.7], (230, 4))
    sites = pd.DataFrame(sites, columns=["lat", "lon", "year", "pfpr"]).round({"year": 0})
    pools = hf.simulate(sites, markers="dhps3", covariates="pfpr", seed=1)
    model = build_model(pools, covariates="pfpr")
    particles = model.draw_parameters(rng, draws)
    particles = replace(particles, f=core.Model(model).simulate_fields(particles, 1))
    return Fit({"seed": 1}, None, model, particles, np.zeros(1))


def grid(cells, covariates):
    side = round(cells**0.5)
    lat, lon = np.meshgrid(np.linspace(-30, 18, side), np.linspace(-10, 42, side), indexing="ij")
    columns = {"lat": lat.ravel(), "lon": lon.ravel(), "year": 2015}
    return pd.DataFrame(columns | dict.fromkeys(covariates, 0.3))


def native_medians(fit, places, draws, threads):
    medians = np.empty((len(places), len(HAPLOTYPES)))
    for rows, found in prevalence_draws(
        posterior_of(fit), places, HAPLOTYPES, draws=draws, threads=threads
    ):
        medians[rows] = summarize(found.prevalence)["median"]
    return medians


def numpy_medians(fit, places, draws):
    """The same sums in NumPy, batched over draws, fields and the cells that share neighbours."""
    model = posterior_of(fit).model
    theta = posterior_of(fit).particles.take(
        np.linspace(0, len(posterior_of(fit).particles) - 1, draws).astype(int)
    )
    pools = np.column_stack([model.lat, model.lon, model.year])
    cells = places[["lat", "lon", "year"]].to_numpy(float)
    design = design_matrix(places[list(model.covariates)].to_numpy(float))
    k = min(model.options.neighbors, len(pools))
    nearest = nearest_pools(Points(*pools.T), cells, k, model.space_scale, model.time_scale)
    sets, set_of_cell = np.unique(np.sort(nearest, axis=1), axis=0, return_inverse=True)
    s, sigma, tau, delta = np.moveaxis(theta.eta, -1, 0)[..., None, None]

    def kernel(a, b):
        space = great_circle(a[:, :1], a[:, 1:2], b[:, 0], b[:, 1]) / model.space_scale
        years = (a[:, 2:] - b[:, 2]) / model.time_scale
        return s**2 / (1 + years**2 / tau**2 + space / delta)

    noise = np.random.default_rng(1).normal(size=(draws, model.basis.fields, 1))
    matches = membership(HAPLOTYPES, MARKERS).astype(float)
    medians = np.empty((len(places), len(HAPLOTYPES)))
    for index, neighbors in enumerate(sets):
        rows = np.flatnonzero(set_of_cell == index)
        near = pools[neighbors]
        between = kernel(near, cells[rows])  # (draw, field, neighbour, cell)
        weights = np.linalg.solve(kernel(near, near) + sigma**2 * np.eye(k), between)
        mean = (theta.f[:, :, None, neighbors] @ weights)[:, :, 0]
        variance = (s**2 + sigma**2)[..., 0] - np.einsum("djkc,djkc->djc", weights, between)
        g = theta.coefficients @ design[rows].T + mean + np.sqrt(variance) * noise
        logits = model.basis.matrix() @ g
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        medians[rows] = summarize((matches @ odds / odds.sum(axis=1, keepdims=True)).T)["median"]
    return medians


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit")
    parser.add_argument("--cells", type=int, default=50_000)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--numpy-side", type=int, default=20, help="NumPy does this square only")
    options = parser.parse_args()
    draws = options.draws
    fit = load(options.fit) if options.fit else made_up_fit(draws)
    native_medians(fit, grid(4, fit.covariates), draws, 1)  # imports and first allocations
    basis = posterior_of(fit).model.basis
    print(f"{core.instruction_set}, {len(fit.pools)} pools, {basis}, {draws} draws")

    seconds = []
    for cells, threads in [(1, 1), (1, options.threads), (10, options.threads)]:
        places = grid(cells * options.cells, fit.covariates)
        seconds.append(timed(native_medians, fit, places, draws, threads)[1])
        memory = f"peak {peak_megabytes():.0f} MB"
        print(f"{len(places):>9,} cells, {threads} threads: {seconds[-1]:6.2f} s, {memory}")
    print(f"{options.threads} threads against one: {seconds[0] / seconds[1]:.2f}× faster")
    print(f"ten times the cells: {seconds[2] / seconds[1]:.1f}× the time")

    # A square from the middle of the grid, so that its cells share neighbours as the whole's do.
    places, side = grid(options.cells, fit.covariates), round(options.cells**0.5)
    first = max(0, side - options.numpy_side) // 2
    middle = slice(first, first + options.numpy_side)
    places = places.iloc[np.arange(side**2).reshape(side, side)[middle, middle].ravel()]
    ours, our_time = timed(native_medians, fit, places, draws, 1)
    theirs, their_time = timed(numpy_medians, fit, places, draws)
    print(
        f"{len(places):,} cells, one thread: C++ {our_time:.3f} s, NumPy {their_time:.2f} s, "
        f"{their_time / our_time:.0f}× faster; medians differ by {np.abs(ours - theirs).mean():.4f}"
    )


if __name__ == "__main__":
    main()
