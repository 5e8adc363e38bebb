"""The choices of `prepare`, checked."""

from dataclasses import dataclass

MIXED_RULES = ("mutant", "wild", "exclude")
INCONSISTENT_RULES = ("drop", "trim", "keep")
UNNAMED_SITE_RULES = ("drop", "keep")
COORDINATE_RULES = ("warn", "fix", "drop")


@dataclass(frozen=True)
class Selection:
    """Which studies to keep."""

    countries: frozenset[str] | None
    first_year: float
    last_year: float
    window: float  # the most calendar years that a study may span
