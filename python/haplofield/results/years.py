"""The years that a map, a trend or a cross-validation is asked for."""

import math
import re
from collections.abc import Iterable

import numpy as np

from haplofield.data.limits import FIRST_YEAR, LAST_YEAR
from haplofield.data.pools import Pools
from haplofield.errors import InputError

Years = str | float | Iterable[float | str]

_RANGE = re.compile(r"(\d{4})\s*[-–:]\s*(\d{4})(?:\s*:\s*([1-9]\d*))?")


def parse_years(spec: Years) -> list[float]:
    """Distinct years, ascending, from numbers or from text such as "2000,2005-2015:5"."""
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    parts = [part.strip() for item in items for part in str(item).split(",") if part.strip()]
    if not parts:
        raise InputError("no year is given")
    return sorted({year for part in parts for year in _parse_part(part)})


def _parse_part(text: str) -> list[float]:
    if match := _RANGE.fullmatch(text):
        first, last, step = (int(number or 1) for number in match.groups())
        years = [float(year) for year in range(first, last + 1, step)]
    else:
        try:
            years = [float(text)]
        except ValueError:
            years = []
    if not years or not all(FIRST_YEAR <= year <= LAST_YEAR for year in years):
        raise InputError(
            f"{text!r} is not a year from {FIRST_YEAR} to {LAST_YEAR}, or a range such as "
            "2005-2015, or 2005-2015:5 for every fifth year"
        )
    return years


def surveyed_years(pools: Pools) -> tuple[float, float]:
    """From the start of the first survey's calendar year to the last survey."""
    year = pools.sites["year"]
    return float(math.floor(year.min())), float(year.max())


def extrapolated(pools: Pools, years: Iterable[float]) -> np.ndarray:
    """Whether each year lies outside those surveyed."""
    first, last = surveyed_years(pools)
    return np.array([not first <= year <= last for year in years], dtype=bool)


def year_text(year: float) -> str:
    return f"{year:.10g}"


def years_text(years: Iterable[float]) -> str:
    """Ascending years, with runs shortened: "2005, 2018–2020"."""
    runs: list[list[float]] = []
    for year in years:
        if runs and year == runs[-1][-1] + 1:
            runs[-1][1:] = [year]
        else:
            runs.append([year])
    return ", ".join("–".join(map(year_text, run)) for run in runs)
