"""What each section of the report says, as plain values for the template."""

from typing import Any

import numpy as np
import pandas as pd

from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.fitting.result import Fit, posterior_of
from haplofield.maps.plot import SURVEY_WINDOW
from haplofield.maps.result import Maps, frame_of, painter_of
from haplofield.model.particles import ETA_NAMES
from haplofield.posterior.prediction import fitted_draws, summarize
from haplofield.reporting.figures import fitted_picture, picture, pit_picture, trend_picture
from haplofield.tables.tidy import COUNT_COLUMNS, SITE_COLUMNS
from haplofield.trend.plot import trend_caption
from haplofield.trend.trends import Trends
from haplofield.validation.plot import pit_groups
from haplofield.validation.result import LEAVE_FUTURE_OUT, CrossValidation
from haplofield.validation.scores import covered, error_table, simplest_first
from haplofield.years import year_text

Section = dict[str, Any]

LEVEL = 0.95
MOST_ROWS = 3000  # of the data that are listed; the download has all
MOST_PANELS = 12


def shown_columns(fit: Fit) -> pd.DataFrame:
    """The data as fitted, with site and country. Other columns may not be meant for forwarding."""
    table = fit.pools.table
    names = [name for name in ("site", "country") if name in table]
    values = posterior_of(fit).model.design[fit.pools.row_pool, 1:].T
    shown = table[[SITE_COLUMNS[0], *names, *SITE_COLUMNS[1:], *COUNT_COLUMNS]]
    return shown.assign(**dict(zip(fit.covariates, values, strict=True)))


def data_section(fit: Fit, maps: Maps) -> Section:
    pools, table = fit.pools, shown_columns(fit)
    labels = []
    for label in simplest_first(table["mutation"]):
        rows = table[table["mutation"] == label]
        labels.append(
            {
                "label": label,
                "surveys": rows["pool"].nunique(),
                "tested": rows["tested"].sum(),
                "prevalence": rows["present"].sum() / rows["tested"].sum(),
                "years": _span(rows["year"]),
            }
        )
    countries = pools.sites.get("country", pd.Series()).dropna()
    return {
        "surveys": len(pools),
        "counts": len(table),
        "sites": len(pools.sites[["lat", "lon"]].drop_duplicates()),
        "countries": countries[countries != ""].nunique(),
        "years": _span(table["year"]),
        "markers": [f"{m.gene} {m.wild}{m.codon}{m.mutant}" for m in pools.markers],
        "labels": labels,
        "map": picture(painter_of(maps).surveys(), "Where and when the surveys were made"),
        "columns": list(table.columns),
        "numeric": [dtype.kind in "iuf" for dtype in table.dtypes],
        "rows": table.head(MOST_ROWS).astype(object).map(_cell).to_numpy().tolist(),
    }


def maps_section(maps: Maps) -> Section:
    painter, blocks = painter_of(maps), []
    for title, dataset in maps.items():
        quantities = painter.quantities(dataset)
        years = [
            [
                picture(painter.panel(q, year), f"{title} in {year_text(year)}: {q.title}")
                for q in quantities
            ]
            for year in frame_of(maps).years
        ]
        blocks.append({"title": title, "is_rule": "probability" in dataset, "years": years})
    return {
        "blocks": blocks,
        "window": SURVEY_WINDOW,
        "resolution": frame_of(maps).area.grid.cell_width,
        "covariates": dataset.attrs["covariates"],
    }


def trends_section(trends: Trends, pools: Pools) -> Section:
    places = [
        {
            "name": name,
            "lat": rows["lat"].iloc[0],
            "lon": rows["lon"].iloc[0],
            "pictures": [
                trend_picture(series, pools) for _, series in rows.groupby("mutation", sort=False)
            ],
        }
        for name, rows in trends.table.groupby("place", sort=False)
    ]
    return {"places": places, "caption": trend_caption(LEVEL)}


def fitted_section(fit: Fit) -> Section:
    counts = fit.pools.table[COUNT_COLUMNS].assign(
        **summarize(fitted_draws(posterior_of(fit), draws=400), LEVEL)
    )
    labels = counts["mutation"]
    commonest = labels[labels.isin(labels.value_counts().index[:MOST_PANELS])]
    return {
        "pictures": [fitted_picture(counts[labels == x], x) for x in simplest_first(commonest)],
        "left_out": labels.nunique() - commonest.nunique(),
        "error": (counts["median"] - counts["present"] / counts["tested"]).abs().mean(),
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
    groups = list(pit_groups(predictions).items())[:MOST_PANELS]
    return {
        "errors": errors.to_dict("records"),
        "folds": len(validation.folds),
        "unconverged": int((~validation.folds["converged"]).sum()),
        "future": (validation.folds["scheme"] == LEAVE_FUTURE_OUT).all(),
        "pictures": [pit_picture(rows, title) for title, rows in groups],
    }


def parameters_section(fit: Fit) -> Section:
    """Medians and intervals: a row for each field, and κ."""
    particles = posterior_of(fit).particles
    names = [*ETA_NAMES, "mu", *(f"beta ({name})" for name in fit.covariates)]
    draws = np.concatenate([particles.eta, particles.coefficients], axis=-1)
    summary = summarize(np.moveaxis(draws, 0, -1), LEVEL)
    cells = np.stack([summary[name] for name in ("median", "lower", "upper")], axis=-1)
    kappa = summarize(particles.kappa, LEVEL) if posterior_of(fit).model.overdispersed else None
    return {
        "names": names,
        "fields": cells.tolist(),
        "kappa": kappa,
        "model": posterior_of(fit).model,
    }


def _span(years: pd.Series) -> str:
    return "–".join(dict.fromkeys(f"{np.floor(year):.0f}" for year in (years.min(), years.max())))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.8g}"
    return str(value)
