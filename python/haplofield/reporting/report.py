"""One self-contained HTML page about a fit."""

import base64
import math
import tempfile
import warnings
from collections.abc import Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haplofield import defaults
from haplofield.answers.rules import percent
from haplofield.answers.status import say
from haplofield.answers.surfaces import SURVEYS, Sources, with_fallback
from haplofield.errors import DataWarning
from haplofield.files import PathLike, check_writable, replacing, write_csv
from haplofield.fitting.result import Fit, posterior_of
from haplofield.genetics.labels import Haplotype, format_label
from haplofield.geography.grid import default_resolution
from haplofield.maps.extent import Region, parse_map_region, surveyed_box
from haplofield.maps.mapping import map_prevalence
from haplofield.maps.result import Maps, frame_of
from haplofield.reporting.commands import changed_priors, command, file_name, fit_command
from haplofield.tables.reading import Source
from haplofield.trend.places import Surveyed
from haplofield.trend.trends import trends
from haplofield.validation.result import CrossValidation, read_validation
from haplofield.version import __version__
from haplofield.years import Years, year_text


def report(
    fit: Fit,
    path: PathLike,
    *,
    title: str = defaults.REPORT_TITLE,
    haplotypes: str | Sequence[str] | None = None,
    years: Years | None = None,
    covariates: Sources | None = None,
    region: Region | None = None,
    resolution: float | None = None,
    thresholds: float | str | Sequence[float | str] = (),
    rules: str | Sequence[str] = (),
    places: Source | None = None,
    cv: CrossValidation | PathLike | None = None,
    draws: int = defaults.MAP_DRAWS,
    threads: int | None = None,
    progress: bool = True,
) -> Path:
    """Write one HTML file, with no scripts and no links out, that holds the data and the answers.

    haplotypes: by default each marker's mutant, and the fully mutant haplotype if it was observed.
    years: of the maps. By default three, across the years surveyed.
    covariates: sources, as for `map_prevalence`. One without a source is interpolated between the
        surveys, and the report says so.
    places: for the trends, as for `trends`.
    cv: a cross-validation of the same data, or the folder that it was saved in.

    The other options are those of `map_prevalence`.
    """
    from haplofield.reporting import sections

    check_writable(path)
    validation = cv if isinstance(cv, CrossValidation | None) else read_validation(cv)
    if validation is not None:
        sections.check_same_data(validation, fit.pools)
    labels = _default_haplotypes(fit) if haplotypes is None else haplotypes
    sources = with_fallback(posterior_of(fit).model, covariates)
    box = surveyed_box(fit.pools) if region is None else parse_map_region(region)[0]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sites = Surveyed(box) if places is None else places
        over_time = trends(fit, sites, labels, covariates=sources, threads=threads)
        maps = map_prevalence(
            fit,
            labels,
            years=_default_years(fit) if years is None else years,
            covariates=sources,
            region=box if region is None else region,
            resolution=default_resolution(box) if resolution is None else resolution,
            thresholds=thresholds,
            rules=rules,
            draws=draws,
            threads=threads,
            progress=progress,
        )
    notes = {str(warning.message): warning.category for warning in caught}
    for message, category in notes.items():
        warnings.warn(message, category, stacklevel=2)

    say(progress, "Drawing the report")
    options = _map_options(maps, sources, region) | {
        "at": None if places is None else file_name(places, "places.csv"),
        "cv": None if cv is None else file_name(cv, "cv"),
        "draws": draws,
        "title": None if title == defaults.REPORT_TITLE else title,
    }
    page = _render(
        title=title,
        version=__version__,
        today=date.today(),
        diagnostics=fit.diagnostics,
        posterior_draws=len(posterior_of(fit).particles),
        chains=len(posterior_of(fit).log_evidence),
        notes=[message for message, category in notes.items() if category is DataWarning],
        interpolated=[name for name, x in sources.items() if isinstance(x, str) and x == SURVEYS],
        data=sections.data_section(fit, maps),
        maps=sections.maps_section(maps),
        trends=sections.trends_section(over_time, fit.pools),
        fitted=sections.fitted_section(fit),
        validation=validation and sections.validation_section(validation),
        parameters=sections.parameters_section(fit),
        download=_base64_csv(sections.shown_columns(fit)),
        priors=changed_priors(fit),
        commands=[fit_command(fit), command("report fit.nc", options, "report.html")],
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return Path(path)


def _default_haplotypes(fit: Fit) -> list[str]:
    markers = fit.pools.markers
    masks = [1 << bit for bit in range(len(markers))]
    if (fit.pools.row_value == sum(masks)).any():
        masks.append(sum(masks))
    return [format_label(Haplotype(mask, mask), markers) for mask in masks]


def _default_years(fit: Fit) -> list[int]:
    """The last year surveyed, one by which a tenth of the surveys were made, and one between."""
    early, last = (math.floor(year) for year in np.quantile(fit.pools.sites["year"], [0.1, 1]))
    return [early, (early + last + 1) // 2, last]


def _map_options(maps: Maps, sources: Sources, region: Region | None) -> dict[str, Any]:
    rules = [title for title, dataset in maps.items() if "probability" in dataset]
    return {
        "haplotype": [title for title in maps if title not in rules],
        "years": ",".join(map(year_text, frame_of(maps).years)),
        "covariate": [f"{name}={file_name(x, f'{name}.csv')}" for name, x in sources.items()],
        "region": region if isinstance(region, str | None) else ",".join(map(str, region)),
        "resolution": frame_of(maps).area.grid.cell_width,
        "threshold": [percent(threshold) for threshold in frame_of(maps).thresholds],
        "rule": rules,
    }


def _base64_csv(table: pd.DataFrame) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_csv(table, path := Path(folder) / "pools.csv")
        return base64.b64encode(path.read_bytes()).decode()


def _render(**values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    folder = files(__package__)
    template = environment.from_string(folder.joinpath("report.html").read_text(encoding="utf-8"))
    return template.render(values, css=folder.joinpath("report.css").read_text(encoding="utf-8"))


def _number(value: float, spec: str = ",.0f") -> str:
    """A number with a true minus sign; a dash for one that is not known."""
    return "–" if math.isnan(value) else format(value, f"z{spec}").replace("-", "−")
