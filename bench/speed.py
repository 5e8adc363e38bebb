"""Whole commands at default options, against GPBoost and against an earlier release.

    python bench/speed.py --old OTHER_ENVIRONMENT/bin/haplofield [ROW ...]

Run it alone on the machine. Results are kept under --output, so the same command carries on: delete
that folder to start afresh, and whenever the machine changes. docs/speed.md gives the method.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from commands import NEW, Commands, Cost
from fits import SCALES, STUDIES, agreement
from results import parse, print_row
from studies import simulated

import haplofield as hf

DHPS3 = ("--markers", "dhps3", "--covariates", "pfpr", *SCALES)


Row = tuple[str, Cost, str, str]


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
        return f"{ours.processor / theirs.processor:.1f}× GPBoost's {theirs.processor:,.0f} s"


def _faster(ours: float, old: float) -> str:
    return f"{old / ours:.1f}× as fast as the old {old:,.0f} s"


def k13_forecast(bench: Bench) -> Iterator[Row]:
    folder, table = bench.folder / "k13", bench.data / "k13_africa.csv"
    options = ("--markers", "k13", "--hold-out-after", 2021, "--threads", bench.threads)
    ours = bench.cost("k13-forecast", *NEW, "cv", table, *options, "-q", "-o", folder)
    converged = pd.read_csv(folder / "folds.csv")["converged"].all()
    score = pd.read_csv(folder / "predictions.csv").query("tested >= 20")["log_score"].mean()
    result = f"{'' if converged else 'not '}converged; log score {score:.3f}"
    yield "k13, forecast after 2021", ours, bench.against_gpboost(ours), result


def k13(bench: Bench) -> Iterator[Row]:
    ours = bench.fit("k13", bench.data / "k13_africa.csv", "--markers", "k13")
    yield "k13, all 2,940 pools", ours, bench.against_gpboost(ours), bench.verdict("k13")


def one_marker(bench: Bench) -> Iterator[Row]:
    table = bench.folder / "561H.csv"
    pd.read_csv(bench.data / "k13_africa.csv").query("mutation == 'k13 561H'").to_csv(
        table, index=False
    )
    old = bench.fit("561H-old", table, by=bench.old)
    for model in ("surveillance", "paper"):
        ours = bench.fit(name := f"561H-{model}", table, "--model", model)
        yield (
            f"561H alone, {model}",
            ours,
            _faster(ours.processor, old.processor),
            bench.verdict(name),
        )


def dhps3(bench: Bench) -> Iterator[Row]:
    for seed in range(1, 6):
        ours = bench.fit(name := f"dhps3-{seed}", bench.data / "dhps3.csv", *DHPS3, seed=seed)
        old = bench.fit(f"{name}-old", bench.data / "dhps3.csv", *DHPS3, seed=seed, by=bench.old)
        path = bench.folder / f"{name}.nc"
        found = hf.load(path).diagnostics
        result = (
            f"{bench.verdict(name)}; {agreement(STUDIES['dhps3'], path, bench.shared)}; "
            f"log evidence {found.log_evidence:.1f} ± {found.log_evidence_se:.1f}"
        )
        yield f"`dhps3.csv`, seed {seed}", ours, _faster(ours.processor, old.processor), result


def six_markers(bench: Bench) -> Iterator[Row]:
    options = (bench.data / "dhfr_dhps6.csv", "--markers", "sp6", "--covariates", "pfpr")
    ours = bench.fit("sp6", *options, "--model", "surveillance")
    old = bench.fit("sp6-old", *options, "--basis", "interactions", by=bench.old)
    yield (
        "`dhfr_dhps6.csv`, surveillance",
        ours,
        _faster(ours.processor, old.processor),
        bench.verdict("sp6"),
    )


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
    yield "`dhps3.csv` on two threads", two, f"{one.wall / two.wall:.2f}× as fast as one", ""


def main() -> None:
    makers = (k13_forecast, k13, one_marker, dhps3, six_markers, many_pools, threads)
    rows = {make.__name__.replace("_", "-"): make for make in makers}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--old", required=True, help="the haplofield command of the other release")
    options = parse(parser, rows, "speed")
    bench = Bench(options)
    print("| Job | Processor time | Peak memory | Ratio | Result |\n|---|--:|--:|---|---|")
    for name in options.rows:
        for job, cost, ratio, result in rows[name](bench):
            print_row(job, f"{cost.processor:,.0f} s", f"{cost.megabytes:,.0f} MB", ratio, result)


if __name__ == "__main__":
    main()
