"""Predicting the same places year after year."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from haplofield.answers.surfaces import (
    Sources,
    missing_source,
    needed_covariates,
    open_surfaces,
    with_fallback,
)
from haplofield.arguments import defaults
from haplofield.arguments.years import Years, parse_years, year_text
from haplofield.data.coverage import surveyed_years
from haplofield.errors import InputError
from haplofield.fitting.result import Fit, measuring, posterior_of, predicted
from haplofield.genetics.labels import parse_label
from haplofield.geography.covariates import COAST_KM
from haplofield.posterior.cautions import Cautions
from haplofield.posterior.change import CHANGES, yearly_changes
from haplofield.posterior.prediction import choose_haplotypes
from haplofield.storage.files import PathLike, write_csv
from haplofield.storage.outputs import file_stem, output_folder
from haplofield.storage.rounding import rounded
from haplofield.tables.reading import Source
from haplofield.trend.places import Surveyed, read_trend_places, surveyed_places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = "trends.csv"
YEARS_AHEAD = 3
_PLACES_IN_A_PICTURE = 20


@dataclass(frozen=True, eq=False, repr=False)
class Trends:
    """Prevalence over time. Made by `trends`.

    `table` has a row for each place, year and haplotype: the columns that `Fit.predict` gives,
    then `yearly_change` with its `_lower` and `_upper`. That is the log odds of the smooth surface,
    less its log odds one year before at the same covariates.
    """

    table: pd.DataFrame
    _fit: Fit
    _level: float

    def plot(self, haplotype: str | None = None) -> Figure:
        """A Matplotlib figure of one haplotype, by default the first, with a panel a place."""
        from haplofield.trend.plot import trend_figure

        markers, labels = self._fit.pools.markers, self.table["mutation"]
        label = parse_label(haplotype or labels.iloc[0], markers).text
        if label not in set(labels):
            raise InputError(
                f"there is no trend of {label}; there are: {', '.join(labels.unique())}"
            )
        return trend_figure(self.table[labels == label], self._fit, self._level)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the table and a picture for each haplotype, and return their paths. `overwrite`
        replaces files of other origin too."""
        from haplofield.answers.style import write_png
        from haplofield.trend.plot import trend_figure

        pages = pd.factorize(self.table["place"])[0] // _PLACES_IN_A_PICTURE + 1
        with output_folder(folder, [TABLE], overwrite=overwrite) as output:
            paths = [output.stage / TABLE]
            write_csv(rounded(self.table, numbers=CHANGES), paths[0])
            for (label, page), rows in self.table.groupby(["mutation", pages], sort=False):
                number = f"_{page}" if pages.max() > 1 else ""
                paths.append(output.stage / picture_name(str(label), number))
                write_png(trend_figure(rows, self._fit, self._level), paths[-1])
        return output.final(paths)

    def __repr__(self) -> str:
        places, years, labels = self.table[["place", "year", "mutation"]].nunique()
        return f"<Trends: {labels} haplotypes at {places} places in {years} years>"


def picture_name(label: str, page: str = "") -> str:
    return f"trend_{file_stem(label)}{page}.png"


def trends(
    fit: Fit,
    places: Source | Surveyed | None = None,
    haplotypes: str | Sequence[str] | None = None,
    *,
    years: Years | None = None,
    covariates: Sources | None = None,
    level: float = defaults.LEVEL,
    draws: int = defaults.DRAWS,
    smooth: bool = False,
    frequency: bool = False,
    seed: int | None = None,
    threads: int | None = None,
) -> Trends:
    """The prevalence of haplotypes over time at some places, with credible bands.

    places: a table of lat and lon, with names in a column `place`. By default, four sites that
        were surveyed often.
    years: by default, from the first survey to three years after the last.
    covariates: sources, as for `map_prevalence`. A covariate without one is held at its value
        in `places`; at the default sites it is interpolated between the surveys.

    The other options are those of `Fit.predict`.
    """
    fit = measuring(fit, frequency)
    first, last = surveyed_years(fit.pools)
    default = range(int(first), math.floor(last) + YEARS_AHEAD + 1)
    chosen = parse_years(default if years is None else years)
    needed = needed_covariates(posterior_of(fit).model)
    places = Surveyed() if places is None else places
    if isinstance(places, Surveyed):
        sites = surveyed_places(fit.pools, places.box)
        covariates = with_fallback(posterior_of(fit).model, covariates)
    else:
        sites = read_trend_places(places, needed)
    surfaces = open_surfaces(posterior_of(fit).model, covariates)

    whole = all(year.is_integer() for year in chosen)
    rows = sites.merge(pd.DataFrame({"year": np.array(chosen, int if whole else float)}), "cross")
    for name in needed:
        if (surface := surfaces.get(name)) is not None:
            rows[name] = surface.at(rows, reach_km=COAST_KM)
            if isinstance(places, Surveyed):  # the user did not choose these, so cannot mend them
                own = replace(surface, source=None).at(rows)
                rows[name] = np.where(rows[name].isna(), own, rows[name])
            for place, year in rows.loc[rows[name].isna(), ["place", "year"]].to_numpy()[:1]:
                where = f"{place!r} in {year_text(year)}"
                raise InputError(f"{surface.description} has no value for {where}")
            surface.warn_of_missing_years([year for year in chosen if first <= year <= last])
        elif name not in rows:
            raise missing_source(name, "as a column of the places, or from a source")

    rows = rows[["place", "lat", "lon", "year", *needed]]
    posterior = posterior_of(fit)
    cautions = Cautions(posterior)
    options: dict[str, Any] = {"draws": draws, "seed": seed, "threads": threads}
    table = predicted(posterior, rows, haplotypes, cautions, level, smooth=smooth, **options)
    labels = choose_haplotypes(posterior, haplotypes)
    changes = yearly_changes(posterior, rows, labels, level, **options)
    table[list(CHANGES)] = changes.reshape(len(table), -1)
    cautions.warn("points of the trends", of_years=years is not None)  # the default looks ahead
    return Trends(table, fit, level)
