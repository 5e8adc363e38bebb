"""The countries without malaria, where no survey is proposed: our list, or the user's."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from haplofield.errors import InputError
from haplofield.geography.countries import find_country
from haplofield.tables.reading import Source, read_table

SHIPPED = Path(__file__).with_name("world") / "malaria_free.csv"
NONE = "none"

MalariaFree = Source | Sequence[str]


def malaria_free_countries(source: MalariaFree | None = None) -> frozenset[str]:
    """Their codes, from a table with a column `country`, a list of names, or the word "none"."""
    source = SHIPPED if source is None else source
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        named = {f"entry {at} of malaria_free": str(x) for at, x in enumerate(source, start=1)}
    elif not isinstance(source, pd.DataFrame) and str(source).casefold() == NONE:
        named = {}
    else:
        table = read_table(source, ["country"])
        rows = zip(table.rows, table.text("country", required=True), strict=True)
        named = {f"{table.name}, row {row}": name for row, name in rows}
    codes = set()
    for where, name in named.items():
        if (code := find_country(name)) is None:
            raise InputError(f"{where}: {name!r} is not a known country or ISO code")
        codes.add(code)
    return frozenset(codes)
