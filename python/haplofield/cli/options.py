"""Arguments and options that several commands share. The library checks their values."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from haplofield.arguments import defaults


def _by_sampler(position: int) -> str:
    usual, published, pgas = (values[position] for values in defaults.SAMPLERS.values())
    return f"{usual}; {published:,} for the published sampler, and {pgas} for pgas"


PoolsFile = Annotated[
    Path,
    Argument(
        metavar="POOLS",
        help="A tidy table of pool, lat, lon, year, mutation, present, tested, and any covariates.",
    ),
]
FitFile = Annotated[Path, Argument(metavar="FIT", help="A file written by `haplofield fit`.")]
TableOutput = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="The CSV file to write. Default: stdout."),
]

Markers = Annotated[
    str | None,
    Option(
        metavar="LIST",
        help="The markers: a preset (dhps3, dhfr3, sp6, sp10, k13, hrp23) or a list such as "
        "dhps:A437G,dhps:K540E. Default: inferred from the labels.",
    ),
]
Sampler = Annotated[
    str,
    Option(
        metavar="default|published|pgas",
        help="The fast sampler; the paper's SMC² with PGAS, as published; or that method with "
        "the changes that let it reach the posterior.",
    ),
]
ParticleCount = Annotated[
    int | None,
    Option(metavar="N", help=f"The particles in each replicate. Default: {_by_sampler(0)}."),
]
Replicates = Annotated[
    int | None,
    Option(metavar="N", help=f"The number of independent runs. Default: {_by_sampler(1)}."),
]
Threads = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The number of threads. It does not change the results. Default: every core, "
        "within OMP_NUM_THREADS and the limits of a SLURM job or a container.",
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="The seed of the random numbers, to repeat a run exactly.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler. Default: here."),
]

Haplotypes = Annotated[
    list[str] | None,
    Option(
        "--haplotype",
        metavar="LABEL",
        help='What to estimate, such as "dhps 437G-540E", "k13 validated" or "k13 469Y | 675V". '
        "Repeat for more. Default: every label in the data.",
    ),
]
Level = Annotated[float, Option(metavar="P", help="The probability inside the credible interval.")]
Draws = Annotated[int, Option(metavar="N", help="The number of random draws at each place.")]
Smooth = Annotated[
    bool,
    Option("--smooth", help="Leave out the variation between surveys at one place."),
]
