"""Whether intervals for the yearly change hold a known selection coefficient.

Each study is a sweep: a mutation's log odds rise by a known amount each year, from a start that
varies over space. Exits 1 unless the 90% intervals hold that amount 85 to 95% of the time.

    python tests/statistical/selection.py [--design varying|steady] [--studies 400] [--trend-sd SD]

In `varying`, each place also departs from the trend for some years, as in the model. In `steady`,
none does, so the local yearly change of `trends` is the coefficient too.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import haplofield as hf

POOLS = 40


def holds(design, priors, seed):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform([-10, 25], [5, 40], (POOLS, 2)).T
    year, tested = rng.integers(2010, 2023, POOLS), rng.integers(30, 150, POOLS)
    coefficient, focus = rng.uniform(0.05, 0.45), rng.integers(POOLS)
    start = rng.uniform(-3, -1) + 2 * np.exp(-np.hypot(lat - lat[focus], lon - lon[focus]) / 5)
    p = expit(start + coefficient * (year - 2016) + rng.normal(0, 0.25, POOLS))
    table = pd.DataFrame({"pool": range(POOLS), "lat": lat, "lon": lon, "year": year})
    table = table.assign(mutation="k13 561H", present=rng.binomial(tested, p), tested=tested)
    warnings.simplefilter("ignore")
    if design == "varying":
        truth = {"trend": coefficient, "mu": start.mean(), "wrong": 0}
        table = hf.simulate(table, model="surveillance", parameters=truth, seed=seed).table
    options = {"seed": seed, "threads": 1}
    fit = hf.fit(table, model="surveillance", particles=8, replicates=2, evidence=False,
                 priors=priors, progress=False, **options)  # fmt: skip
    low, high = fit.posterior["trend"].quantile([0.05, 0.95]).to_numpy()
    found = {"trend parameter": low <= coefficient <= high}
    if design == "varying":
        return found
    place = table[["lat", "lon"]].head(1)
    local = hf.trends(fit, place, years=2016, level=0.9, draws=1000, **options).table.iloc[0]
    low, high = local[["yearly_change_lower", "yearly_change_upper"]]
    return found | {"yearly change": low <= coefficient <= high}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--design", default="varying", choices=["varying", "steady"])
    parser.add_argument("--trend-sd", type=float, help="in place of the default prior")
    options = parser.parse_args()
    priors = hf.Priors(trend_sd=options.trend_sd) if options.trend_sd else None
    with ProcessPoolExecutor() as pool:
        shares = pd.DataFrame(
            pool.map(partial(holds, options.design, priors), range(options.studies))
        ).mean()
    print(shares.map("{:.1%}".format).to_string())
    return int(not shares.between(0.85, 0.95).all())


if __name__ == "__main__":
    sys.exit(main())
