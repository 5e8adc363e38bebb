"""The choices of `prepare`, checked."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from haplofield.errors import InputError

Years = str | tuple[int | None, int | None]

MIXED_RULES = ("mutant", "wild", "exclude")
INCONSISTENT_RULES = ("drop", "keep")
COORDINATE_RULES = ("warn", "fix", "drop")


@dataclass(frozen=True)
class Selection:
    """Which studies to keep."""

    countries: frozenset[str] | None
    first_year: float
    last_year: float
    window: float  # the most calendar years that a study may span


def parse_years(years: Years) -> tuple[float, float]:
    """The first and last year from `2005-2015`, `2005-`, `-2015`, `2010`, `all` or a pair."""
    is_pair = isinstance(years, tuple | list)
    text = "-".join("" if y is None else str(y) for y in years) if is_pair else str(years).strip()
    match = re.fullmatch(r"(\d{4})? ?(?:([-–:]) ?(\d{4})?)?", "-" if text == "all" else text)
    if not text or not match:
        raise InputError(f"years must be like 2005-2015, 2005-, -2015, 2010 or all, not {years!r}")
    first = float(match[1] or -math.inf)
    last = float(match[3] or math.inf) if match[2] else first
    if last < first:
        raise InputError(f"the years {text} end before they start")
    return first, last


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
