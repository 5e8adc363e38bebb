"""`haplofield fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.cli import options
from haplofield.cli.model_options import read_model_flags, takes_model_flags
from haplofield.storage.files import is_stream
from haplofield.storage.outputs import output_file
from haplofield.storage.own_files import is_fit


@takes_model_flags
def command(
    pools: options.PoolsFile,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The netCDF file to write.")
    ] = Path("fit.nc"),
    markers: options.Markers = None,
    sampler: options.Sampler = "default",
    particles: options.ParticleCount = None,
    replicates: options.Replicates = None,
    inner_particles: Annotated[
        int | None,
        Option(metavar="N", help="Particles inside PGAS. Default: 20 for published, 4 for pgas."),
    ] = None,
    exact_ancestors: Annotated[
        bool,
        Option("--exact-ancestors", help="Published sampler: do not truncate ancestor weights."),
    ] = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
    log_likelihood: Annotated[
        bool,
        Option("--log-likelihood", help="Also save each count's log likelihood, for ArviZ's loo."),
    ] = False,
    resume: Annotated[
        bool, Option("--resume", help="Go on from OUTPUT.checkpoint, which a stopped fit leaves.")
    ] = False,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    **flags: Any,
) -> None:
    """Fit the model to pools, and save the posterior.

    \b
    Example:
      haplofield fit pools.csv --markers dhps3 --seed 1 -o fit.nc
    """
    from haplofield.data.pools import read_pools
    from haplofield.fitting.fit import fit

    output = output.expanduser()
    checkpoint = None if is_stream(output) else output.with_name(f"{output.name}.checkpoint")
    with output_file(output, is_fit):
        try:
            result = fit(
                read_pools(pools, markers),
                sampler=sampler,
                particles=particles,
                replicates=replicates,
                inner_particles=inner_particles,
                exact_ancestors=exact_ancestors,
                threads=threads,
                seed=seed,
                progress=not quiet,
                checkpoint=checkpoint,
                resume=resume,
                scheduler=scheduler,
                **read_model_flags(flags),
            )
            result.save(output, log_likelihood=log_likelihood)
        except KeyboardInterrupt:
            if checkpoint and checkpoint.exists():
                print("Stopped. The same command with --resume goes on from here.", file=sys.stderr)
            raise
        if checkpoint:
            checkpoint.unlink(missing_ok=True)
    if not quiet:
        print(f"Wrote {output}.", file=sys.stderr)
