"""`haplofield trends`."""

from typing import Annotated

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.storage.outputs import output_folder


def command(
    fit: options.FitFile,
    output: answers.Folder,
    places: answers.Places = None,
    haplotypes: options.Haplotypes = None,
    years: Annotated[
        list[str] | None, answers.years_option("the surveyed years and three more")
    ] = None,
    covariates: answers.Sources = None,
    level: options.Level = defaults.LEVEL,
    draws: options.Draws = defaults.DRAWS,
    smooth: options.Smooth = False,
    frequency: answers.Frequency = False,
    seed: answers.DrawSeed = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Tabulate and plot prevalence over time at chosen places.

    This writes trends.csv, and a picture for each haplotype. The table has the columns of
    `predict`, and the yearly change in log odds with its credible interval.

    \b
    Example:
      haplofield trends fit.nc --at places.csv --haplotype "dhps 540E" -o trends/
    """
    from haplofield.fitting.result import load, posterior_of
    from haplofield.geography.covariates import parse_covariates
    from haplofield.posterior.prediction import choose_haplotypes
    from haplofield.trend.trends import TABLE, picture_name, trends

    fitted = load(fit)
    labels = choose_haplotypes(posterior_of(fitted), haplotypes or None)
    with output_folder(output, [TABLE, *(picture_name(label.text) for label in labels)]):
        result = trends(
            fitted,
            places,
            haplotypes or None,
            years=years or None,
            covariates=parse_covariates(covariates or []),
            level=level,
            draws=draws,
            smooth=smooth,
            frequency=frequency,
            seed=seed,
            threads=threads,
        )
        paths = result.save(output)
    say(not quiet, f"Wrote {len(paths)} files to {output}")
