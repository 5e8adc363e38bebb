"""Small data sets and fits that many tests share."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.cli import main
from haplofield.data.pools import read_pools
from haplofield.machine.native import core

LABELS = ("dhps 437G", "dhps 540E", "dhps 581G", "dhps 437G-540E")


def small_table(pools=24, seed=0):
    """A tidy table of three dhps markers across Africa. 540E rises eastwards and over time."""
    rng = np.random.default_rng(seed)
    rows = []
    for pool in range(pools):
        lat, lon, pfpr = rng.uniform([-12, -10, 0.05], [12, 38, 0.6]).round(3)
        year, tested = int(rng.integers(2004, 2016)), int(rng.integers(40, 200))
        logits = np.array([1, (lon - 18) / 8 + (year - 2010) / 6, -2.5]) + rng.normal(0, 0.3, 3)
        mutant = rng.random((tested, 3)) < 1 / (1 + np.exp(-logits))
        counts = [*mutant.sum(0), (mutant[:, 0] & mutant[:, 1]).sum()]
        for label, present in zip(LABELS, counts, strict=True):
            rows.append((f"p{pool:03d}", lat, lon, year, label, present, tested, pfpr))
    columns = ["pool", "lat", "lon", "year", "mutation", "present", "tested", "pfpr"]
    return pd.DataFrame(rows, columns=columns)


def small_pools(pools=24, seed=0, markers="dhps3"):
    return read_pools(small_table(pools, seed), markers=markers)


def prior_particles(model, n, seed=0):
    """n draws of θ from the prior, fields included."""
    particles = model.draw_parameters(np.random.default_rng(seed), n)
    return replace(particles, f=core.Model(model).simulate_fields(particles, seed))


def run_command(*arguments):
    """Run the command line in this process, and return its exit status."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


def quick_fit(pools, **options):
    """A starved fit, which takes a moment and need not have converged."""
    defaults = {"particles": 4, "replicates": 2, "seed": 1, "threads": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hf.ConvergenceWarning)
        return hf.fit(pools, **defaults | options)


@cache
def tiny_fit():
    """`small_pools()` fitted with the covariate pfpr, once for all tests. Do not change it."""
    return quick_fit(small_pools(), covariates=["pfpr"])


@cache
def clones_fit():
    """A fit that was given 2.5 clones in an infection, once for all tests. Do not change it."""
    return quick_fit(small_pools(12), mean_clones=2.5, model="surveillance", evidence=False)
