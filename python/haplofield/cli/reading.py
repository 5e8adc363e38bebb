"""The sources of `prepare` and `run`, and the flags that say how they are read."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from haplofield.model.options import Function, with_parameters

Sources = Annotated[
    list[Path],
    Argument(
        metavar="SOURCE...",
        help="A laboratory's files or their folder, your own sheet, a STAVE data set, or an "
        "export of WWARN, WHO or MARC SE-Africa. With several, put your own first.",
    ),
]

# Each keyword of `prepare`: its type, its default, and the metavar and the help of its flag.
_FLAGS: dict[str, tuple[Any, object, str, str]] = {
    "metadata": (
        Path | None,
        None,
        "FILE",
        "A second table with the places and years, by sample or by the name of the place.",
    ),
    "min_reads": (
        int | None,
        None,
        "N",
        "The least reads at a codon with which a sample is tested. Default: any.",
    ),
    "min_allele_reads": (
        int | None,
        None,
        "N",
        "The least reads of an allele that make a carrier. Default: any.",
    ),
    "min_allele_share": (
        str | None,
        None,
        "SHARE",
        "The least share of the reads that makes a carrier, such as 5%. Default: any.",
    ),
    "controls": (
        str | None,
        None,
        "LIST",
        "The control samples, as in 'NTC*,3D7', or none. Default: those named like controls.",
    ),
    "columns": (
        str | None,
        None,
        "LIST",
        "Your headers for ours, as in present=x,tested=n or site=District.",
    ),
    "values": (
        str | None,
        None,
        "KIND",
        "What the cells hold: amino-acids, wild-mutant, 0-1-2, fractions or percent. "
        "Default: as the cells show.",
    ),
    "format": (
        str | None,
        None,
        "NAME",
        "The kind of table, such as tidy, wide or long. Default: as its columns show.",
    ),
    "same_survey": (
        str,
        "first",
        "first|keep",
        "For a survey that is in two sources: use the first, or keep both.",
    ),
    "own": (
        list[str] | None,
        None,
        "SOURCE",
        "A source of your own surveys, or none. Repeat for more. Default: those beside a "
        "known compilation, or else the first.",
    ),
}


def takes_reading_flags(command: Function) -> Function:
    """For a command that passes its `**reading` on to `prepare`."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=default,
            annotation=Annotated[kind, Option(metavar=metavar, help=text)],
        )
        for name, (kind, default, metavar, text) in _FLAGS.items()
    ]
    return with_parameters(command, flags)
