"""`haplofield areas`, and the options that `run` shares with it."""

from pathlib import Path
from typing import Annotated

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.storage.outputs import output_folder

AreasFile = Annotated[
    Path | None,
    Option(
        "--areas",
        metavar="FILE",
        help="The provinces or districts: GeoJSON, a GeoPackage, a shapefile or another GIS file. "
        "Default: the countries.",
    ),
]
Weights = Annotated[
    Path | None,
    Option(
        metavar="RASTER",
        help="The people or cases in each cell. FILE#NAME chooses a band, a year or a variable. "
        "Default: all land counts equally.",
    ),
]
NameColumn = Annotated[
    str | None,
    Option(metavar="NAME", help="The column with the areas' names. Default: a usual one."),
]
MalariaFree = Annotated[
    Path | None,
    Option(
        metavar="FILE|none",
        help="The countries where no survey is proposed, as a table with a column `country`. "
        "Default: a built-in list of countries without malaria.",
    ),
]
Haplotypes = Annotated[
    list[str] | None,
    Option(
        "--haplotype",
        metavar="LABEL",
        help='A mutation or haplotype, such as "dhps 540E". Repeat for more. '
        'Default: each mutant, and groups such as "k13 validated".',
    ),
]
NewSurveys = Annotated[
    int | None,
    Option(
        metavar="N",
        help="How many new surveys to plan, where they would settle most about the threshold. "
        f"Default: {defaults.NEW_SURVEYS}.",
    ),
]
SurveySize = Annotated[
    int | None,
    Option(metavar="N", help=f"The samples in each new survey. Default: {defaults.SURVEY_SIZE}."),
]


def threshold_option(default: str) -> object:
    return Option(
        "--threshold",
        metavar="P",
        help="Give the probability of a prevalence above this, written as 0.05 or 5%. "
        f"Repeat for more. Default: {default}.",
    )


def command(
    fit: options.FitFile,
    output: answers.Folder,
    areas: AreasFile = None,
    weights: Weights = None,
    haplotypes: Haplotypes = None,
    years: Annotated[list[str] | None, answers.years_option("the last surveyed year")] = None,
    thresholds: Annotated[list[str] | None, threshold_option("none")] = None,
    rules: answers.Rules = None,
    covariates: answers.Sources = None,
    region: Annotated[
        str | None,
        Option(
            metavar="NAMES|W,S,E,N",
            help="Keep the areas in these countries or regions, or those that touch this box. "
            "Default: all in the file, or the countries with a survey.",
        ),
    ] = None,
    name_column: NameColumn = None,
    malaria_free: MalariaFree = None,
    history: Annotated[
        str | None,
        Option(
            metavar="LIST|none",
            help="Other years for each area's trend. Default: up to four earlier ones.",
        ),
    ] = None,
    points: Annotated[
        int,
        Option(
            metavar="N",
            help="The points that stand for an area 270 km wide. Larger areas take more.",
        ),
    ] = defaults.AREA_POINTS,
    formats: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Any of csv, gpkg and png. Default: all, but gpkg only if pyogrio is installed.",
        ),
    ] = None,
    level: options.Level = defaults.LEVEL,
    draws: Annotated[int, Option(metavar="N", help="The number of joint draws.")] = (
        defaults.AREA_DRAWS
    ),
    frequency: answers.Frequency = False,
    new_surveys: NewSurveys = None,
    survey_size: SurveySize = None,
    seed: answers.DrawSeed = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Estimate prevalence by province or country, and plan where to survey next.

    \b
    Example:
      haplofield areas fit.nc --areas provinces.geojson --weights population.tif \\
          --threshold 5% -o areas/
    """
    from haplofield.area import estimate, result
    from haplofield.area.question import ask
    from haplofield.fitting.result import load
    from haplofield.geography.covariates import parse_covariates

    chosen_formats = result.parse_formats(formats)
    sources = parse_covariates(covariates or [])
    fitted = load(fit)
    asked = ask(fitted.pools, haplotypes or None, years=years or None, rules=rules or ())
    with output_folder(output, result.area_files(asked, chosen_formats)):
        found = estimate.areas(
            fitted,
            areas,
            haplotypes or None,
            years=years or None,
            weights=weights,
            thresholds=thresholds or (),
            rules=rules or (),
            covariates=sources,
            region=region,
            name_column=name_column,
            malaria_free=malaria_free,
            history=history,
            points=points,
            level=level,
            draws=draws,
            frequency=frequency,
            new_surveys=new_surveys,
            survey_size=survey_size,
            seed=seed,
            threads=threads,
            scheduler=scheduler,
            progress=not quiet,
        )
        paths = found.save(output, formats=chosen_formats)
    say(not quiet, f"Wrote {len(paths)} files to {output}")
    if formats is None and "gpkg" not in chosen_formats:
        say(not quiet, 'For a GeoPackage too: pip install "haplofield[areas]"')
