"""`haplofield cv`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.data.pools import read_pools
from haplofield.model.model import DEFAULT_NEIGHBORS
from haplofield.results.cv.run import DEFAULT_SEED, cross_validate
from haplofield.results.prediction import DEFAULT_DRAWS
from haplofield.results.status import say


def command(
    pools: options.PoolsFile,
    output: answers.Folder,
    folds: Annotated[
        str | None,
        Option(metavar="K|FILE", help="How many folds, or a table of pool, fold. Default: 10."),
    ] = None,
    leave_future_out: Annotated[
        bool, Option("--leave-future-out", help="Test each year on a fit to all earlier years.")
    ] = False,
    years: Annotated[
        list[str] | None, answers.years_option("test all years with a fifth of the pools before")
    ] = None,
    markers: options.Markers = None,
    covariates: options.Covariates = None,
    sampler: options.Sampler = "default",
    basis: options.BasisName = None,
    order: options.Order = None,
    particles: options.ParticleCount = None,
    replicates: options.Replicates = None,
    neighbors: options.Neighbors = DEFAULT_NEIGHBORS,
    space_scale: options.SpaceScale = None,
    time_scale: options.TimeScale = None,
    likelihood: options.Likelihood = "beta-binomial",
    priors: options.PriorsFile = None,
    level: options.Level = 0.95,
    draws: options.Draws = DEFAULT_DRAWS,
    seed: Annotated[int, Option(metavar="N", help="Seed of the folds and fits.")] = DEFAULT_SEED,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Cross-validate: how well does the model predict pools that it has not seen?

    Finished folds are kept in the output folder. After an interruption, run the same command.
    """
    validation = cross_validate(
        read_pools(pools, markers),
        folds=None if folds is None else _number_or_path(folds),
        leave_future_out=leave_future_out,
        years=years or None,
        output=output,
        level=level,
        draws=draws,
        seed=seed,
        scheduler=scheduler,
        progress=not quiet,
        covariates=options.split_names(covariates),
        sampler=sampler,
        basis=basis,
        order=order,
        particles=particles,
        replicates=replicates,
        neighbors=neighbors,
        space_scale=space_scale,
        time_scale=time_scale,
        likelihood=likelihood,
        priors=options.read_priors(priors),
        threads=threads,
    )
    say(not quiet, f"Wrote the predictions, errors, folds and PIT plot to {output}")
    if not quiet:
        print(validation.errors.to_string(index=False, float_format="{:z.4f}".format))


def _number_or_path(text: str) -> int | Path:
    try:
        return int(text)
    except ValueError:
        return Path(text)
