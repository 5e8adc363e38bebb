"""The default fit of dhps3.csv against other tools, on two cores. Run it alone, on Linux.

    pip install '.[peers]'
    python bench/peers

docs/speed.md gives the method.
"""

import argparse
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import layouts
import numpy as np
import ours
import vecchia

import haplofield as hf
from haplofield.fitting.result import posterior_of

DRAWS_TO_PASS = 500  # NUTS draws that meet the reference's limits, by its README
REFERENCE_GRADIENTS = 330  # a draw, in the whole NUTS run behind the reference
CHECKED_DRAWS = 3
MASS_DRAWS = 200
GRADIENT_SECONDS = 1.5
PARTS = ("numpyro", "gpboost")


def spread(fit: hf.Fit, count: int) -> Any:
    """At most `count` draws, evenly spaced over the chains."""
    total = len(posterior_of(fit).particles)
    return posterior_of(fit).particles.take(
        np.linspace(0, total - 1, min(count, total)).astype(int)
    )


def report_fit(name: str, fit: hf.Fit, seconds: float, shared: Path) -> bool:
    passed, gaps = ours.compare(fit, shared / "reference")
    size = f"{fit.settings['replicates']} × {fit.settings['particles']} particles"
    print(f"\n## {name}\n\n{seconds:.1f} s with {size}, seed {fit.settings['seed']}.\n")
    print("\n".join(f"- {line}" for line in gaps.splitlines()), flush=True)
    return passed


def gradient_costs(fit: hf.Fit) -> dict[tuple[str, str], float]:
    """Seconds per gradient of one chain, by model and layout."""
    draws = spread(fit, CHECKED_DRAWS)
    expected = ours.log_posteriors(posterior_of(fit).model, draws)
    print(f"\n## NumPyro {version('numpyro')}, JAX {version('jax')}\n")
    print(
        "| Model | Use of the cores | Log density gap | A chain's gradient | Gradients a second |"
    )
    print("|---|---|---|---|---|")
    costs = {}
    for label, layout in layouts.LAYOUTS.items():
        chains = layouts.run(
            layout,
            "time_gradients",
            posterior_of(fit).model,
            draws.arrays(),
            expected,
            GRADIENT_SECONDS,
        )
        for name in expected:
            cost, gap = np.mean([chain[name] for chain in chains], axis=0)
            costs[name, label] = cost
            figures = f"{gap:.0e} | {cost * 1e3:.1f} ms | {layout.chains / cost:.1f}"
            print(f"| {name} | {label} | {figures} |", flush=True)
    return costs


def gradients_per_draw(fit: hf.Fit, name: str, seconds: float) -> float:
    draws = spread(fit, MASS_DRAWS).arrays()
    chains = layouts.run(
        layouts.SEPARATE, "count_gradients", posterior_of(fit).model, draws, name, seconds
    )
    print(f"\nNUTS on the {name} model:\n")
    for step, counts, diverged in chains:
        print(f"- step size {step:.4f}, gradients in each draw {counts}, {diverged} divergent")
    return float(np.mean([count for _, counts, _ in chains for count in counts]))


def report_numpyro(fit: hf.Fit, seconds: float, options: argparse.Namespace) -> None:
    costs = gradient_costs(fit)

    def fastest(warmup: int) -> tuple[float, str, str]:
        """The time at one gradient a draw. Chains share the draws, but each must warm up."""
        return min(
            (cost * (warmup + DRAWS_TO_PASS / layouts.LAYOUTS[label].chains), name, label)
            for (name, label), cost in costs.items()
        )

    counts = {"reference run": REFERENCE_GRADIENTS}
    if options.nuts_seconds > 0:
        counts["counted here"] = gradients_per_draw(fit, fastest(0)[1], options.nuts_seconds)
    print(f"\nThe time for {DRAWS_TO_PASS} NUTS draws is extrapolated, not run.\n")
    print("| Gradients a draw | Warm-up a chain | Fastest peer | Extrapolated | Ratio to ours |")
    print("|---|---|---|---|---|")
    for source, gradients in counts.items():
        for warmup in (0, options.warmup):
            unit, name, label = fastest(warmup)
            times = f"{unit * gradients:,.0f} s | {unit * gradients / seconds:.1f}"
            print(f"| {gradients:.0f}, {source} | {warmup} | {name}; {label} | {times} |")


def report_gpboost(fit: hf.Fit) -> None:
    model = posterior_of(fit).model
    own = vecchia.our_seconds(model, posterior_of(fit).particles)
    print(f"\n## GPBoost {version('gpboost')}\n")
    print(f"One field's log density: {len(model.pools)} pools, k = {model.options.neighbors}.\n")
    print("| Kernel | Time | Ratio to ours |\n|---|---|---|")
    print(f"| Ours, in a batch | {own * 1e3:.3f} ms | 1 |")
    for name, seconds in vecchia.gpboost_seconds(model, posterior_of(fit).particles).items():
        print(f"| `{name}` | {seconds * 1e3:.3f} ms | {seconds / own:.1f} |", flush=True)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add(
        "--shared",
        type=Path,
        default=Path(__file__).resolve().parents[3] / "shared",
        help="the folder that holds data/ and reference/ (../shared)",
    )
    add("--seed", type=int, default=1, help="of our fits (1)")
    add("--peers", nargs="*", choices=PARTS, default=PARTS, help="which to measure (both)")
    add("--nuts-seconds", type=float, default=20, help="to count gradients; 0 skips (20)")
    add("--warmup", type=int, default=500, help="warm-up draws charged to each chain (500)")
    add("--published", action="store_true", help="also run the published sampler, in full")
    add("--published-particles", type=int, help="in place of the paper's number")
    add("--fit", type=Path, help="a saved fit of dhps3.csv, in place of a timed one")
    add("--fit-seconds", type=float, help="the time that the saved fit took")
    options = parser.parse_args()
    if (options.fit is None) != (options.fit_seconds is None):
        parser.error("--fit and --fit-seconds go together")
    if not (options.shared / "reference" / "compare.py").is_file():
        parser.error(f"{options.shared} has no reference/compare.py: give --shared")
    if len(os.sched_getaffinity(0)) < layouts.CORES:
        parser.error(f"the comparison needs {layouts.CORES} cores")
    return options


def main() -> int:
    options = parse()
    table = options.shared / "data" / "dhps3.csv"
    if options.fit:
        name, fit, seconds = "A saved fit", hf.load(options.fit), options.fit_seconds
    else:
        name, (fit, seconds) = "The default sampler", ours.timed_fit(table, seed=options.seed)
    passed = report_fit(name, fit, seconds, options.shared)
    if "numpyro" in options.peers:
        report_numpyro(fit, seconds, options)
    if "gpboost" in options.peers:
        report_gpboost(fit)
    if options.published or options.published_particles:
        published, taken = ours.timed_fit(
            table, sampler="published", particles=options.published_particles, seed=options.seed
        )
        report_fit("The published sampler", published, taken, options.shared)
        print(f"\nIt took {taken / seconds:.1f} times as long as the default sampler.")
    if not passed:
        print("\nThe fit missed the reference's limits, so the ratios are not at equal accuracy.")
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
