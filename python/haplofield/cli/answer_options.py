"""Options that `map`, `trends`, `cv` and `report` share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Folder = Annotated[
    Path, Option("--output", "-o", metavar="FOLDER", help="Where to write; created if need be.")
]
Sources = Annotated[
    list[str] | None,
    Option(
        "--covariate",
        metavar="NAME=SOURCE",
        help="Where a covariate of the fit comes from: GeoTIFFs, a table by country, a number, or "
        "`surveys` to interpolate between them. Repeat for more.",
    ),
]
Region = Annotated[
    str | None,
    Option(
        metavar="NAMES|W,S,E,N",
        help="A region such as sub-saharan-africa, countries, or a box in degrees. "
        "Default: a covariate's raster, or the surveyed area.",
    ),
]
Resolution = Annotated[
    float | None,
    Option(metavar="DEGREES", help="Size of a cell. Default: a raster's, or one to suit the area."),
]
Thresholds = Annotated[
    list[str] | None,
    Option(
        "--threshold",
        metavar="P",
        help="Map the probability of a prevalence above this, as 0.1 or 10%; repeat for more.",
    ),
]
Rules = Annotated[
    list[str] | None,
    Option(
        "--rule",
        metavar="TEXT",
        help='Map the probability of a rule such as "dhps 540E > 95% and dhps 581G > 10%"; '
        "repeat for more.",
    ),
]
Places = Annotated[
    Path | None,
    Option(
        "--at",
        metavar="FILE",
        help="Table of place, lat and lon for trends. Default: four often surveyed sites.",
    ),
]
DrawSeed = Annotated[int | None, Option(metavar="N", help="Seed of the draws. Default: the fit's.")]


def years_option(default: str) -> object:
    return Option(metavar="LIST", help=f"Such as 2005,2010 or 2000-2015:5. Default: {default}.")
