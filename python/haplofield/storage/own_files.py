"""Telling haplofield's files from the user's.

A folder of results has a record with the checksum of each file. Two kinds of file have none, and
are told by their content: a single file that the user names, and a result of release 0.4.0 or
earlier. In doubt, a file is the user's.
"""

import csv
import json
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import wraps
from pathlib import Path, PurePosixPath
from typing import Any

from haplofield.storage.files import csv_bytes, file_sum
from haplofield.storage.guard import Recogniser

RECORD, STEPS = ".haplofield.json", "run.json"

_CAUTIONS = "(,extrapolated,far_from_data,odd_covariates,unconverged)?"
_SUMMARIES = "mean,median,lower,upper"
# The headers that releases up to 0.4.0 wrote. Later releases keep a record, so these never change.
_HEADERS = {
    "haplotypes.csv": f"pool,mutation,{_SUMMARIES},in_sample"
    "(,(rests_on_prior|doubtful_count|contradictory|unconverged))*",
    "counts.csv": "pool,lat,lon,year,.*,fitted,fitted_lower,fitted_upper,p_wrong",
    "trends.csv": f"place,lat,lon,year,.*{_SUMMARIES}{_CAUTIONS}(,yearly_change(_lower|_upper)?)*",
    "predictions.csv": f"pool,.*,log_score,pit_lower,pit_upper,covered(,baseline)?{_CAUTIONS}",
    "errors.csv": "mutation,n,ME,MAE,log_score,coverage(,width)?(,baseline_MAE)?",
    "folds.csv": "fold,scheme,training_pools,test_pools,.*,verdict(,cautions)?(,options)?",
    "simulated.csv": "pool,lat,lon,year,mutation,present,tested,site,true_prevalence",
}
_AREA_TABLES = {"areas.csv": "table", "area_history.csv": "history"}
_TIFF_TAGS = {256, 257, 258, 259, 262, 273, 278, 279, 284, 339, 33550, 33922, 34735, 42112, 42113}


def _or_else_not(test: Callable[..., bool]) -> Callable[..., bool]:
    @wraps(test)
    def careful(*arguments: Any) -> bool:
        try:
            return test(*arguments)
        except (ImportError, MemoryError):
            raise
        except Exception:  # a file of another kind fails a parser in any way
            return False

    return careful


def recorded_sums(folder: Path) -> dict[str, list[str]]:
    """The checksums that each file had when haplofield wrote it."""
    sums: dict[str, list[str]] = {}
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        stored = json.loads((folder / RECORD).read_bytes())["sha256"]
        sums = {name: list(map(str, x)) for name, x in stored.items() if _is_inside(name)}
    for step in recorded_steps(folder / STEPS).values():
        for name, total in step["files"].items():
            sums[name] = list(dict.fromkeys([*sums.get(name, ()), total]))
    return sums


def recorded_steps(path: Path) -> dict[str, dict[str, Any]]:
    """For each step of `run`, the checksum of its `inputs` and those of its `files`."""
    try:
        return {
            name: {
                "inputs": str(step["inputs"]),
                "files": {file: str(x) for file, x in step["files"].items() if _is_inside(file)},
            }
            for name, step in json.loads(path.read_bytes()).items()
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return not (path.is_absolute() or ".." in path.parts or set(name) & set("\\:\0"))


@_or_else_not
def is_fit(path: Path) -> bool:
    """A program that edits a fit file drops the seal at its end."""
    with path.open("rb") as file:
        file.seek(-100, 2)
        return re.search(rb"\nhaplofield sha256 [0-9a-f]{64}\Z", file.read()) is not None


@_or_else_not
def is_report(path: Path) -> bool:
    page = path.read_bytes()
    return b"Made by haplofield " in page and page.rstrip().endswith(b"</html>")


def table_with(*columns: str) -> Recogniser:
    """For a table that has these columns, and that no spreadsheet has saved since."""

    @_or_else_not
    def is_such(path: Path) -> bool:
        return set(columns) <= set(next(csv.reader([_header(path)])))

    return is_such


def _header(path: Path) -> str:
    """Spreadsheets add a byte order mark or a carriage return, and R adds quotes."""
    with path.open("rb") as file:
        line = file.readline(1 << 20).decode()
    return "" if line.startswith(("\ufeff", '"')) or line.endswith("\r\n") else line.rstrip("\n")


@_or_else_not
def is_unrecorded_result(folder: Path, name: str) -> bool:
    """Whether a file is as release 0.4.0 or an earlier one wrote it."""
    path = folder / name
    if name == STEPS:  # it is only a record, so it may go even when it is damaged
        return bool(recorded_steps(path)) or name in recorded_sums(folder)
    with suppress(OSError, ValueError, LookupError, TypeError):
        if name in json.loads((folder / RECORD).read_bytes())["sha256"]:
            return False  # the record knows better
    if name in _HEADERS:
        return re.fullmatch(_HEADERS[name], _header(path)) is not None
    if name in _AREA_TABLES or name == "area_record.json":
        return _is_area_result(path)
    if name == "simulated.nc":
        return file_sum(path) in recorded_sums(folder).get("fit.nc", ())
    if name == "provinces.geojson":
        names = [x["properties"] for x in json.loads(path.read_bytes())["features"]]
        invented = all(x["name"].startswith(f"{x['country']} province ") for x in names)
        return invented and is_unrecorded_result(folder, "simulated.csv")
    tests = {".png": _is_picture, ".tif": _is_layer, ".nc": _is_map, ".gpkg": _is_package}
    return path.suffix in tests and tests[path.suffix](path)


def _is_area_result(path: Path) -> bool:
    import pandas as pd

    record = json.loads(path.with_name("area_record.json").read_bytes())
    if path.name not in _AREA_TABLES:
        return str(record["format"]).startswith("haplofield areas")
    stored = record[_AREA_TABLES[path.name]]
    return path.read_bytes() == csv_bytes(pd.DataFrame(stored["columns"]).astype(stored["types"]))


def _is_picture(path: Path) -> bool:
    """Other programs sign a picture, or give it a colour profile."""
    from PIL import Image

    with Image.open(path) as image:
        image.load()
        return image.format == "PNG" and image.mode == "RGB" and set(image.info) == {"dpi"}


def _is_layer(path: Path) -> bool:
    from PIL import TiffImagePlugin

    with TiffImagePlugin.TiffImageFile(path) as image:
        tags = image.tag_v2
        return set(tags) == _TIFF_TAGS and tags[42112].startswith('<GDALMetadata><Item name="DESC')


def _is_map(path: Path) -> bool:
    import h5netcdf

    with h5netcdf.File(path, "r") as file:
        return (
            re.fullmatch(r"Mapped from a fit by haplofield \S+", file.attrs["history"]) is not None
        )


def _is_package(path: Path) -> bool:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as package:
        layers = package.execute("SELECT table_name FROM gpkg_contents").fetchall()
        query = "SELECT name FROM pragma_table_info(?) ORDER BY cid"
        columns = [[row[0] for row in package.execute(query, layer)] for layer in layers]
    return bool(columns) and all(
        "survey_rank" in x and x[-2:] == ["cautions", "id"] for x in columns
    )
