"""Backtests of the surveillance model at default options, beside their targets.

    python bench/forecasts.py --old ENVIRONMENT_OF_0.4.0/bin/haplofield [ROW ...]

The reference's own backtest.py scores them. Results are kept under --output, so the same command
carries on: delete that folder to start afresh. bench/accuracy.py has the other held-out counts.
"""

import argparse
import importlib
import subprocess
import sys
from collections.abc import Iterator, Sequence

import pandas as pd
from commands import NEW, Commands, Cost
from results import ROOT, parse, print_row

Row = tuple[str, str, str, bool]

MARKERS = {
    "k13_africa": ("--markers", "k13"),
    "partner_africa": (),
    "dhps3": ("--markers", "dhps3"),
}
K13_ORIGINS = (2017, 2019, 2021)
# The log scores of all counts under the stationary covariance, from reference/README.md.
STATIONARY = {
    "partner_africa": {2013: -3.256, 2017: -2.081},
    "dhps3": {2005: -2.734, 2008: -3.166, 2011: -3.295},
}


class Bench(Commands):
    def forecast(self, table: str, origin: int, by: Sequence[str] = NEW) -> Cost:
        name = f"{table}-{origin}{'' if by is NEW else '-old'}"
        options = (*MARKERS[table], "--model", "surveillance", "--hold-out-after", origin)
        usual = ("--threads", self.threads, "-q", "-o", self.folder / name)
        return self.cost(name, *by, "cv", self.data / f"{table}.csv", *options, *usual)

    def scores(self, table: str, origin: int) -> pd.DataFrame:
        """By stratum, with a column that says whether the fit converged."""
        self.forecast(table, origin)
        folder = self.folder / f"{table}-{origin}"
        counts, predictions = map(
            pd.read_csv, (self.data / f"{table}.csv", folder / "predictions.csv")
        )
        found = importlib.import_module("backtest").score(counts, origin, predictions)
        return found.assign(converged=pd.read_csv(folder / "folds.csv")["converged"].all())


def k13(bench: Bench) -> Iterator[Row]:
    scores = pd.concat({origin: bench.scores("k13_africa", origin) for origin in K13_ORIGINS})
    foci, overall = (scores.xs(stratum, level=1) for stratum in ("focus", "all"))
    ratios, mean, score = foci["median"] / foci["seen"], foci.mean(), overall["log_score"].mean()
    yield (
        "k13 from 2017, 2019 and 2021: mean forecast at foci over what was seen",
        ", ".join(f"{ratio:.2f}" for ratio in ratios),
        "0.7 to 1.35",
        ratios.between(0.7, 1.35).all(),
    )
    error = f"{mean['MAE']:.3f}; no change has {mean['no_change_MAE']:.3f}"
    yield "Mean of the three: MAE at foci", error, "at most 0.108", mean["MAE"] <= 0.108
    at_foci = mean["log_score"]
    yield "The same: log score at foci", f"{at_foci:.2f}", "at least −3.35", at_foci >= -3.35
    yield "The same: log score of all counts", f"{score:.3f}", "at least −0.560", score >= -0.56
    yield "Those fits converged", f"{foci['converged'].sum()} of 3", "all", foci["converged"].all()


def others(bench: Bench) -> Iterator[Row]:
    for table, earlier in STATIONARY.items():
        for origin, old in earlier.items():
            found = bench.scores(table, origin).loc["all"]
            score = f"{found['log_score']:.3f}{'' if found['converged'] else ', not converged'}"
            met = found["converged"] and found["log_score"] >= old - 0.03
            yield (
                f"`{table}.csv` from {origin}: log score",
                score,
                f"at least {old - 0.03:.3f}",
                met,
            )


def sweeps(bench: Bench) -> Iterator[Row]:
    def measure() -> tuple[str, bool]:
        command = [sys.executable, ROOT / "tests" / "statistical" / "selection.py"]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        return done.stdout.split()[-1], done.returncode == 0

    share, met = bench.kept("sweeps", measure)
    yield "Simulated sweeps: 90% intervals hold the coefficient", share, "85 to 95%", met


def time(bench: Bench) -> Iterator[Row]:
    new, old = (bench.forecast("k13_africa", 2021, by).processor for by in (NEW, bench.old))
    ratio = f"{new / old:.2f}: {new:.0f} s against {old:.0f} s"
    yield "Processor time of k13 from 2021, over 0.4.0's", ratio, "at most 1.3", new <= 1.3 * old


def main() -> None:
    rows = {make.__name__: make for make in (k13, others, sweeps, time)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--old", required=True, help="the haplofield command of release 0.4.0")
    options = parse(parser, rows, "forecasts")
    bench = Bench(options)
    sys.path.insert(0, str(bench.reference))
    sys.dont_write_bytecode = True
    print("| Test | Result | Target | Met |\n|---|---|---|---|")
    for name in options.rows:
        for *cells, met in rows[name](bench):
            print_row(*cells, "yes" if met else "**no**")


if __name__ == "__main__":
    main()
