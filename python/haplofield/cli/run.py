"""`haplofield run`."""

import sys
from typing import Annotated, Any

from typer import Option

from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import areas as by_area
from haplofield.cli import options
from haplofield.cli.reading import Sources, takes_reading_flags


@takes_reading_flags
def command(
    source: Sources,
    output: answers.Folder,
    markers: options.Markers = None,
    areas: by_area.AreasFile = None,
    weights: by_area.Weights = None,
    name_column: by_area.NameColumn = None,
    malaria_free: by_area.MalariaFree = None,
    haplotypes: by_area.Haplotypes = None,
    years: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="The years of the answers, such as 2022 or 2010-2020:5. They do not filter the "
            "data. Default: the last surveyed year.",
        ),
    ] = None,
    thresholds: Annotated[
        list[str] | None, by_area.threshold_option(defaults.RUN_THRESHOLD)
    ] = None,
    rules: answers.Rules = None,
    covariates: Annotated[
        list[str] | None,
        Option(
            "--covariate",
            metavar="NAME=SOURCE",
            help="A covariate, from rasters or a table by country. With `surveys`, it is a column "
            "of the data, interpolated between the surveys. Repeat for more.",
        ),
    ] = None,
    region: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="Limit the data and the answers to these countries, or regions such as "
            "east-africa. It discards the neighbours' surveys. Default: everywhere.",
        ),
    ] = None,
    report_on: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="Fit all the data, and answer only for these countries or regions.",
        ),
    ] = None,
    backtest: Annotated[
        bool,
        Option(
            "--backtest",
            help="Also forecast from up to three earlier years, and report how well that went. "
            "Each takes one more fit.",
        ),
    ] = False,
    new_surveys: by_area.NewSurveys = None,
    survey_size: by_area.SurveySize = None,
    mixed: Annotated[
        str, Option(metavar="mutant|wild|exclude", help="How a mixed infection is counted.")
    ] = "mutant",
    coordinates: Annotated[
        str, Option(metavar="warn|fix|drop", help="What to do with a site outside its country.")
    ] = "warn",
    model: Annotated[
        str, Option(metavar="surveillance|paper", help="The model to fit.")
    ] = defaults.RUN_MODEL,
    covariance: Annotated[
        str | None,
        Option(metavar="walk|gneiting", help="As in `fit`. Default: that of the model."),
    ] = None,
    clones: Annotated[
        bool, Option("--clones", help="Allow for mixed infections, as in `fit`.")
    ] = False,
    mean_clones: Annotated[
        float | None,
        Option(metavar="N", help="As in `fit`. It implies --clones. Default: learned."),
    ] = None,
    frequency: answers.Frequency = False,
    particles: Annotated[
        int | None,
        Option(
            metavar="N", help="The particles in each replicate of the fit. Default: as in `fit`."
        ),
    ] = None,
    replicates: Annotated[
        int | None,
        Option(metavar="N", help="The independent runs of the fit. Default: as in `fit`."),
    ] = None,
    resolution: Annotated[
        float | None,
        Option(metavar="DEGREES", help="The size of a map's cells. Default: to suit the region."),
    ] = None,
    draws: Annotated[
        int | None,
        Option(
            metavar="N",
            help=f"The number of draws. Default: {defaults.AREA_DRAWS} for the areas, and "
            f"{defaults.MAP_DRAWS} for the maps.",
        ),
    ] = None,
    title: Annotated[
        str, Option(metavar="TEXT", help="The title of the report.")
    ] = defaults.REPORT_TITLE,
    seed: options.Seed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    **reading: Any,
) -> None:
    """Go from the data to a report: clean, fit, map, and estimate by province.

    The same command goes on after an interruption, and reuses the steps whose inputs have not
    changed.

    \b
    Example:
      haplofield run export.xls --markers k13 --areas provinces.geojson \\
          --weights population.tif --years 2022 --threshold 5% -o out/
      haplofield run export.xls --markers k13 --report-on Uganda --backtest -o uganda/
      haplofield run ours.csv stave.rds --markers k13 --areas districts.gpkg -o out/
    """
    from haplofield.geography.covariates import parse_covariates
    from haplofield.workflow.run import run

    try:
        done = run(
            source,
            output,
            markers=markers,
            areas=areas,
            weights=weights,
            name_column=name_column,
            malaria_free=malaria_free,
            haplotypes=haplotypes or None,
            years=years or None,
            thresholds=thresholds or None,
            rules=rules or (),
            covariates=parse_covariates(covariates or []),
            region=region or None,
            report_on=report_on or None,
            backtest=backtest,
            new_surveys=new_surveys,
            survey_size=survey_size,
            mixed=mixed,
            coordinates=coordinates,
            model=model,
            covariance=covariance,
            clones=clones,
            mean_clones=mean_clones,
            frequency=frequency,
            particles=particles,
            replicates=replicates,
            resolution=resolution,
            draws=draws,
            title=title,
            seed=seed,
            threads=threads,
            scheduler=scheduler,
            progress=not quiet,
            **reading,
        )
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        raise
    if not quiet:
        print(done)
