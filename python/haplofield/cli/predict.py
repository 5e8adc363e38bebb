"""`haplofield predict`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.storage.files import csv_bytes
from haplofield.storage.outputs import output_file, save_files
from haplofield.storage.own_files import table_with

_is_prediction = table_with("mutation", "mean", "median", "lower", "upper")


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
    frequency: answers.Frequency = False,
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
    from haplofield.storage.rounding import rounded

    with output_file(output, _is_prediction):
        table = load(fit).predict(
            at,
            haplotypes or None,
            level=level,
            draws=draws,
            smooth=smooth,
            frequency=frequency,
            seed=seed,
            threads=threads,
        )
        save_files({output: csv_bytes(rounded(table))}, _is_prediction)
