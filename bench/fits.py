"""Whole fits by the command line, with default options: time, memory, diagnostics and accuracy.

    python bench/fits.py [STUDY ...] [--seeds 1 2 3 4 5]

Run it alone on the machine. docs/speed.md gives the method.
"""

import argparse
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from processes import in_fresh_process, peak_megabytes
from studies import TEN_MARKERS, fitted_coverage, simulated

import haplofield as hf

ROOT = Path(__file__).resolve().parents[1]
SCALES = ("--space-scale", "24", "--time-scale", "4")


class Study(NamedTuple):
    markers: str
    data: str | int  # a name in the shared folder, or a number of pools to simulate
    options: tuple[str, ...] = ()
    reference: str | None = None  # what compare.py can check: "predictions" or "parameters" too


STUDIES = {
    "dhps3": Study("dhps3", "dhps3", SCALES, "parameters"),
    "synthetic3": Study("dhps3", "synthetic3", SCALES, "parameters"),
    "six-helmert": Study("sp6", "dhfr_dhps6", SCALES, "predictions"),
    "six-interactions": Study("sp6", "dhfr_dhps6", (*SCALES, "--basis", "interactions")),
    "ten-markers": Study(TEN_MARKERS, 250),
    "many-pools": Study("dhps3", 2500),
}


def haplofield(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "haplofield", *map(str, arguments)], check=True)


def agreement(study: Study, fit: Path, shared: Path) -> str:
    reference, predictions = shared / "reference", fit.with_suffix(".predictions.csv")
    haplofield("predict", fit, "--at", reference / "places.csv", "-o", predictions)
    command = [sys.executable, reference / "compare.py", reference / str(study.data), predictions]
    command += [fit] if study.reference == "parameters" else []
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    print(done.stdout, file=sys.stderr)
    shares = [float(a) / float(b) for a, b in re.findall(r"([\d.]+) \(limit (.+)\)", done.stdout)]
    return f"{'misses' if done.returncode else 'passes'}; gap in medians {shares[0]:.0%} of limit"


def measure(name: str, seed: int, shared: Path, output: Path) -> str:
    study, path = STUDIES[name], output / f"{name}-{seed}.nc"
    table = shared / "data" / f"{study.data}.csv"
    if isinstance(study.data, int):
        table = path.with_suffix(".csv")
        simulated(study.data, study.markers, seed).table.to_csv(table, index=False)
    start = time.perf_counter()
    options = ("--markers", study.markers, "--covariates", "pfpr", *study.options)
    haplofield("fit", table, *options, "--seed", seed, "--quiet", "-o", path)
    seconds, peak = time.perf_counter() - start, peak_megabytes(resource.RUSAGE_CHILDREN)

    fit = hf.load(path)
    accuracy = ""
    if study.reference:
        accuracy = agreement(study, path, shared)
    elif isinstance(study.data, int):
        accuracy = f"90% intervals cover {fitted_coverage(fit):.1%}"
    mixing = fit.diagnostics.table
    cells = [
        *(f"`{name}`", seed, f"{seconds:,.0f} s", f"{peak:,.0f} MB"),
        *(f"{mixing['rhat'].max():.2f}", f"{mixing['ess'].min():.0f}"),
        *("no" if fit.diagnostics.converged else "yes", accuracy),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)} (all)")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / "fits")
    options = parser.parse_args()
    names = options.studies or list(STUDIES)
    for name in names:
        if name not in STUDIES:
            parser.error(f"there is no study {name!r}; there are {', '.join(STUDIES)}")
        if isinstance(STUDIES[name].data, str) and not (options.shared / "data").is_dir():
            parser.error(f"{name} needs {options.shared / 'data'}: give --shared")
    options.output.mkdir(parents=True, exist_ok=True)

    print("| Study | Seed | Time | Peak memory | R-hat | Effective size | Warns | Accuracy |")
    print("|---|--:|--:|--:|--:|--:|---|---|", flush=True)
    for name in names:
        for seed in options.seeds:
            print(in_fresh_process(measure, name, seed, options.shared, options.output), flush=True)


if __name__ == "__main__":
    main()
