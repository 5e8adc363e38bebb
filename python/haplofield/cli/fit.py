"""`haplofield fit`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.cli import options
from haplofield.data.pools import read_pools
from haplofield.model.model import DEFAULT_NEIGHBORS
from haplofield.results.fitting import fit


def command(
    pools: options.PoolsFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The netCDF file to write.")
    ] = Path("fit.nc"),
    markers: options.Markers = None,
    covariates: options.Covariates = None,
    sampler: options.Sampler = "default",
    basis: options.BasisName = None,
    order: options.Order = None,
    particles: options.ParticleCount = None,
    replicates: options.Replicates = None,
    inner_particles: Annotated[
        int | None,
        Option(metavar="N", help="Published sampler: particles inside PGAS. Default: 20."),
    ] = None,
    exact_ancestors: Annotated[
        bool,
        Option("--exact-ancestors", help="Published sampler: do not truncate ancestor weights."),
    ] = False,
    neighbors: options.Neighbors = DEFAULT_NEIGHBORS,
    space_scale: options.SpaceScale = None,
    time_scale: options.TimeScale = None,
    likelihood: options.Likelihood = "beta-binomial",
    priors: options.PriorsFile = None,
    threads: options.Threads = None,
    seed: options.Seed = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on from OUTPUT.checkpoint, which a stopped fit leaves.")
    ] = False,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit the model to pools, and save the posterior."""
    output = output.expanduser()
    options.check_output(output, pools, priors)
    is_stream = output.exists() and not output.is_file()
    checkpoint = None if is_stream else output.with_name(f"{output.name}.checkpoint")
    try:
        result = fit(
            read_pools(pools, markers),
            covariates=options.split_names(covariates),
            sampler=sampler,
            basis=basis,
            order=order,
            particles=particles,
            replicates=replicates,
            inner_particles=inner_particles,
            exact_ancestors=exact_ancestors,
            neighbors=neighbors,
            space_scale=space_scale,
            time_scale=time_scale,
            likelihood=likelihood,
            priors=options.read_priors(priors),
            threads=threads,
            seed=seed,
            progress=not quiet,
            checkpoint=checkpoint,
            resume=resume,
            scheduler=scheduler,
        )
        result.save(output)
    except KeyboardInterrupt:
        if checkpoint and checkpoint.exists():
            print("Stopped. The same command with --resume goes on from here.", file=sys.stderr)
        raise
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    if not quiet:
        print(f"Wrote {output}.", file=sys.stderr)
