"""Filling the templates in page/, with everything that they need inlined."""

import base64
import hashlib
import io
import zipfile
from datetime import date
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from haplofield.answers.rules import exceedance_name, percent
from haplofield.area.result import Areas
from haplofield.area.summary import SURE
from haplofield.arguments import defaults
from haplofield.arguments.years import year_text
from haplofield.fitting.result import Fit, posterior_of
from haplofield.maps.basemap import Basemap
from haplofield.maps.result import Maps, frame_of, painter_of
from haplofield.posterior.cautions import MEANINGS
from haplofield.reporting import figures, sections, wording
from haplofield.reporting.commands import changed_priors
from haplofield.reporting.estimates import box_around, labels_and_rules
from haplofield.reporting.explorer import explorer_data
from haplofield.reporting.findings import Findings, own_pools
from haplofield.reporting.headline import course_picture, headline_picture
from haplofield.reporting.own_surveys import own_section
from haplofield.reporting.track_record import track_record
from haplofield.storage.files import csv_bytes
from haplofield.validation.result import CrossValidation
from haplofield.version import __version__

_PAGE = files(__package__).joinpath("page")
_LARGEST_CSV = 200_000  # bytes; larger data are offered as a zip file


class Contents(NamedTuple):
    fit: Fit
    maps: Maps
    areas: Areas | None
    findings: Findings | None
    trends: pd.DataFrame
    counts: pd.DataFrame
    validation: CrossValidation | None


def render(contents: Contents, *, mixed: str | None, own_areas: bool, **values: Any) -> str:
    fit, maps, areas, findings, trends, counts, validation = contents
    painter, settled = painter_of(maps), fit.diagnostics.prevalences_converged
    labels, rules = labels_and_rules(maps)
    pictured = trends["mutation"].unique().tolist()
    base = Basemap(box_around(areas.shapes.values())) if areas and own_areas else painter.base
    grid_first = not own_areas and len(frame_of(maps).years) > 1  # countries hide hotspots
    scripts = _scripts()
    country, markers = findings.country if findings else "", fit.pools.markers
    local = list(areas.pool_areas) if areas and country else None
    deletions = all(marker.is_deletion for marker in markers)
    if values["title"] == defaults.REPORT_TITLE:
        usual = wording.FREQUENCY_TITLE if posterior_of(fit).frequency else values["title"]
        values["title"] = wording.DELETIONS_TITLE if deletions else usual
        values["title"] += f" in {country}" * bool(country)
    values |= {
        "version": __version__,
        "today": date.today(),
        "diagnostics": fit.diagnostics,
        "posterior_draws": len(posterior_of(fit).particles),
        "chains": len(posterior_of(fit).log_evidence),
        "topic": wording.topic(markers),
        "noun": "deletion" if deletions else "mutation",
        "rapid_tests": wording.has_hrp(markers),
        "country": country,
        "own_pools": own_pools(fit.pools),
        "own": findings and own_section(fit.pools, findings),
        "notation": wording.notation(markers, labels + (areas.labels if areas else [])),
        "mixed": wording.MIXED_DELETIONS if deletions else wording.MIXED[mixed],
        "measure": posterior_of(fit).measure,
        "clones": sections.clones_section(fit),
        "areas": areas,
        "own_areas": own_areas,
        "findings": findings,
        "headline": areas
        and findings
        and headline_picture(findings, areas, fit.pools, base, settled),
        "course": areas and findings and course_picture(findings, areas, fit.pools, settled),
        "track_record": validation and track_record(validation, areas, findings),
        "rules": {rule: sections.map_pictures(maps, painter, rule, settled) for rule in rules},
        "explorer": explorer_data(maps, painter, base, areas, findings, grid_first=grid_first),
        "maps": sections.maps_section(maps, painter, pictured, settled),
        "not_pictured": [label for label in labels if label not in pictured],
        "trends": sections.trends_section(trends, fit.pools, frame_of(maps).thresholds, settled),
        "sites": figures.surveys_picture(fit.pools, painter.base, trends.drop_duplicates("place")),
        "data": sections.data_section(fit, local),
        "fitted": sections.fitted_section(counts, local),
        "validation": validation and sections.validation_section(validation),
        "parameters": sections.parameters_section(fit),
        "download": _download(sections.shown_columns(fit)),
        "priors": changed_priors(fit),
        "css": _read("report.css"),
        "scripts": scripts,
        "allowed_scripts": " ".join(f"'sha256-{_checksum(script)}'" for script in scripts),
    }
    return _environment().get_template("report.html").render(values)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    for name in ("number", "share", "chance", "points", "counted", "listed", "years"):
        environment.filters[name] = getattr(wording, name)
    environment.filters |= {"percent": percent, "year": year_text, "column": exceedance_name}
    environment.filters["records"] = lambda table, most: table.head(most).to_dict("records")
    environment.globals |= {"sure": SURE, "meanings": MEANINGS}
    return environment


def _read(name: str) -> str:
    return _PAGE.joinpath(name).read_text(encoding="utf-8")


def _scripts() -> list[str]:
    """BokehJS, with its licence at the top, and then ours. Python's Bokeh is never imported."""
    spec = find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs Bokeh: pip install bokeh", name="bokeh")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    library = [(folder / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-api")]
    ours = '"use strict";\n' + _read("charts.js") + _read("explorer.js")
    return [script.replace("</script", r"<\/script") for script in (*library, ours)]


def _checksum(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _download(table: pd.DataFrame) -> dict[str, str]:
    name, content = "pools.csv", csv_bytes(table)
    if len(content) <= _LARGEST_CSV:
        return {"name": name, "url": figures.data_url("text/csv", content)}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return {"name": "pools.zip", "url": figures.data_url("application/zip", packed.getvalue())}
