"""`haplofield simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.arguments.checks import choose_seed
from haplofield.cli import options
from haplofield.cli.model_options import read_model_flags, takes_model_flags
from haplofield.storage.files import csv_bytes
from haplofield.storage.outputs import output_file, save_files
from haplofield.storage.own_files import table_with

_is_simulation = table_with("pool", "mutation", "present", "true_prevalence")


@takes_model_flags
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
    parameters: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="TOML file that fixes parameters, such as `kappa = 200`. "
            "The rest are drawn from the priors.",
        ),
    ] = None,
    seed: options.Seed = None,
    quiet: options.Quiet = False,
    **flags: Any,
) -> None:
    """Draw counts from the model, with the true prevalences beside them.

    \b
    Example:
      haplofield simulate --like pools.csv --seed 1 -o simulated.csv
    """
    from haplofield.model.simulation import simulate
    from haplofield.tables.toml import read_toml

    seed = choose_seed(seed)
    with output_file(output, _is_simulation):
        pools = simulate(
            like,
            markers=markers,
            haplotypes=haplotypes or None,
            tested=tested,
            parameters=None if parameters is None else read_toml(parameters),
            seed=seed,
            **read_model_flags(flags),
        )
        save_files({output: csv_bytes(pools.table)}, _is_simulation)
    if not quiet:
        size = f"{len(pools.table):,} counts in {len(pools):,} pools"
        print(f"Simulated {size}, with seed {seed}.", file=sys.stderr)
