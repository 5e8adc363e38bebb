"""`haplofield trends`."""

from typing import Annotated

from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.data.covariates import parse_covariates
from haplofield.results.fit import load
from haplofield.results.outputs import check_folder
from haplofield.results.prediction import DEFAULT_DRAWS
from haplofield.results.status import say
from haplofield.results.trend.run import TABLE, trends


def command(
    fit: options.FitFile,
    output: answers.Folder,
    places: answers.Places = None,
    haplotypes: options.Haplotypes = None,
    years: Annotated[
        list[str] | None, answers.years_option("the surveyed years and three more")
    ] = None,
    covariates: answers.Sources = None,
    level: options.Level = 0.95,
    draws: options.Draws = DEFAULT_DRAWS,
    smooth: options.Smooth = False,
    seed: answers.DrawSeed = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Tabulate and plot prevalence over time at chosen places."""
    check_folder(output, [TABLE], inputs=[places])
    result = trends(
        load(fit),
        places,
        haplotypes or None,
        years=years or None,
        covariates=parse_covariates(covariates or []),
        level=level,
        draws=draws,
        smooth=smooth,
        seed=seed,
        threads=threads,
    )
    say(not quiet, f"Wrote {len(result.save(output))} files to {output}")
