"""Options that the commands which answer from a fit share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Folder = Annotated[
    Path, Option("--output", "-o", metavar="FOLDER", help="The folder to write to. It is created.")
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--covariate",
        metavar="NAME=SOURCE",
        help="Where a covariate of the fit comes from: rasters, a table by country, a number, or "
        "the word `surveys`, which interpolates between the surveys' own values. Repeat for more.",
    ),
]
Region = Annotated[
    str | None,
    Option(
        metavar="NAMES|W,S,E,N",
        help="The area to cover: a region such as sub-saharan-africa, countries such as "
        "Kenya,Uganda, or a box in degrees. "
        "Default: a covariate's raster, or the surveyed area.",
    ),
]
Resolution = Annotated[
    float | None,
    Option(
        metavar="DEGREES",
        help="The size of a cell. Default: a covariate raster's, or a round size that gives "
        "up to about 25,000 cells.",
    ),
]
Thresholds = Annotated[
    list[str] | None,
    Option(
        "--threshold",
        metavar="P",
        help="Give the probability of a prevalence above this, such as 0.1 or 10%. "
        "Repeat for more.",
    ),
]
Rules = Annotated[
    list[str] | None,
    Option(
        "--rule",
        metavar="TEXT",
        help='Give the probability of a rule such as "dhps 540E > 95% and dhps 581G > 10%". '
        "Repeat for more.",
    ),
]
Places = Annotated[
    Path | None,
    Option(
        "--at",
        metavar="FILE",
        help="A table of place, lat and lon for the trends. Default: four often surveyed sites.",
    ),
]
Frequency = Annotated[
    bool,
    Option(
        "--frequency",
        help="Give shares of parasites, and not of infections. It needs a fit with --clones.",
    ),
]
DrawSeed = Annotated[
    int | None, Option(metavar="N", help="The seed of the draws. Default: the fit's.")
]


def years_option(default: str) -> object:
    return Option(
        metavar="LIST",
        help="The years, such as 2005,2010, or 2000-2015:5 for every fifth year. "
        f"Default: {default}.",
    )
