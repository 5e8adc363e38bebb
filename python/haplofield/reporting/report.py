"""One self-contained HTML page about a fit."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from haplofield.answers.rules import percent
from haplofield.answers.status import say
from haplofield.answers.surfaces import SURVEYS, Sources, with_fallback
from haplofield.area.estimate import noted
from haplofield.area.result import Areas, read_areas
from haplofield.arguments import defaults
from haplofield.arguments.checks import one_of
from haplofield.arguments.years import Years, year_text
from haplofield.cleaning.options import MIXED_RULES
from haplofield.errors import DataWarning
from haplofield.fitting.result import Fit, posterior_of
from haplofield.genetics.labels import headline_labels
from haplofield.geography.grid import default_resolution
from haplofield.machine.executor import Scheduler, connected
from haplofield.maps.extent import Region
from haplofield.maps.mapping import map_prevalence
from haplofield.maps.result import Maps, frame_of
from haplofield.posterior.doubt import count_table
from haplofield.reporting import estimates
from haplofield.reporting.commands import command, file_name, fit_command
from haplofield.reporting.given_maps import check_maps
from haplofield.storage.files import PathLike
from haplofield.storage.outputs import output_file, save_files
from haplofield.storage.own_files import is_report
from haplofield.tables.reading import Source
from haplofield.trend.places import Surveyed
from haplofield.validation.record import check_same_model
from haplofield.validation.result import CrossValidation, read_validation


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
    areas: Areas | PathLike | None = None,
    maps: Maps | None = None,
    mixed: str | None = None,
    frequency: bool = False,
    draws: int = defaults.MAP_DRAWS,
    threads: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    overwrite: bool = False,
) -> Path:
    """Write one HTML file, which needs no network: the findings, a map to explore, and checks.

    areas: the result of `areas`, or the folder that it was saved in. Its haplotypes, years,
        extent, thresholds and rules become the defaults. Left out, the findings are by country.
    maps: the result of `map_prevalence`, to show instead of mapping again. Any option of mapping
        that is given too must agree with them.
    mixed: how the data count a mixed infection ("mutant", "wild" or "exclude"), if that is known.
    frequency: after a fit with `clones`, show shares of parasites, and not of infections. Left
        out, the report follows `areas` and `maps`.
    haplotypes: by default each marker's mutant, groups such as "k13 validated", and the fully
        mutant haplotype if it was observed.
    years: of the maps. By default three, across the years surveyed.
    covariates: sources, as for `map_prevalence`. One without a source is interpolated between the
        surveys, and the report says so.
    places: for the trends, as for `trends`. By default the hotspots, if there are any.
    cv: a cross-validation of the same data and model, or the folder that it was saved in.
    overwrite: replace the file at `path` even if it is not a report.

    The other options are those of `map_prevalence`.
    """
    from haplofield.reporting import document, sections

    with output_file(path, is_report, overwrite=overwrite):
        sources = with_fallback(posterior_of(fit).model, covariates)
        mixed = None if mixed is None else one_of("mixed", mixed, MIXED_RULES)
        if maps is not None:
            view: dict[str, Any] = {"years": years, "region": region, "resolution": resolution}
            check_maps(maps, fit, haplotypes=haplotypes, thresholds=thresholds, rules=rules, **view)
        validation = cv if isinstance(cv, CrossValidation | None) else read_validation(cv)
        by_area = areas if isinstance(areas, Areas | None) else read_areas(areas)
        if by_area is not None:
            by_area.check_fit(fit)
            haplotypes = by_area.labels if haplotypes is None else haplotypes
            years = by_area.years if years is None else years
            thresholds, rules = _or(thresholds, by_area.thresholds), _or(rules, by_area.rules)
        fit = estimates.measuring_alike(fit, frequency, by_area, maps)
        if haplotypes is None:
            haplotypes = [
                label.text for label in headline_labels(fit.pools.markers, fit.pools.labels)
            ]
        box = estimates.extent(fit, region, by_area)

        with noted() as notes, connected(scheduler) as client:
            if validation is not None:
                sections.check_same_data(validation, fit.pools)
                if caution := check_same_model(validation, fit):
                    warnings.warn(caution, DataWarning, stacklevel=2)
            sites: list[pd.DataFrame | Surveyed] = [
                Surveyed(box) if places is None else estimates.checked_places(places, fit)
            ]
            work: dict[str, Any] = {"covariates": sources, "draws": draws, "threads": threads}
            work |= {"scheduler": client, "progress": progress}
            if maps is None:
                maps = map_prevalence(
                    fit,
                    haplotypes,
                    years=estimates.default_years(fit) if years is None else years,
                    region=box if region is None else region,
                    resolution=default_resolution(box) if resolution is None else resolution,
                    thresholds=thresholds,
                    rules=rules,
                    change=False,  # the areas give it, at a small part of the cost
                    **work,
                )
            by_area = estimates.by_country(fit, maps, work) if by_area is None else by_area
            findings = estimates.findings_of(by_area, maps, fit)
            pictured = estimates.pictured(maps, findings)
            if places is None and by_area and findings:
                sites.insert(0, estimates.hotspots(fit, by_area, findings))
            over_time = estimates.site_trends(
                fit, pictured, sites, covariates=sources, draws=draws, threads=threads
            )
            counts = count_table(posterior_of(fit), threads=threads)

        say(progress, "Drawing the report")
        options = _map_options(maps, sources, region) | {
            "areas": None if areas is None else file_name(areas, "areas"),
            "at": None if places is None else file_name(places, "places.csv"),
            "cv": None if cv is None else file_name(cv, "cv"),
            "mixed": mixed,
            "frequency": posterior_of(fit).frequency or None,
            "draws": draws,
            "title": None if title == defaults.REPORT_TITLE else title,
        }
        page = document.render(
            document.Contents(fit, maps, by_area, findings, over_time, counts, validation),
            title=title,
            mixed=mixed,
            own_areas=areas is not None,
            notes=list(dict.fromkeys([*estimates.cautions_of(maps, by_area), *notes])),
            interpolated=[
                name for name, x in sources.items() if isinstance(x, str) and x == SURVEYS
            ],
            commands=[fit_command(fit), command("report fit.nc", options, "report.html")],
        )
        save_files({path: page.encode("utf-8", "replace")}, is_report)
    return Path(path)


def _or(given: Any, default: Any) -> Any:
    return default if isinstance(given, list | tuple) and not given else given


def _map_options(maps: Maps, sources: Sources, region: Region | None) -> dict[str, Any]:
    labels, rules = estimates.labels_and_rules(maps)
    return {
        "haplotype": labels,
        "years": ",".join(map(year_text, frame_of(maps).years)),
        "covariate": [f"{name}={file_name(x, f'{name}.csv')}" for name, x in sources.items()],
        "region": region if isinstance(region, str | None) else ",".join(map(str, region)),
        "resolution": frame_of(maps).area.grid.cell_width,
        "threshold": [percent(threshold) for threshold in frame_of(maps).thresholds],
        "rule": rules,
    }
