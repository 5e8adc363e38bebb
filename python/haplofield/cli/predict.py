"""`haplofield predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.files import write_csv


def command(
    fit: options.FitFile,
    at: Annotated[
        Path, Option(metavar="FILE", help="A table of lat, lon, year and the fit's covariates.")
    ],
    output: options.TableOutput = None,
    haplotypes: options.Haplotypes = None,
    level: options.Level = defaults.LEVEL,
    draws: options.Draws = defaults.DRAWS,
    smooth: options.Smooth = False,
    seed: answers.DrawSeed = None,
    threads: options.Threads = None,
) -> None:
    """Predict the prevalence of haplotypes at places and years.

    Each row gives the prevalence that a new survey would find, with its credible interval. The
    last four columns are cautions: extrapolated, far_from_data, odd_covariates and unconverged.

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
