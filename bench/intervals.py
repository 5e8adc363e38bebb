"""How often 90% intervals hold the true prevalence of a marker, in ten-marker simulations.

    python bench/intervals.py [DESIGN ...] [--particles N] [--replicates N]

Each design has 300 pools, of which 250 are fitted. docs/large-jobs.md describes them.
"""

import argparse
import time

import numpy as np
import pandas as pd
from studies import TEN_MARKERS, fitted_coverage, simulated

import haplofield as hf

POOLS, HELD_OUT = 300, 50
MARKERS, PAIRS = 10, 45
KAPPA = 150


def independent(rng: np.random.Generator, seed: int) -> pd.DataFrame:
    """Each count from samples of its own, as the composite likelihood assumes."""
    table = tight(rng, seed)
    p = table["true_prevalence"].astype(float).clip(1e-12, 1 - 1e-12)
    return table.assign(present=rng.binomial(table["tested"], rng.beta(KAPPA * p, KAPPA * (1 - p))))


def moderate(rng: np.random.Generator, seed: int) -> pd.DataFrame:
    """Counts from the same samples, with weaker interactions than the priors give."""
    sizes = np.repeat([1.5, 0.6], [MARKERS, PAIRS])
    parameters = {
        "s": sizes,
        "sigma": np.repeat([0.7, 0.1], [MARKERS, PAIRS]),
        "mu": rng.normal(0, sizes),
        "beta": rng.normal(0, sizes),
        "kappa": KAPPA,
    }
    return simulated(POOLS, TEN_MARKERS, seed, parameters).table


def tight(rng: np.random.Generator, seed: int) -> pd.DataFrame:
    """Counts from the same samples, with the priors' large interactions."""
    return simulated(POOLS, TEN_MARKERS, seed, {"kappa": KAPPA}).table


def main() -> None:
    designs = {design.__name__: design for design in (independent, moderate, tight)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=f"{', '.join(designs)} (all)")
    parser.add_argument("--particles", type=int)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.designs) - set(designs):
        parser.error(f"there is no design {unknown.pop()!r}; there are {', '.join(designs)}")

    print("| Design | At the fitted pools | At the held-out pools | Median κ | Time |")
    print("|---|--:|--:|--:|--:|")
    for name in options.designs or designs:
        rng = np.random.default_rng(options.seed)
        table = designs[name](rng, options.seed)
        held = table["pool"].isin(rng.choice(table["pool"].unique(), HELD_OUT, replace=False))
        start = time.perf_counter()
        fit = hf.fit(
            hf.read_pools(table[~held], TEN_MARKERS),
            covariates=["pfpr"],
            particles=options.particles,
            replicates=options.replicates,
            seed=options.seed,
            progress=False,
        )
        seconds = time.perf_counter() - start
        places = table[held].drop_duplicates("pool")[["pool", "lat", "lon", "year", "pfpr"]]
        new = fit.predict(places, level=0.9).merge(table, on=["pool", "mutation"])
        inside = new["true_prevalence"].astype(float).between(new["lower"], new["upper"]).mean()
        kappa = float(fit.posterior["kappa"].median())
        figures = f"{fitted_coverage(fit):.1%} | {inside:.1%} | {kappa:,.0f} | {seconds:,.0f} s"
        print(f"| `{name}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
