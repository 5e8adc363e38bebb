"""`haplofield simulate`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.checks import choose_seed
from haplofield.cli import options
from haplofield.data.toml import read_toml
from haplofield.files import write_csv
from haplofield.model.model import DEFAULT_NEIGHBORS
from haplofield.results.simulation import simulate


def command(
    like: Annotated[
        Path,
        Option(metavar="FILE", help="Pools to imitate, or a table of lat, lon and year."),
    ],
    output: options.TableOutput = None,
    markers: options.Markers = None,
    haplotypes: Annotated[
        list[str] | None,
        Option(
            "--haplotype",
            metavar="LABEL",
            help="What every pool reports; repeat for more. "
            "Default: the table's labels, or each marker's mutant.",
        ),
    ] = None,
    tested: Annotated[
        int | None, Option(metavar="N", help="Samples in each pool. Default: the table's, or 100.")
    ] = None,
    covariates: options.Covariates = None,
    parameters: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="TOML file that fixes parameters, such as `kappa = 200`. "
            "The rest are drawn from the priors.",
        ),
    ] = None,
    basis: options.BasisName = None,
    order: options.Order = None,
    neighbors: options.Neighbors = DEFAULT_NEIGHBORS,
    space_scale: options.SpaceScale = None,
    time_scale: options.TimeScale = None,
    likelihood: options.Likelihood = "beta-binomial",
    priors: options.PriorsFile = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
) -> None:
    """Draw counts from the model, with the true prevalences beside them."""
    options.check_output(output, like, parameters, priors)
    seed = choose_seed(seed)
    pools = simulate(
        like,
        markers=markers,
        haplotypes=haplotypes or None,
        tested=tested,
        covariates=options.split_names(covariates),
        parameters=None if parameters is None else read_toml(parameters),
        basis=basis,
        order=order,
        neighbors=neighbors,
        space_scale=space_scale,
        time_scale=time_scale,
        likelihood=likelihood,
        priors=options.read_priors(priors),
        seed=seed,
    )
    write_csv(pools.table, output)
    if not quiet:
        size = f"{len(pools.table):,} counts in {len(pools):,} pools"
        print(f"Simulated {size}, with seed {seed}.", file=sys.stderr)
