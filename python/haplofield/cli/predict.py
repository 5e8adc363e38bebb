"""`haplofield predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield import defaults
from haplofield.cli import options
from haplofield.files import write_csv


def command(
    fit: options.FitFile,
    at: Annotated[
        Path, Option(metavar="FILE", help="Table of lat, lon, year and the fit's covariates.")
    ],
    output: options.TableOutput = None,
    haplotypes: options.Haplotypes = None,
    level: options.Level = defaults.LEVEL,
    draws: options.Draws = defaults.DRAWS,
    smooth: options.Smooth = False,
    seed: Annotated[
        int | None, Option(metavar="N", help="Seed of the draws. Default: the fit's.")
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Predict the prevalence of haplotypes at places and years.

    \b
    Example:
      haplofield predict fit.nc --at places.csv --haplotype "dhps 437G-540E" -o out.csv
    """
    from haplofield.fitting.result import load
    from haplofield.rounding import rounded

    options.check_output(output, fit, at)
    table = load(fit).predict(
        at, haplotypes or None, level=level, draws=draws, smooth=smooth, seed=seed, threads=threads
    )
    write_csv(rounded(table), output)
