"""The year of each raster file or band, from names, descriptions and time axes."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from haplofield.errors import InputError

_YEAR = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")
_SINCE = re.compile(r"\s*([a-z]+?)s? since (\d{1,4})(?:-(\d+))?(?:-(\d+))?")
_IN_A_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}
_DAYS_IN_A_YEAR = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}


def _varying_years(names: Sequence[str]) -> list[int] | None:
    """One distinct year for each name. A year that every name has is that of the release."""
    found = [[int(year) for year in _YEAR.findall(name)] for name in names]
    for position in range(1, min(map(len, found)) + 1):
        years = [candidates[-position] for candidates in found]
        if len(set(years)) == len(names):
            return years
    return None


def file_years(paths: list[Path]) -> list[int]:
    if years := _varying_years([path.stem for path in paths]):
        return years
    seen: dict[str, Path] = {}
    cause = "the names do not give each file a year of its own"
    for path in paths:
        found = _YEAR.findall(path.stem)
        if not found:
            cause = f"{path.name} has no year in its name"
        elif (first := seen.setdefault(found[-1], path)) != path:
            cause = f"{first.name} and {path.name} are both for {found[-1]}"
    raise InputError(
        f"{paths[0].parent}: {cause}; keep one raster a year there, "
        "or choose files with a pattern such as 'rasters/*mean*.tif'"
    )


def band_years(raster: Any, path: Path, first_year: str | None) -> list[int]:
    """A year for each band, or none for a single band that holds for all time."""
    count = raster.count
    if first_year is not None:
        if not _YEAR.fullmatch(first_year):
            raise InputError(f"{path}: #{first_year} must be the year of the first band")
        return list(range(int(first_year), int(first_year) + count))
    if years := _time_axis(raster, path):
        if len(set(years)) < count:
            raise InputError(f"{path} has several bands in one year; average them by year first")
        return years
    descriptions = [text or "" for text in raster.descriptions]
    tags = [
        " ".join(v for k, v in raster.tags(band).items() if re.search("(?i)year|date|time", k))
        for band in raster.indexes
    ]
    if years := _varying_years(descriptions) or _varying_years(tags):
        return years
    named = [int(year) for year in _YEAR.findall(path.stem)]
    if count == 1:
        return named[-1:]
    if len(named) >= 2 and named[-1] - named[-2] + 1 == count:
        return list(range(named[-2], named[-1] + 1))
    raise InputError(
        f"cannot tell the years of the {count} bands of {path}; "
        f"give the first band's year, as in {path.name}#2000"
    )


def _time_axis(raster: Any, path: Path) -> list[int] | None:
    """The years on a netCDF axis such as "days since 1900-01-01", whose values are not years."""
    tags = raster.tags()
    for key in raster.tags(1):
        axis = key.removeprefix("NETCDF_DIM_")
        if since := _SINCE.match(tags.get(f"{axis}#units", "").lower()):
            calendar = tags.get(f"{axis}#calendar", "").lower()
            try:
                times = [float(raster.tags(band)[key]) for band in raster.indexes]
                return [_year_of(time, since, calendar) for time in times]
            except (KeyError, OverflowError, ValueError):
                raise InputError(
                    f"cannot read the times of {path}, in {since.string!r}; "
                    f"give the first band's year, as in {path.name}#2000"
                ) from None
    return None


def _year_of(time: float, since: re.Match[str], calendar: str) -> int:
    unit, (year, month, day) = since[1], (int(part or 1) for part in since.groups()[1:])
    if unit in ("year", "month"):
        return year + int((month - 1 + time * (12 if unit == "year" else 1)) // 12)
    days = time / _IN_A_DAY[unit]
    if length := _DAYS_IN_A_YEAR.get(calendar):
        return year + int((round((month - 1) * length / 12) + day - 1 + days) // length)
    if year == 1 and calendar != "proleptic_gregorian":
        days -= 2  # the standard calendar is then the Julian, which starts two days earlier
    return (date(year, month, day) + timedelta(days // 1)).year
