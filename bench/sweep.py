"""How each step of a default fit grows with the pools, at three markers, on one thread.

    python bench/sweep.py [--pools 250 2500 25000]

Run it alone on the machine. docs/large-jobs.md gives the method.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from processes import in_fresh_process, peak_megabytes
from studies import simulated

from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import draw_counts
from haplofield.sampler.guided import DefaultKernel, Target

LEAPFROG_STEPS = 50
ADAPTING_ROUNDS = 16


def least_seconds(work: Callable[[], object]) -> float:
    """The best of three turns, or of as many as fill two seconds."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 2:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(size: int) -> dict[str, float]:
    idle = peak_megabytes()
    pools, rng = simulated(size, "dhps3"), np.random.default_rng(1)
    model = build_model(pools, covariates=["pfpr"])
    scales = {"space_scale": model.space_scale, "time_scale": model.time_scale}
    found = {
        "Neighbours and weights, ms": least_seconds(lambda: build_model(pools, **scales)) * 1e3,
        "Pairs of pools, ms": least_seconds(lambda: core.Model(model)) * 1e3,
    }

    # The chain starts at the truth behind the counts, so nothing has to be tempered.
    truth = model.draw_parameters(rng, 1)
    truth = replace(truth, f=core.Model(model).simulate_fields(truth, 1))
    model = replace(model, present=draw_counts(model, truth, rng).astype(float))
    kernel = DefaultKernel(model, core.Model(model), particles=4, threads=1)
    tuning = kernel.from_prior(rng).tuning | {"temperature": np.array(1), "step": np.array(0.005)}
    state, seen, lines = truth, truth, len(kernel.cycle)
    for _ in range(ADAPTING_ROUNDS):
        tuning, duration = kernel.with_guide(tuning, state, 1), 8 * float(tuning["step"])
        state, _, tuning, _ = kernel.run(
            state, tuning, rng, duration=duration, draws=1, thinning=lines
        )
        seen = Particles.concatenate([seen, state])

    found["Learning the guide, ms"] = least_seconds(lambda: kernel.with_guide({}, seen, 1)) * 1e3
    proposal = kernel.proposal(tuning, 1)._replace(steps=LEAPFROG_STEPS)
    sweep = least_seconds(
        lambda: core.run_chains(kernel.native, state, proposal, Target(1), 1, lines, 1)
    )
    return found | {"One sweep, ms": sweep * 1e3, "Peak memory, MB": peak_megabytes() - idle}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pools", type=int, nargs="+", default=[250, 2_500, 25_000])
    sizes = parser.parse_args().pools
    results = [in_fresh_process(measure, size) for size in sizes]
    print(f"| Pools | {' | '.join(f'{size:,}' for size in sizes)} | Ratios |")
    print(f"|---|{'--:|' * len(sizes)}---|")
    for name in results[0]:
        values = [result[name] for result in results]
        ratios = ", ".join(f"{b / a:.1f}" for a, b in pairwise(values))
        print(f"| {name} | {' | '.join(f'{x:,.1f}' for x in values)} | {ratios} |")


if __name__ == "__main__":
    main()
