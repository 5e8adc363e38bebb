"""Simulation-based calibration of the default sampler (Talts et al. 2018).

Draws small studies from the prior and fits each. If the fits are right, the rank of a true value
among its posterior draws is uniform. Draws the rank plots, and exits 1 if they are not uniform.

    python tests/statistical/calibration.py [--model surveillance] [--design exclusive] [--clones]
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import haplofield as hf
from haplofield.fitting.result import posterior_of
from haplofield.model.covariance import Covariance
from haplofield.model.infections import Infections
from haplofield.model.model import build_model
from haplofield.model.prevalence import count_prevalences
from haplofield.model.readings import UNTOLD
from haplofield.posterior.prediction import choose_haplotypes, prevalence_draws

sys.path.insert(0, str(Path(__file__).parents[1] / "python"))
from support import prior_particles
from support.invariance import DESIGNS, independent_counts, study, with_mixed_counts

POOLS = 14
DRAWS = 39  # so that ranks take 40 values
BINS = 10
LEVEL = 0.01  # for all the tests of one kind together


def ranks(design, choices, particles, seed):
    rng = np.random.default_rng(seed)
    options = {"covariates": ["pfpr"], "neighbors": 5, "space_scale": 10, "time_scale": 4}
    options |= choices
    # Given, since their defaults depend on counts that are yet to be drawn.
    options["priors"] = hf.Priors(log_omega_sd=0.5, log_lambda_sd=0.6)
    # The last pool is held out. Its neighbours are then the ones that a prediction uses: the
    # nearest in the paper's model, and all of so few pools in the surveillance model.
    if options["model"] == "surveillance":
        options["neighbors"] = POOLS
    whole = study(POOLS + 1, design, rng)
    model = build_model(whole, **options)
    assert np.allclose(model.weights, 1)
    # The walk's start and the trend's centre are as the fit will have them, without the last pool.
    scales = model.space_scale, model.time_scale
    model = replace(
        model, covariance=Covariance.to_suit(model.covariance.name, model.year[:-1], *scales)
    )
    if model.options.trend:
        model.design[:, -1] = model.year - model.year[:-1].mean()
    if model.infections.learned:  # so is the prior of the clones, which follows the covariate
        vars(model)["infections"] = Infections.to_suit(model.options, model.design[:-1, 1:2])
    truth = prior_particles(model, 1, seed=int(rng.integers(2**62)))
    present = independent_counts(model, truth, rng)
    table = whole.table.assign(present=present[:, 0].astype(int))
    if model.infections.polyclonal:
        (readings,) = with_mixed_counts(model, truth, present, rng)
        table["mixed"] = pd.Series(readings.mixed).where(readings.mixed != UNTOLD)
    held_out = whole.row_pool == POOLS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hf.ConvergenceWarning)
        pools = hf.read_pools(table[~held_out], markers=whole.markers)
        fit = hf.fit(pools, particles=particles, replicates=2, seed=seed, threads=1, progress=False,
                     evidence=False, **options)  # fmt: skip

    held = len(posterior_of(fit).particles)
    drawn = posterior_of(fit).particles.take(np.linspace(0, held - 1, DRAWS).astype(int))
    field, pool = rng.integers(model.basis.fields), seed % POOLS

    def parameters(theta):
        values = [*theta.eta[:, field].T, theta.kappa, *theta.coefficients[:, field].T]
        names = ["s", "σ", "τ", "δ", *model.covariance.names[4:], "κ", "μ", "β", "trend"]
        named = dict(zip(names, values, strict=False))
        if model.infections.learned:
            clones = [*theta.clone_parameters.T, theta.log_rate[:, pool]]
            named |= zip(["common λ", "slope of λ", "ω", "a pool's λ"], clones, strict=True)
        return named | ({"ε": theta.wrong} if model.options.wrong_counts else {})

    true = parameters(truth)
    found = {name: (values < true[name]).sum() for name, values in parameters(drawn).items()}
    label = choose_haplotypes(posterior_of(fit), DESIGNS[design][1][0])
    ((_, predicted),) = prevalence_draws(
        posterior_of(fit), whole.sites.tail(1), label, draws=held, threads=1
    )
    row = held_out & (table["mutation"] == DESIGNS[design][1][0]).to_numpy()
    sample = rng.choice(predicted.prevalence.ravel(), DRAWS, replace=False)
    found["prediction"] = (sample < count_prevalences(model, truth)[row].item()).sum()
    return found


def draw(counts, p_values, path):
    figure = Figure(figsize=(11, 5), layout="constrained")
    low, high = stats.binom.interval(0.99, counts.sum().iloc[0], 1 / BINS)
    for place, name in enumerate(counts, start=1):
        axes = figure.add_subplot(2, (len(counts.columns) + 1) // 2, place)
        axes.set_ylim(0, 1.1 * max(high, counts.max(axis=None)))
        axes.axhspan(low, high, color="0.88")
        axes.bar((counts.index + 0.5) / BINS, counts[name], width=0.9 / BINS, color="#2b6a99")
        axes.set_title(f"{name} (p = {p_values[name]:.2f})")
    figure.supxlabel("Rank of the true value among posterior draws. Grey: 99% of uniform counts")
    figure.supylabel("Studies")
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="paper", choices=["paper", "surveillance"])
    parser.add_argument("--basis", choices=["helmert", "interactions", "linkage"])
    parser.add_argument("--design", default="three", choices=DESIGNS)
    parser.add_argument("--clones", action="store_true", help="with mixed infections")
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the first study")
    parser.add_argument("--particles", type=int, default=12)
    parser.add_argument("-o", "--output", type=Path, default=Path("build"))
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        task = partial(
            ranks,
            arguments.design,
            {"model": arguments.model, "basis": arguments.basis, "clones": arguments.clones},
            arguments.particles,
        )
        found = pd.DataFrame(
            pool.map(task, range(arguments.seed, arguments.seed + arguments.studies))
        )

    counts = (found * BINS // (DRAWS + 1)).apply(np.bincount, minlength=BINS)
    p_values = counts.apply(lambda column: stats.chisquare(column).pvalue)
    arguments.output.mkdir(parents=True, exist_ok=True)
    name = f"{arguments.basis or arguments.model}-{arguments.design}{'-clones' * arguments.clones}"
    path = arguments.output / f"calibration-{name}.png"
    draw(counts, p_values, path)
    # χ² is nearly blind to a slope, which is what a biased fit gives.
    slopes = found.apply(lambda column: stats.ttest_1samp(column, DRAWS / 2).pvalue)
    table = pd.DataFrame({"p of χ²": p_values, "p of the mean rank": slopes})
    print(table.round(3).to_string(), f"Rank plots: {path}", sep="\n")
    uniform = table.min(axis=None) >= LEVEL / len(p_values)
    print("The ranks are uniform." if uniform else "The ranks are not uniform.")
    return int(not uniform)


if __name__ == "__main__":
    sys.exit(main())
