"""Places and years to predict at."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from haplofield.tables.reading import Source, read_table


def read_places(source: Source, covariates: Sequence[str] = ()) -> pd.DataFrame:
    """Every row and column of a table, with lat, lon, year and the covariates as checked numbers.

    Those columns take these names, however their headers were spelt.
    """
    table = read_table(source, list(dict.fromkeys(["lat", "lon", "year", *covariates])))
    checked = {
        name: table.numbers(name) for name in covariates if name not in ("lat", "lon", "year")
    }
    years = table.years()
    places = table.frame.reset_index(drop=True).assign(
        lat=table.latitudes(),
        lon=table.longitudes(),
        year=years.astype(np.int64) if (years % 1 == 0).all() else years,
    )
    for name in places.columns.drop(["lat", "lon", "year"]):
        if name in checked:
            places[name] = checked[name]
        elif not isinstance(source, pd.DataFrame):
            places[name] = table.carried(name, verbatim=True)
    return places


def make_way(places: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The table with `_input` added to those of its columns that an answer's would replace."""
    for name in names:
        free = name
        while free in places.columns:
            free += "_input"
        places = places.rename(columns={name: free})
    return places
