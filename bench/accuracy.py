"""The surveillance model on real ground truth and held-out counts, beside other methods.

    python bench/accuracy.py [ROW ...]

Results are kept under --output, so the same command carries on. Delete that folder to start afresh.
"""

import argparse
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import mixed_infections
import pandas as pd
from results import Results, parse, print_row
from studies import simulated

import haplofield as hf

Row = tuple[str, str, str]

# The least error of any method in reference/README.md, by markers and share of pools that list
# their haplotypes.
BEST = {
    **{("mdr1", 0): 0.074, ("mdr1", 50): 0.040, ("dhps3", 50): 0.003, ("dhfr3", 0): 0.026},
    **{("dhfr3", 50): 0.010, ("sp6", 0): 0.121, ("sp6", 50): 0.059},
}
SLIPS = (("614-3-Kombewa", "dhfr 51I"), ("21734121", "dhfr 59R"))
LEAST_TESTED = 20  # in a count that a forecast is scored on


class Bench(Results):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        self.options = {"threads": options.threads, "progress": False}
        self.paper = {"particles": 4, "replicates": 2} if options.short_paper else {}
        self.six_particles = options.six_particles

    def fit(self, pools: hf.Pools, seed: int = 1, **options: Any) -> hf.Fit:
        options |= self.options
        return hf.fit(pools, model="surveillance", seed=seed, evidence=False, **options)

    def scores(self, name: str, table: str, markers: str | None, **options: Any) -> str:
        """Of a cross-validation, which keeps its own folds."""
        pools = hf.read_pools(self.data / f"{table}.csv", markers)
        found = hf.cross_validate(pools, output=self.folder / name, **self.options, **options)
        rows = found.predictions
        if "hold_out_after" in options:
            rows = rows[rows["tested"] >= LEAST_TESTED]
        return (
            f"{_errors(rows)}, coverage {rows['covered'].mean():.1%}, "
            f"width {(rows['upper'] - rows['lower']).mean():.3f} "
            f"({found.folds['converged'].sum()} of {len(found.folds)} fits converged)"
        )

    def gpboost(self, table: str) -> str:
        path = self.folder / f"gpboost-{table}.csv"
        if not path.exists():
            peer = self.reference / "gpboost_forecast.py"
            command = [sys.executable, peer, self.data / f"{table}.csv", "2021", path]
            subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)
        rows = pd.read_csv(path)
        return f"GPBoost: {_errors(rows[rows['tested'] >= LEAST_TESTED])}"

    def folds(self, table: str) -> dict[str, Any]:
        return {"covariates": "pfpr", "folds": self.reference / f"{table}_folds.csv"}


def _errors(rows: pd.DataFrame) -> str:
    error = (rows["median"] - rows["present"] / rows["tested"]).abs().mean()
    return f"MAE {error:.4f}, log score {rows['log_score'].mean():.3f}"


def ground_truth(bench: Bench) -> Iterator[Row]:
    sys.path.insert(0, str(bench.reference))
    import truth

    def measure(markers: list[str], share: int) -> tuple[float, bool]:
        fit = bench.fit(hf.read_pools(truth.make(markers, share), markers))
        return truth.score(markers, fit.surveys().haplotypes)[0], fit.diagnostics.converged

    for (name, share), best in BEST.items():
        error, converged = bench.kept(f"{name}-{share}", partial(measure, truth.SETS[name], share))
        ours = f"{error:.4f}{'' if converged else ' (not converged)'}"
        yield f"Ground truth: {name}, {share}% listed", ours, f"best other: {best:.3f}"


def six_markers(bench: Bench) -> Iterator[Row]:
    run = partial(bench.scores, table="dhfr_dhps6", markers="sp6", **bench.folds("dhfr_dhps6"))
    ours = run("sp6", model="surveillance", particles=bench.six_particles)
    yield "`dhfr_dhps6.csv`, 10-fold", ours, ""


def slips(bench: Bench) -> Iterator[Row]:
    def measure(seed: int) -> tuple[bool, list[float]]:
        fit = bench.fit(
            hf.read_pools(bench.data / "dhfr_dhps6.csv", "sp6"), seed, covariates="pfpr"
        )
        counts = fit.surveys().counts
        rows = (counts["pool"].str.startswith(id) & (counts["mutation"] == x) for id, x in SLIPS)
        return fit.diagnostics.converged, [counts["p_wrong"][row].max() for row in rows]

    found = [bench.kept(f"slips-{seed}", partial(measure, seed)) for seed in range(1, 6)]
    least = (min(doubts[i] for _, doubts in found) for i in range(len(SLIPS)))
    doubts = ", ".join(f"{id} {p:.3f}" for (id, _), p in zip(SLIPS, least, strict=True))
    ours = f"{sum(ok for ok, _ in found)} of 5 converge; least `p_wrong`: {doubts}"
    yield "`dhfr_dhps6.csv`, seeds 1 to 5", ours, ""


def three_markers(bench: Bench) -> Iterator[Row]:
    future = {"covariates": "pfpr", "leave_future_out": True, "years": "2008-2017"}
    for scheme, options in (("10-fold", bench.folds("dhps3")), ("leave-future-out", future)):
        run = partial(bench.scores, table="dhps3", markers="dhps3", **options)
        ours = run(f"dhps3-{scheme}", model="surveillance")
        paper = run(f"dhps3-{scheme}-paper", **bench.paper)
        yield f"`dhps3.csv`, {scheme}", ours, f"paper: {paper}"


def k13(bench: Bench) -> Iterator[Row]:
    ours = bench.scores("k13", "k13_africa", "k13", hold_out_after=2021)
    yield "`k13_africa.csv`, after 2021", ours, bench.gpboost("k13_africa")


def partner(bench: Bench) -> Iterator[Row]:
    run = partial(bench.scores, table="partner_africa", markers=None, hold_out_after=2021)
    ours = run("partner", model="surveillance")
    paper = run("partner-paper", **bench.paper)
    yield (
        "`partner_africa.csv`, after 2021",
        ours,
        f"{bench.gpboost('partner_africa')}; paper: {paper}",
    )


def clean(bench: Bench) -> Iterator[Row]:
    def measure(seed: int) -> list[float]:
        fit = bench.fit(simulated(150, "dhps3", seed), covariates="pfpr")
        return fit.surveys().counts["p_wrong"].tolist()

    doubts = pd.Series(
        [p for seed in (1, 2, 3) for p in bench.kept(f"clean-{seed}", partial(measure, seed))]
    )
    yield "Clean simulated counts", f"{(doubts > 0.5).sum()} of {len(doubts):,} doubted", ""


def main() -> None:
    makers = (ground_truth, six_markers, slips, three_markers, k13, partner, clean)
    rows = {make.__name__.replace("_", "-"): make for make in (*makers, *mixed_infections.ROWS)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--short-paper", action="store_true", help="short runs of the paper's model"
    )
    parser.add_argument("--six-particles", type=int, help="for the ten six-marker folds")
    options = parse(parser, rows, "accuracy")
    warnings.simplefilter("ignore")  # the table says which fits converged
    sys.dont_write_bytecode = True
    bench = Bench(options)
    print("| Test | Surveillance model | Beside it |\n|---|---|---|")
    for name in options.rows:
        for row in rows[name](bench):
            print_row(*row)


if __name__ == "__main__":
    main()
