"""Whole commands at default options, against GPBoost and against release 0.4.0.

    python bench/speed.py --old ENVIRONMENT_OF_0.4.0/bin/haplofield [ROW ...]

Run it alone on the machine. Results are kept under --output, so the same command carries on: delete
that folder to start afresh, and whenever the machine changes. docs/speed.md gives the method.
"""

import argparse
import ast
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from commands import NEW, Commands, Cost
from results import ROOT, parse, print_row
from studies import simulated

import haplofield as hf

DHPS3 = ("--markers", "dhps3", "--covariates", "pfpr", "--space-scale", 24, "--time-scale", 4)

Row = tuple[str, Cost | None, str, str]


class Bench(Commands):
    def fit(self, name: str, *options: object, by: Sequence[str] = NEW, seed: int = 1) -> Cost:
        usual = ("--threads", self.threads, "--seed", seed, "-q", "-o", self.folder / f"{name}.nc")
        return self.cost(name, *by, "fit", *usual, *options)

    def verdict(self, name: str) -> str:
        converged = hf.load(self.folder / f"{name}.nc").diagnostics.converged
        return "converged" if converged else "not converged"

    def against_gpboost(self, ours: Cost) -> str:
        peer, table = self.reference / "gpboost_forecast.py", self.data / "k13_africa.csv"
        theirs = self.cost(
            "gpboost", sys.executable, peer, table, 2021, self.folder / "gpboost.csv"
        )
        return f"{ours.processor / theirs.processor:.2f}× GPBoost's {theirs.processor:,.0f} s"

    def agrees(self, name: str) -> bool:
        """With the independent posterior of dhps3.csv."""
        fit, predictions = self.folder / f"{name}.nc", self.folder / f"{name}.csv"
        places = ("--at", self.reference / "places.csv")
        subprocess.run([*NEW, "predict", fit, *places, "-o", predictions], check=True)
        compare = [self.reference / "compare.py", self.reference / "dhps3", predictions, fit]
        return not subprocess.run([sys.executable, *compare], stdout=sys.stderr).returncode


def _faster(ours: Cost, old: Cost) -> str:
    return f"{old.processor / ours.processor:.1f}× as fast as 0.4.0's {old.processor:,.0f} s"


def k13_forecast(bench: Bench) -> Iterator[Row]:
    folder, table = bench.folder / "k13", bench.data / "k13_africa.csv"
    options = ("--markers", "k13", "--hold-out-after", 2021, "--threads", bench.threads)
    ours = bench.cost("k13-forecast", *NEW, "cv", table, *options, "-q", "-o", folder)
    converged = pd.read_csv(folder / "folds.csv")["converged"].all()
    result = f"{'' if converged else 'not '}converged"
    yield "k13, forecast after 2021", ours, bench.against_gpboost(ours), result


def k13_run(bench: Bench) -> Iterator[Row]:
    ours = bench.cost(
        "k13-run",
        *(*NEW, "run", bench.data / "stave_2026", "--markers", "k13", "--years", "2022,2026"),
        *("--areas", bench.data / "africa_admin1.geojson", "--threshold", "5%"),
        *("--weights", bench.data / "africa_population_2020.tif", "--threads", bench.threads),
        *("-o", bench.folder / "run"),
    )
    job = "k13, `run` for Africa's provinces"
    yield job, ours, bench.against_gpboost(ours), bench.verdict("run/fit")


def six_markers(bench: Bench) -> Iterator[Row]:
    table = bench.data / "dhfr_dhps6.csv"
    options = (table, "--markers", "sp6", "--covariates", "pfpr", "--model", "surveillance")
    ours, old = bench.fit("sp6", *options), bench.fit("sp6-old", *options, by=bench.old)
    yield "Six SP markers, surveillance", ours, _faster(ours, old), bench.verdict("sp6")


def dhps3(bench: Bench) -> Iterator[Row]:
    for seed in range(1, 6):
        ours = bench.fit(name := f"dhps3-{seed}", bench.data / "dhps3.csv", *DHPS3, seed=seed)
        old = bench.fit(f"{name}-old", bench.data / "dhps3.csv", *DHPS3, seed=seed, by=bench.old)
        found = hf.load(bench.folder / f"{name}.nc").diagnostics
        result = (
            f"{bench.verdict(name)}; {'agrees' if bench.agrees(name) else 'disagrees'}; "
            f"log evidence {found.log_evidence:.1f} ± {found.log_evidence_se:.1f}"
        )
        yield f"Three dhps markers, paper's model, seed {seed}", ours, _faster(ours, old), result


def dhfr3(bench: Bench) -> Iterator[Row]:
    counts, table = pd.read_csv(bench.data / "dhfr_dhps6.csv"), bench.folder / "dhfr3.csv"
    counts[~counts["mutation"].str.contains("dhps")].to_csv(table, index=False)
    ours = bench.fit("dhfr3", table, "--markers", "dhfr3", "--covariates", "pfpr")
    yield "Three dhfr markers, paper's model", ours, "", bench.verdict("dhfr3")


def many_pools(bench: Bench) -> Iterator[Row]:
    costs = []
    for size in (2_500, 25_000):
        rng, table = np.random.default_rng(1), bench.folder / f"{size}.csv"
        truth = {"s": 2, "sigma": 0.3, "mu": rng.normal(0, 1, 3), "kappa": 1000, "wrong": 0.002}
        pools = simulated(size, "dhps3", parameters=truth, model="surveillance", order=1)
        pools.table.to_csv(table, index=False)
        costs.append(bench.fit(name := f"pools-{size}", table, "--model", "surveillance"))
        ratio = f"{costs[-1].processor / costs[0].processor:.1f}× the time of 2,500"
        yield f"{size:,} simulated pools", costs[-1], ratio, bench.verdict(name)


def threads(bench: Bench) -> Iterator[Row]:
    one, two = (
        bench.fit(f"threads-{n}", bench.data / "dhps3.csv", *DHPS3, "--threads", n) for n in (1, 2)
    )
    yield "Three dhps markers on two threads", two, f"{one.wall / two.wall:.2f}× as fast as one", ""


def constants(bench: Bench) -> Iterator[Row]:
    python = ast.parse((ROOT / "python/haplofield/sampler/hmc/constants.py").read_text("utf-8"))
    cpp = (ROOT / "cpp/haplofield/hmc/constants.hpp").read_text("utf-8")
    in_python = sum(
        isinstance(node, ast.Constant) and not isinstance(node.value, str)
        for node in ast.walk(python)
    )
    in_cpp = len(re.findall(r"\bk[A-Z]\w* =", cpp))
    yield "Tuning constants", None, "", f"{in_python} in Python, {in_cpp} in C++"


def main() -> None:
    makers = (k13_forecast, k13_run, six_markers, dhps3, dhfr3, many_pools, threads, constants)
    rows = {make.__name__.replace("_", "-"): make for make in makers}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--old", required=True, help="the haplofield command of release 0.4.0")
    options = parse(parser, rows, "speed")
    bench = Bench(options)
    print("| Job | Processor time | Peak memory | Ratio | Result |\n|---|--:|--:|---|---|")
    for name in options.rows:
        for job, cost, ratio, result in rows[name](bench):
            used = (f"{cost.processor:,.0f} s", f"{cost.megabytes:,.0f} MB") if cost else ("", "")
            print_row(job, *used, ratio, result)


if __name__ == "__main__":
    main()
