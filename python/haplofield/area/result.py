"""Finished estimates by area, and the files that they are saved as."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from haplofield.area.gis_files import need_pyogrio
from haplofield.area.question import Question
from haplofield.area.shapes import Shape
from haplofield.area.survey_plan import COLUMNS
from haplofield.area.units import AREA
from haplofield.arguments import defaults
from haplofield.arguments.checks import one_of
from haplofield.arguments.years import year_text, years_text
from haplofield.errors import InputError
from haplofield.fitting.result import Fit, posterior_of
from haplofield.geography.raster_files import DEGREES
from haplofield.storage.digest import digest
from haplofield.storage.files import PathLike, cannot_write, write_csv, write_new
from haplofield.storage.outputs import file_stem, output_folder
from haplofield.tables.headers import name_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, HISTORY, PACKAGE, RECORD = "areas.csv", "area_history.csv", "areas.gpkg", "area_record.json"
PLAN = "survey_plan.csv"
_FILES = {"csv": [TABLE, HISTORY, PLAN], "gpkg": [PACKAGE]}
_FORMATS = "haplofield areas 1", "haplofield areas 2"
_TABLES = "table", "history", "survey_plan"


@dataclass(frozen=True, eq=False, repr=False)
class Areas:
    """Prevalence by area. Made by `areas`.

    `table` has a row for each area, year and mutation, and for each country's total. `history` has
    the estimates in earlier years too. Both go by `id`, as do `shapes`, the Shapely outlines, and
    `pool_areas`, the area of each survey. `survey_plan` has the new surveys that would settle
    most, for each year and mutation. `notes` repeats the warnings about the data.
    """

    table: pd.DataFrame
    history: pd.DataFrame
    shapes: dict[int, Shape]
    pool_areas: dict[str, int]
    thresholds: list[float]
    rules: list[str]
    level: float
    weights: str | None  # the raster's name; None for land area
    covariates: list[str]  # where each came from
    notes: list[str]
    made_from: str  # a checksum of the fit
    survey_plan: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    draws: int = defaults.MAP_DRAWS  # as in release 0.4.0, which did not record them

    @property
    def years(self) -> list[float]:
        return sorted(map(float, self.table["year"].unique()))

    @property
    def labels(self) -> list[str]:
        return self.table["mutation"].unique().tolist()

    def __repr__(self) -> str:
        size = f"{len(self.shapes):,} areas for {years_text(self.years)}"
        return f"<Areas of {'; '.join(self.labels)}: {size}>"

    def check_fit(self, fit: Fit) -> None:
        """Refuse a fit other than the one that these estimates came from."""
        if fingerprint(fit) != self.made_from:
            raise InputError("the areas are from another fit; run `haplofield areas` on this one")

    def plot(self, name: str | None = None, year: float | None = None) -> Figure:
        """A Matplotlib figure of one mutation or rule: by default the first, in the last year."""
        from haplofield.area.plot import Choropleths

        names = [*self.labels, *self.rules]
        close = [one for one in names if name is None or name_key(one) == name_key(name)]
        if not close:
            raise InputError(f"{name!r} was not estimated; there are: {', '.join(names)}")
        if year is not None and year not in self.years:
            raise InputError(f"{year} was not estimated; the years are {years_text(self.years)}")
        title = name if name in names else close[0]
        return Choropleths(self).figure(title, self.years[-1] if year is None else year)

    def save(
        self,
        folder: PathLike,
        *,
        formats: str | Sequence[str] | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write "csv", "gpkg" and "png" files, and return their paths. By default the GeoPackage
        is left out if pyogrio is not installed. `overwrite` replaces files of other origin too."""
        formats, paths = parse_formats(formats), []
        with output_folder(folder, overwrite=overwrite) as output:
            stage = output.stage
            if "csv" in formats:
                write_csv(self.table, stage / TABLE)
                write_csv(self.history, stage / HISTORY)
                write_csv(self.survey_plan, stage / PLAN)
                paths += [stage / TABLE, stage / HISTORY, stage / PLAN]
            if "gpkg" in formats:
                _write_package(self, stage / PACKAGE)
                paths.append(stage / PACKAGE)
            if "png" in formats:
                from haplofield.area.plot import write_pictures

                paths += write_pictures(self, [*self.labels, *self.rules], stage)
            write_new(stage / RECORD, json.dumps(_record(self)).encode())
        return output.final([*paths, stage / RECORD])


def area_files(question: Question, formats: Sequence[str]) -> list[str]:
    """The names that the answer will be saved under, to check before the work."""
    from haplofield.area.plot import picture_name

    titles = [one.text for one in question.labels] + [rule.text for rule in question.rules]
    pictures = [picture_name(title, year) for title in titles for year in question.years]
    return [RECORD, *(name for kind in formats for name in _FILES.get(kind, pictures))]


def parse_formats(formats: str | Sequence[str] | None) -> list[str]:
    if formats is None:
        return [name for name in defaults.AREA_FORMATS if name != "gpkg" or find_spec("pyogrio")]
    listed = formats if isinstance(formats, str) else ",".join(formats)
    names = [one_of("format", x.strip().lower(), defaults.AREA_FORMATS) for x in listed.split(",")]
    if "gpkg" in names:
        need_pyogrio("writing a GeoPackage")
    return names


def fingerprint(fit: Fit) -> str:
    coefficients = posterior_of(fit).particles.coefficients.astype(np.float32)
    return digest({"coefficients": coefficients, "present": fit.pools.table["present"]})


def read_areas(folder: PathLike) -> Areas:
    """What `Areas.save` wrote. It reads the record, so the tables may be edited or removed."""
    path = Path(folder).expanduser() / RECORD
    if not path.is_file():
        raise InputError(f"{folder} was not written by `haplofield areas`: it has no {RECORD}")
    try:
        record = json.loads(path.read_bytes())
        if record.pop("format") not in _FORMATS:
            raise InputError("it is from another release")
        for name in record.keys() & _TABLES:
            record[name] = pd.DataFrame(record[name]["columns"]).astype(record[name]["types"])
        record["shapes"] = {int(id): shapely.from_wkb(x) for id, x in record["shapes"].items()}
        return Areas(**record)
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        shapely.GEOSException,
    ) as e:
        raise InputError(f"cannot read {path}: {e}. Run `haplofield areas` again") from None


def _record(areas: Areas) -> dict[str, Any]:
    record = {one.name: getattr(areas, one.name) for one in fields(areas)}
    for name in _TABLES:
        frame = record[name]
        columns = frame.astype(object).where(frame.notna(), None).to_dict("list")
        record[name] = {"columns": columns, "types": frame.dtypes.astype(str).to_dict()}
    record["shapes"] = {id: shape.wkb_hex for id, shape in areas.shapes.items()}
    return {"format": _FORMATS[-1]} | record


def _write_package(areas: Areas, path: Path) -> None:
    """A layer for each mutation and year, and the totals as a table without outlines."""
    pyogrio = need_pyogrio("writing a GeoPackage")
    is_area = areas.table["kind"] == AREA
    layers = {
        f"{file_stem(str(label))}_{year_text(rows['year'].iloc[0])}": rows
        for (label, _), rows in areas.table[is_area].groupby(["mutation", "year"], sort=False)
    }
    outlines = {id: shape.wkb for id, shape in areas.shapes.items()}
    with tempfile.TemporaryDirectory() as scratch:
        temporary = Path(scratch, path.name)  # pyogrio would split the user's path at any "!"
        for name, rows in (layers | {"totals": areas.table[~is_area]}).items():
            if rows.empty:
                continue
            shapes = rows["id"].map(outlines).to_numpy(object) if name in layers else None
            filled = rows.assign(**rows.select_dtypes(pd.Int64Dtype()).fillna(0).astype(int))
            try:
                pyogrio.raw.write(
                    temporary,
                    shapes,
                    [filled[column].to_numpy() for column in rows],
                    list(rows),
                    field_mask=[rows[column].isna().to_numpy() for column in rows],
                    layer=name,
                    driver="GPKG",
                    geometry_type=None if shapes is None else "MultiPolygon",
                    crs=None if shapes is None else DEGREES,
                )
            except RuntimeError as error:
                raise cannot_write(path, OSError(str(error))) from None
        write_new(path, temporary.read_bytes())
