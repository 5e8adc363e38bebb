"""What each change of `--sampler pgas` buys, and whole fits against an independent posterior.

    python bench/pgas.py [changes | path | fits] [--study dhps3] [--seeds 1 2 3] [--particles N]

Everything runs on one thread, and times are processor times. Fits are kept in the output folder,
and `changes` starts its chains from the draws of one. docs/published-sampler.md gives the method.
"""

import argparse
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from results import Results, parse, print_row

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.machine.native import core
from haplofield.model.model import Model, build_model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_prevalences
from haplofield.sampler import diagnostics, pgas_tuning, published, smc
from haplofield.sampler.keys import stage_rng
from haplofield.sampler.pgas import PgasKernel

CHAINS, STATES, THINNING = 4, 256, 12
TUNING_ROUNDS = 20
# The fields of `Amendments` that a row leaves out.
WITHOUT = {
    "Exact weights, exact μ and β, a walk of κ": ("information", "gains", "ridges", "patterns"),
    "**All changes**": (),
    "All but the curvature": ("information",),
    "All but interweaving": ("gains",),
    "All but the ridges": ("ridges",),
    "All but the patterns": ("patterns",),
}
Chains = Callable[[], Particles]


def haplofield(*arguments: object) -> None:
    command = [sys.executable, "-m", "haplofield", *map(str, arguments), "--threads", "1"]
    subprocess.run(command, check=True)


def fitted(results: Results, study: str, seed: int, particles: int | None) -> tuple[Path, float]:
    """A fit's file, and its processor time."""
    path = results.folder / f"{study}-{seed}-{particles or 'default'}.nc"

    def fit() -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        haplofield(
            *("fit", results.data / f"{study}.csv", "--markers", "dhps3", "--covariates", "pfpr"),
            *("--space-scale", 24, "--time-scale", 4, "--sampler", "pgas", "--seed", seed),
            *(("--particles", particles) if particles else ()),
            *("--quiet", "-o", path),
        )
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)

    return path, results.kept(path.stem, fit)


def papers_chains(model: Model, draws: Particles, rng: np.random.Generator) -> Chains:
    """The published sweep, with its own tuning at the posterior."""
    kernel = published.PublishedKernel(model, core.Model(model), particles=2, threads=1)
    tuning = kernel.from_prior(rng).tuning | published.preconditioners(draws)
    for _ in range(4):
        tuning = kernel.tune(draws.take(rng.permutation(len(draws))[:64]), tuning, 1.0, rng)

    def chains() -> Particles:
        states = [draws.take(slice(None, None, len(draws) // CHAINS))]
        for _ in range(STATES):
            using = published.proposals(tuning)
            states.append(kernel.move(states[-1], using, 1.0, rng, sweeps=THINNING)[0])
        by_chain = np.arange(STATES * CHAINS).reshape(STATES, CHAINS).T.ravel()
        return Particles.concatenate(states[1:]).take(by_chain)

    return chains


def amended_chains(
    without: tuple[str, ...], model: Model, draws: Particles, rng: np.random.Generator
) -> Chains:
    """The amended sweep less some moves, with the others tuned anew."""
    native, tuning = core.Model(model), pgas_tuning.first_tuning(model)
    kernel = PgasKernel(model, native, particles=len(draws), inner_particles=4, threads=1)
    prior = model.priors.log_kappa_mean, model.priors.log_kappa_sd
    variances = published.preconditioners(draws)["field_variance"]
    for _ in range(TUNING_ROUNDS):
        proposals, amendments = pgas_tuning.learn(model, native, draws, tuning, 1.0, prior, rng)
        tuning["patterns"] = np.asarray(amendments.patterns)
        run = partial(
            kernel.run_chains,
            proposals=proposals._replace(spreads=amendments.reach[:, None] * variances),
            amendments=amendments._replace(**dict.fromkeys(without)),  # type: ignore[arg-type]
            temperature=1.0,
            rng=rng,
        )
        _, rates = run(draws.take(rng.permutation(len(draws))[:16]), states=1, thinning=6)
        tuning = pgas_tuning.with_rates(tuning, rates)
    starts = draws.take(slice(None, None, len(draws) // CHAINS))
    return lambda: run(starts, states=STATES, thinning=THINNING)[0]


def speeds(model: Model, chains: Chains) -> list[float]:
    """Milliseconds a sweep, and the median effective draws a minute of each kind of quantity."""
    start = time.process_time()
    states = chains()
    seconds = time.process_time() - start
    eta, measure = states.eta, diagnostics.of_chains(CHAINS)
    kinds = [count_prevalences(model, states, np.float32).T, eta[..., 0], eta[..., 1], eta[..., 2:]]
    kinds += [states.coefficients[..., 0], states.kappa]
    tables = [diagnostics.measure_series(x.reshape(len(states), -1).T, measure) for x in kinds]
    sizes = [float(table["ess"].median()) * 60 / seconds for table in tables]
    return [1e3 * seconds / (len(states) * THINNING), *sizes]


def changes(results: Results, options: argparse.Namespace) -> None:
    seed = options.seeds[0]
    posterior = posterior_of(hf.load(fitted(results, options.study, seed, options.particles)[0]))
    model, draws = posterior.model, posterior.particles
    rows = {"The paper's": papers_chains} | {
        name: partial(amended_chains, without) for name, without in WITHOUT.items()
    }
    print_row("Sweep", "Time", "Prevalence", "s", "σ", "τ, δ", "μ", "κ")
    print_row("---", *["--:"] * 7)
    for name, prepare in rows.items():
        each, *sizes = speeds(model, prepare(model, draws, np.random.default_rng(seed)))
        print_row(name, f"{each:.1f} ms", *(f"{float(f'{size:.2g}'):,.0f}" for size in sizes))


def path(results: Results, options: argparse.Namespace) -> None:
    pools = hf.read_pools(results.data / f"{options.study}.csv", markers="dhps3")
    model = build_model(pools, covariates=["pfpr"], space_scale=24, time_scale=4)
    print_row("κ while tempering", "Seed", "Time", "log κ at temperature 1", "Log evidence")
    print_row("---", *["--:"] * 4)
    for seed in options.seeds:
        for name, held in (("Free", False), ("Held", True)):
            start = time.process_time()
            sizes = {"particles": options.particles or 128, "inner_particles": 4, "threads": 1}
            kernel = PgasKernel(model, core.Model(model), holds_kappa=held, **sizes)
            state = smc.start(kernel, stage_rng(seed, 0, 0))
            while state.temperature < 1:
                state = smc.step(state, kernel, stage_rng(seed, 0, state.stage))
            log_kappa = np.log(state.population.particles.kappa).mean()
            taken = f"{time.process_time() - start:.0f} s"
            print_row(name, seed, taken, f"{log_kappa:.2f}", f"{state.log_evidence:.1f}")


def fits(results: Results, options: argparse.Namespace) -> None:
    print_row("Seed", "Time", "Medians", "All limits", "log κ", "Log evidence", "Converged")
    print_row(*["--:"] * 7)
    for seed in options.seeds:
        file, seconds = fitted(results, options.study, seed, options.particles)
        predictions, reference = file.with_suffix(".csv"), results.reference
        haplofield("predict", file, "--at", reference / "places.csv", "-o", predictions)
        command = [sys.executable, reference / "compare.py", reference / options.study]
        done = subprocess.run([*command, predictions, file], stdout=subprocess.PIPE, text=True)
        print(done.stdout, file=sys.stderr)
        fit = hf.load(file)
        print_row(
            *(seed, f"{seconds:.0f} s", re.findall(r"([\d.]+) \(limit", done.stdout)[0]),
            "missed" if done.returncode else "met",
            f"{np.log(fit.posterior['kappa'].to_numpy()).mean():.2f}",
            f"{fit.diagnostics.log_evidence:.1f} ± {fit.diagnostics.log_evidence_se:.1f}",
            "yes" if fit.diagnostics.converged else "no",
        )


def main() -> None:
    tables = {table.__name__: table for table in (changes, path, fits)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", choices=["dhps3", "synthetic3"], default="dhps3")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--particles", type=int, help="in place of the default, or of 128 in path")
    options = parse(parser, tables, "pgas")
    for name in options.rows:
        tables[name](Results(options), options)
        print()


if __name__ == "__main__":
    main()
