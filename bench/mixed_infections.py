"""The rows of accuracy.py for `--clones`."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from studies import simulated

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.model.infections import log_rate_for
from haplofield.posterior.pool_clones import typical_clones

if TYPE_CHECKING:
    from accuracy import Bench, Row

# From reference/README.md: the counts are turned into frequencies before a fit without clones.
CORRECTED_FIRST = {"mdr1": 0.129, "dhps3": 0.049, "dhfr3": 0.078}
MEANS, STUDIES, POOLS = (1.1, 1.5, 2, 3), 10, 50
# The markers of resistance that 5 to 95% of Kagera's samples carry, and MIPTools' names for them.
KAGERA = {
    "dhps:A437G": "dhps-Ala437Gly",
    "dhps:K540E": "dhps-Lys540Glu",
    "dhps:A581G": "dhps-Ala581Gly",
    "dhfr:C59R": "dhfr-ts-Cys59Arg",
    "dhfr:I164L": "dhfr-ts-Ile164Leu",
    "mdr1:Y184F": "mdr1-Tyr184Phe",
    "k13:R561H": "k13-Arg561His",
}
LEAST_READS, LEAST_ALLELE_READS = 10, 3


def clones_truth(bench: Bench) -> Iterator[Row]:
    sys.path.insert(0, str(bench.reference))
    import mixed_truth

    def measure(markers: list[str], clones: bool) -> str:
        fit = bench.fit(hf.read_pools(mixed_truth.make(markers), markers), clones=clones)
        error = mixed_truth.score(markers, fit.surveys().haplotypes)[0]
        return f"{error:.4f}{'' if fit.diagnostics.converged else ' (not converged)'}"

    for name, corrected in CORRECTED_FIRST.items():
        ours, plain = (
            bench.kept(f"clones-{name}-{x}", partial(measure, mixed_truth.SETS[name], x))
            for x in (True, False)
        )
        beside = f"without `--clones`: {plain}; corrected first: {corrected:.3f}"
        yield f"Mixed infections: ground truth, {name}", ours, beside


def clones_folds(bench: Bench) -> Iterator[Row]:
    """Short runs, since there are twenty."""
    effort = {"model": "surveillance", "particles": 4, "replicates": 1}
    ours, plain = (
        bench.scores(f"clones-folds-{x}", "partner_africa", None, clones=x, **effort)
        for x in (True, False)
    )
    yield "Mixed infections: `partner_africa.csv`, 10-fold", ours, f"without `--clones`: {plain}"


def clones_coverage(bench: Bench) -> Iterator[Row]:
    """Of 90% intervals. Every other pool tells its mixed samples."""

    def measure(mean: float, seed: int) -> list[float]:
        spread = np.random.default_rng(seed).normal(
            hf.Priors.log_omega_mean, hf.Priors.log_omega_sd
        )
        truth = {"log_lambda_mu": log_rate_for(mean), "log_omega": spread}
        table = simulated(POOLS, "dhps3", seed, truth, model="surveillance", clones=True).table
        table = table.assign(mixed=table["mixed"].where(pd.factorize(table["pool"])[0] % 2 == 0))
        options = {"clones": True, "covariates": "pfpr", "particles": 16, "replicates": 2}
        fit = bench.fit(hf.read_pools(table, "dhps3"), seed, **options)
        rows = fit.surveys(list(table["mutation"].unique()), level=0.9).haplotypes.merge(table)
        low, high = np.quantile(typical_clones(posterior_of(fit)), [0.05, 0.95])
        ends = rows["mean_clones_lower"], rows["mean_clones_upper"]
        return [
            rows["true_frequency"].between(rows["lower"], rows["upper"]).mean(),
            rows["true_mean_clones"].between(*ends).mean(),
            float(low <= mean <= high),
        ]

    for at, mean in enumerate(MEANS):
        seeds = range(at * STUDIES, (at + 1) * STUDIES)
        found = [bench.kept(f"clones-study-{x}", partial(measure, mean, x)) for x in seeds]
        frequencies, means, typical = np.mean(found, axis=0)
        yield (
            f"Mixed infections: 90% intervals, {mean:g} clones",
            f"frequencies {frequencies:.1%}, pools' mean clones {means:.1%}",
            f"the typical pool's: {typical * STUDIES:.0f} of {STUDIES} studies",
        )


def clones_time(bench: Bench) -> Iterator[Row]:
    sys.path.insert(0, str(bench.reference))
    import mixed_truth

    def measure(pools: hf.Pools) -> list[float]:
        seconds = []
        for clones in (True, False):
            start = time.process_time()
            bench.fit(pools, clones=clones)
            seconds.append(time.process_time() - start)
        return seconds

    mdr1 = mixed_truth.SETS["mdr1"]
    for name, pools in {
        "ground truth, mdr1": hf.read_pools(mixed_truth.make(mdr1), mdr1),
        "`dhps3.csv`": hf.read_pools(bench.data / "dhps3.csv", "dhps3"),
        "`partner_africa.csv`": hf.read_pools(bench.data / "partner_africa.csv"),
    }.items():
        ours, plain = bench.kept(f"clones-time-{len(pools)}", partial(measure, pools))
        beside = f"{ours:.1f} s, and {plain:.1f} s without `--clones`"
        yield f"Mixed infections: processor time, {name}", f"{ours / plain:.2f} times", beside


def clones_kagera(bench: Bench) -> Iterator[Row]:
    """The mean absolute gap to the mean share of reads, over the clinics and markers."""
    folder = bench.data / "lab" / "miptools_kagera_2023"

    def reads(kind: str) -> pd.DataFrame:
        path = folder / f"{kind}_AA_table.csv.gz"
        return pd.read_csv(path, skiprows=[0, 1, 3, 4, 5], index_col=0)[list(KAGERA.values())]

    def measure() -> list[float]:
        rule = {"min_reads": LEAST_READS, "min_allele_reads": LEAST_ALLELE_READS}
        pools = hf.prepare(folder, list(KAGERA), metadata=folder / "metadata.csv", **rule).pools
        clinics = pd.read_csv(folder / "metadata.csv", index_col="Sample_ID")["HF_name"] + " 2023"
        coverage, labels = reads("coverage"), [re.sub(":.", " ", x) for x in KAGERA]
        shares = (reads("alternate") / coverage)[coverage >= LEAST_READS].set_axis(labels, axis=1)
        truth = shares.groupby(clinics.rename("pool")).mean().reset_index()
        rows = truth.melt("pool", var_name="mutation", value_name="reads").merge(pools.table)
        assert len(rows) == len(pools) * len(labels)
        estimates = [rows["present"] / rows["tested"]]
        for clones in (True, False):
            found = bench.fit(pools, clones=clones).surveys(labels).haplotypes
            estimates.append(rows[["pool", "mutation"]].merge(found)["mean"])
        return [(x - rows["reads"]).abs().mean() for x in estimates]

    carriers, ours, plain = bench.kept("clones-kagera", measure)
    beside = f"shares of carriers: {carriers:.3f}; without `--clones`: {plain:.3f}"
    yield "Mixed infections: Kagera, gap to the shares of reads", f"{ours:.3f}", beside


ROWS = clones_truth, clones_folds, clones_coverage, clones_time, clones_kagera
