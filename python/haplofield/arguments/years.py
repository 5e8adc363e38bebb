"""Years as users write them: 2010, 2005-2015, 2005-2015:5, and 2005- for an open end."""

import math
import re
from collections.abc import Iterable

from haplofield.arguments.limits import FIRST_YEAR, LAST_YEAR
from haplofield.errors import InputError

Years = str | float | Iterable[float | str]

Span = str | tuple[int | None, int | None]

_RANGE = re.compile(r"(\d{4})?\s*[-–:]\s*(\d{4})?(?:\s*:\s*([1-9]\d*))?")


def parse_years(spec: Years) -> list[float]:
    """Distinct years, ascending, from numbers or from text such as "2000,2005-2015:5"."""
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    parts = [part.strip() for item in items for part in str(item).split(",") if part.strip()]
    if not parts:
        raise InputError("no year is given")
    return sorted({year for part in parts for year in _parse_part(part)})


def parse_span(span: Span) -> tuple[float, float]:
    """The first and last year from `2005-2015`, `2005-`, `-2015`, `2010`, `all` or a pair."""
    is_pair = isinstance(span, tuple | list)
    text = "-".join("" if y is None else str(y) for y in span) if is_pair else str(span).strip()
    match = _RANGE.fullmatch(f"{text}-{text}" if text.isdigit() else "-" if text == "all" else text)
    if not match or match[3]:
        raise InputError(f"years must be like 2005-2015, 2005-, -2015, 2010 or all, not {span!r}")
    first, last = float(match[1] or -math.inf), float(match[2] or math.inf)
    if last < first:
        raise InputError(f"the years {text} end before they start")
    return first, last


def _parse_part(text: str) -> list[float]:
    if (match := _RANGE.fullmatch(text)) and match[1] and match[2]:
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
