"""`haplofield report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options


def command(
    fit: options.FitFile,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The HTML file.")],
    title: Annotated[str, Option(metavar="TEXT", help="The heading.")] = defaults.REPORT_TITLE,
    areas: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            help="State the findings for the results of `haplofield areas`, whose mutations, "
            "years, thresholds and rules become the defaults. Default: findings by country.",
        ),
    ] = None,
    haplotypes: Annotated[
        list[str] | None,
        Option(
            "--haplotype",
            metavar="LABEL",
            help="Repeat for more. Default: each mutation, and all together if that was observed.",
        ),
    ] = None,
    years: Annotated[list[str] | None, answers.years_option("three of those surveyed")] = None,
    covariates: answers.Sources = None,
    region: answers.Region = None,
    resolution: answers.Resolution = None,
    thresholds: answers.Thresholds = None,
    rules: answers.Rules = None,
    places: answers.Places = None,
    cv: Annotated[
        Path | None, Option(metavar="FOLDER", help="Include the results of `haplofield cv`.")
    ] = None,
    mixed: Annotated[
        str | None,
        Option(
            metavar="mutant|wild|exclude",
            help="How the data count a mixed infection, for the report to state. "
            "Default: it says that this is not known.",
        ),
    ] = None,
    frequency: answers.Frequency = False,
    draws: options.Draws = defaults.MAP_DRAWS,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Write one self-contained HTML report: findings, a map to explore, and the checks.

    \b
    Example:
      haplofield report fit.nc --threshold 10% -o report.html
      haplofield report fit.nc --areas areas/ -o report.html
    """
    from haplofield.fitting.result import load
    from haplofield.geography.covariates import parse_covariates
    from haplofield.reporting.report import report

    report(
        load(fit),
        output,
        title=title,
        haplotypes=haplotypes or None,
        years=years or None,
        covariates=parse_covariates(covariates or []),
        region=region,
        resolution=resolution,
        thresholds=thresholds or (),
        rules=rules or (),
        places=places,
        cv=cv,
        areas=areas,
        mixed=mixed,
        frequency=frequency,
        draws=draws,
        threads=threads,
        progress=not quiet,
    )
    say(not quiet, f"Wrote {output}")
