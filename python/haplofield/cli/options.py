"""Arguments and options that several commands share. The library checks their values."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from haplofield.errors import InputError
from haplofield.files import check_writable
from haplofield.model.priors import Priors

PoolsFile = Annotated[
    Path,
    Argument(
        metavar="POOLS",
        help="Tidy table: pool, lat, lon, year, mutation, present, tested, and any covariates.",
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
        help="A preset (dhps3, dhfr3, sp6) or a list such as dhps:A437G,dhps:K540E. "
        "Default: inferred from the labels.",
    ),
]
Covariates = Annotated[
    list[str] | None,
    Option(metavar="NAMES", help="Columns that enter the mean, with commas between them."),
]
Sampler = Annotated[
    str,
    Option(metavar="default|published", help="The fast sampler, or the paper's SMC² with PGAS."),
]
BasisName = Annotated[
    str | None,
    Option(
        metavar="helmert|interactions",
        help="Contrasts between haplotypes. Default: helmert up to 6 markers, interactions above.",
    ),
]
Order = Annotated[
    int | None,
    Option(metavar="N", help="Most markers in one contrast of the interactions basis. Default: 2."),
]
ParticleCount = Annotated[
    int | None, Option(metavar="N", help="Particles in each replicate. Default: the sampler's.")
]
Replicates = Annotated[
    int | None,
    Option(metavar="N", help="Independent runs, stored as chains. Default: the sampler's."),
]
Neighbors = Annotated[int, Option(metavar="K", help="Neighbours of each pool in the NNGP.")]
SpaceScale = Annotated[
    float | None,
    Option(metavar="DEGREES", help="Unit of distance. Default: the median between pools."),
]
TimeScale = Annotated[
    float | None, Option(metavar="YEARS", help="Unit of time. Default: the median between pools.")
]
Likelihood = Annotated[
    str, Option(metavar="beta-binomial|binomial", help="How counts scatter around a prevalence.")
]
PriorsFile = Annotated[
    Path | None, Option(metavar="FILE", help="TOML file of priors, such as `beta_sd = 1.0`.")
]
Threads = Annotated[
    int | None,
    Option(metavar="N", help="Threads to use; results do not depend on it. Default: every core."),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="Seed of the random numbers, to repeat a run exactly.")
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
        help='Such as "dhps 437G-540E"; repeat for more. Default: every label in the data.',
    ),
]
Level = Annotated[float, Option(metavar="P", help="Probability inside the credible interval.")]
Draws = Annotated[int, Option(metavar="N", help="Predictive draws at each place.")]
Smooth = Annotated[
    bool,
    Option("--smooth", help="Give the smooth surface, not the prevalence in a new survey."),
]


def split_names(values: list[str] | None) -> list[str]:
    """The names in an option that takes commas and may be repeated."""
    return [name.strip() for value in values or [] for name in value.split(",") if name.strip()]


def read_priors(path: Path | None) -> Priors | None:
    return None if path is None else Priors.from_toml(path)


def check_output(output: Path | None, *inputs: Path | None) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    if output is None:
        return
    check_writable(output)
    for source in filter(None, inputs):
        if output.is_file() and source.is_file() and output.samefile(source):
            raise InputError(f"cannot write {output}: it is also an input")
