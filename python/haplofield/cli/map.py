"""`haplofield map`."""

from typing import Annotated

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.storage.outputs import output_folder


def command(
    fit: options.FitFile,
    output: answers.Folder,
    haplotypes: options.Haplotypes = None,
    years: Annotated[list[str] | None, answers.years_option("the last surveyed year")] = None,
    covariates: answers.Sources = None,
    region: answers.Region = None,
    resolution: answers.Resolution = None,
    no_land_mask: Annotated[bool, Option("--no-land-mask", help="Map the sea too.")] = False,
    thresholds: answers.Thresholds = None,
    rules: answers.Rules = None,
    change: Annotated[
        bool | None,
        Option(
            "--change/--no-change",
            help="Also map the yearly change in log odds. Default: if the fit has a trend.",
            show_default=False,
        ),
    ] = None,
    formats: Annotated[
        str, Option(metavar="LIST", help="The files to write: any of tif, nc and png.")
    ] = ",".join(defaults.MAP_FORMATS),
    level: options.Level = defaults.LEVEL,
    draws: options.Draws = defaults.MAP_DRAWS,
    smooth: options.Smooth = False,
    frequency: answers.Frequency = False,
    seed: answers.DrawSeed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Map prevalence and decision rules, as GeoTIFF, netCDF and PNG.

    Each cell holds the prevalence that a new survey would find there, with its credible interval.
    Cells that are far from the surveys are marked in the layer far_from_data, and hatched in the
    pictures.

    \b
    Examples:
      haplofield map fit.nc --haplotype "dhps 540E" --years 2005,2010,2015 -o maps/
      haplofield map fit.nc --haplotype "k13 validated" --threshold 5% --region Uganda -o maps/
    """
    from haplofield.area.question import ask
    from haplofield.fitting.result import load
    from haplofield.geography.covariates import parse_covariates
    from haplofield.maps.mapping import map_prevalence
    from haplofield.maps.result import map_files, parse_formats

    chosen_formats = parse_formats(formats)
    fitted = load(fit)
    every = [label.text for label in fitted.pools.labels]
    asked = ask(
        fitted.pools,
        haplotypes or every,
        years=years or None,
        thresholds=thresholds or (),
        rules=rules or (),
    )
    labels = [label.text for label in asked.labels if haplotypes or not rules]
    titles = [rule.text for rule in asked.rules]
    names = map_files(labels, titles, asked.years, asked.thresholds, chosen_formats)
    with output_folder(output, names):
        maps = map_prevalence(
            fitted,
            haplotypes or None,
            years=years or None,
            covariates=parse_covariates(covariates or []),
            region=region,
            resolution=resolution,
            land_mask=not no_land_mask,
            thresholds=thresholds or (),
            rules=rules or (),
            change=change,
            level=level,
            draws=draws,
            smooth=smooth,
            frequency=frequency,
            seed=seed,
            threads=threads,
            scheduler=scheduler,
            progress=not quiet,
        )
        paths = maps.save(output, formats=chosen_formats)
    say(not quiet, f"Wrote {len(paths)} file{'s' * (len(paths) > 1)} to {output}")
