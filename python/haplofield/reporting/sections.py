"""What each section of the report says, as plain values for the template."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from haplofield.arguments.years import year_text
from haplofield.data.origins import origins
from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.fitting.result import Fit, posterior_of
from haplofield.geography.countries import find_country
from haplofield.maps.plot import SURVEYS_CAPTION, Painter
from haplofield.maps.result import Maps, frame_of
from haplofield.posterior.doubt import DOUBTFUL
from haplofield.posterior.pool_clones import typical_clones
from haplofield.posterior.prediction import summarize
from haplofield.reporting.figures import (
    Picture,
    fitted_picture,
    picture,
    pit_picture,
    trend_picture,
)
from haplofield.reporting.wording import span
from haplofield.storage.privacy import without_folders
from haplofield.tables.tidy import COUNT_COLUMNS, MIXED, OWN, READ_RULE, SITE_COLUMNS, SOURCE
from haplofield.trend.plot import axis_top, trend_caption, whereabouts
from haplofield.validation.backtest import ALL
from haplofield.validation.plot import STRATUM_NAMES, backtest_figure, pit_groups
from haplofield.validation.result import HOLD_OUT_AFTER, LEAVE_FUTURE_OUT, CrossValidation
from haplofield.validation.scores import covered, error_table, simplest_first

Section = dict[str, Any]

LEVEL = 0.95
MOST_SURVEYS = 4000  # that are listed; the download has all
MOST_PANELS = 8
MOST_YEARS = 4  # in pictures; the map to explore has all


def shown_columns(fit: Fit) -> pd.DataFrame:
    """The data as fitted, with site, country and origin. Other columns may be private."""
    table = fit.pools.table
    names = [name for name in ("site", "country") if name in table]
    known = origins(fit.pools)
    names += [SOURCE, OWN] * any(known[SOURCE]) + [READ_RULE] * any(known[READ_RULE])
    names += [MIXED] * (MIXED in table and fit.settings["clones"])
    values = fit.pools.covariates(fit.covariates)[fit.pools.row_pool].T
    shown = table[[SITE_COLUMNS[0], *names, *SITE_COLUMNS[1:], *COUNT_COLUMNS]]
    return shown.assign(**dict(zip(fit.covariates, values, strict=True)))


def data_section(fit: Fit, local: Collection[str] | None) -> Section:
    """`local` are the pools to list, in a report on one country."""
    pools, table = fit.pools, shown_columns(fit)
    groups = dict(iter(table.groupby("mutation")))
    labels = [
        {
            "label": label,
            "surveys": groups[label]["pool"].nunique(),
            "tested": groups[label]["tested"].sum(),
            "prevalence": groups[label]["present"].sum() / groups[label]["tested"].sum(),
            "years": span(groups[label]["year"]),
        }
        for label in simplest_first(table["mutation"])
    ]
    countries = pools.sites.get("country", pd.Series()).dropna().astype(str)
    return {
        "surveys": len(pools),
        "counts": len(table),
        "sites": len(pools.sites[["lat", "lon"]].drop_duplicates()),
        "countries": len({find_country(name) or name for name in countries.unique() if name}),
        "years": span(table["year"]),
        "labels": labels,
        "sources": _sources(origins(pools)),
        "listed": _listed(table if local is None else table[table["pool"].isin(local)]),
    }


def _sources(known: pd.DataFrame) -> list[Section]:
    """Each source with its rule for calls, the user's own first."""
    groups = known.sort_values(OWN, ascending=False).groupby([SOURCE, OWN, READ_RULE], sort=False)
    sizes = groups.size().reset_index(name="surveys")
    named = sizes[(sizes[SOURCE] != "") | (sizes[READ_RULE] != "")]
    return [{str(name): x for name, x in row.items()} for row in named.to_dict("records")]


def _listed(table: pd.DataFrame) -> Section:
    """A row for each survey, the newest first."""
    texts = (
        table["mutation"] + " " + table["present"].astype(str) + "/" + table["tested"].astype(str)
    )
    counts = texts.groupby(table["pool"]).agg("; ".join)
    sites = table.drop_duplicates("pool").sort_values("year", ascending=False, kind="stable")
    sites = sites.drop(columns=[*COUNT_COLUMNS, MIXED, OWN, READ_RULE], errors="ignore")
    sites = sites.assign(**{"carriers/tested": sites["pool"].map(counts)})
    return {
        "surveys": len(sites),
        "columns": list(sites.columns),
        "numeric": [dtype.kind in "iuf" for dtype in sites.dtypes],
        "rows": sites.head(MOST_SURVEYS).astype(object).map(_cell).to_numpy().tolist(),
    }


def map_pictures(maps: Maps, painter: Painter, title: str, settled: bool) -> list[Picture]:
    """The estimate in a few years, and everything else in the last."""
    dataset, years = maps[title], frame_of(maps).years
    spaced = np.linspace(0, len(years) - 1, min(len(years), MOST_YEARS)).round().astype(int)
    first, *others = painter.quantities(dataset)
    panels = [(first, years[at]) for at in spaced] + [(other, years[-1]) for other in others]
    return [
        picture(
            painter.panel(dataset, q, year, settled), f"{title} in {year_text(year)}: {q.title}"
        )
        for q, year in panels
    ]


def maps_section(maps: Maps, painter: Painter, titles: Sequence[str], settled: bool) -> Section:
    attrs = next(iter(maps.values())).attrs
    return {
        "pictures": {title: map_pictures(maps, painter, title, settled) for title in titles},
        "prediction": attrs["prediction"],
        "caption": SURVEYS_CAPTION,
        "resolution": frame_of(maps).area.grid.cell_width,
        "covariates": attrs["covariates"],
    }


def trends_section(
    table: pd.DataFrame, pools: Pools, thresholds: Sequence[float], settled: bool
) -> Section:
    """A label has one scale at all the places, so that they can be compared."""
    tops = {label: axis_top(rows, pools, thresholds) for label, rows in table.groupby("mutation")}
    groups = table.groupby("place", sort=False)
    places = [
        {
            "name": name,
            "where": _without_repeat(where, str(name)),
            "pictures": [
                trend_picture(series, pools, tops[label], thresholds, settled)
                for label, series in rows.groupby("mutation", sort=False)
            ],
        }
        for (name, rows), where in zip(groups, whereabouts(groups.first()), strict=True)
    ]
    return {"places": places, "caption": trend_caption(table, LEVEL)}


def _without_repeat(where: str, name: str) -> str:
    country, _, coordinates = where.rpartition(", ")
    return coordinates if country in name else where


def fitted_section(counts: pd.DataFrame, local: Collection[str] | None) -> Section:
    checked = counts if local is None else counts[counts["pool"].isin(local)]
    doubtful = checked[checked["p_wrong"] > DOUBTFUL]
    labels = counts["mutation"]
    carriers = counts.groupby("mutation")["present"].sum()
    commonest = carriers.nlargest(MOST_PANELS).index.to_series()
    return {
        "pictures": [fitted_picture(counts[labels == x], x) for x in simplest_first(commonest)],
        "left_out": len(carriers) - len(commonest),
        "error": (counts["fitted"] - counts["present"] / counts["tested"]).abs().mean(),
        "checked": len(checked),
        "doubtful": doubtful.sort_values("year", ascending=False, kind="stable").to_dict("records"),
    }


def check_same_data(validation: CrossValidation, pools: Pools) -> None:
    """Another data set's errors must not be reported as this one's."""
    columns = ["pool", *COUNT_COLUMNS]
    known = set(pools.table[columns].itertuples(index=False, name=None))
    for row in validation.predictions[columns].itertuples(index=False, name=None):
        if row not in known:
            raise InputError(
                f"the cross-validation is of other data: the fit has no count {row[2]:.0f} of "
                f"{row[3]:.0f} for {row[1]!r} in pool {row[0]!r}"
            )


def validation_section(validation: CrossValidation) -> Section:
    predictions = validation.predictions
    errors = error_table(predictions.assign(covered=covered(predictions, LEVEL)))
    notes = filter(None, validation.folds.get("cautions", pd.Series()).dropna())
    groups = list(pit_groups(predictions).items())[:MOST_PANELS]
    return {
        "errors": errors.to_dict("records"),
        "folds": len(validation.folds),
        "unconverged": int((~validation.folds["converged"]).sum()),
        "future": validation.folds["scheme"].isin([LEAVE_FUTURE_OUT, HOLD_OUT_AFTER]).all(),
        "cautions": list(dict.fromkeys(without_folders("\n".join(notes)).splitlines())),
        "pictures": [pit_picture(rows, title) for title, rows in groups],
        "backtest": _backtest(validation.backtest),
    }


def _backtest(table: pd.DataFrame | None) -> Section | None:
    if table is None or table.empty:
        return None
    rows = table[table["origin"] == ALL]
    return {
        "rows": rows.assign(stratum=rows["stratum"].map(STRATUM_NAMES)).to_dict("records"),
        "picture": picture(backtest_figure(table), "Errors of forecasts, and of no change"),
    }


def parameters_section(fit: Fit) -> Section:
    """Medians and intervals: a row for each field, and κ."""
    particles, model = posterior_of(fit).particles, posterior_of(fit).model
    names = [
        *model.covariance.names,
        "mu",
        *(f"beta ({name})" for name in fit.covariates),
    ]
    names += ["trend"] * bool(model.options.trend)
    draws = np.concatenate([particles.eta, particles.coefficients], axis=-1)
    summary = summarize(np.moveaxis(draws, 0, -1), LEVEL)
    cells = np.stack([summary[name] for name in ("median", "lower", "upper")], axis=-1)
    return {
        "names": names,
        "fields": cells.tolist(),
        "kappa": summarize(particles.kappa, LEVEL) if model.overdispersed else None,
        "wrong": summarize(particles.wrong, LEVEL) if model.options.wrong_counts else None,
        "model": model,
    }


def clones_section(fit: Fit) -> Section | None:
    """The mean number of clones in an infection, in a typical pool."""
    infections = posterior_of(fit).model.infections
    if not infections.polyclonal:
        return None
    return {"learned": infections.learned, **summarize(typical_clones(posterior_of(fit)), LEVEL)}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.8g}"
    return str(value)
