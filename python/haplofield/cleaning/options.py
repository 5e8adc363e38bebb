"""The choices of `prepare`, checked."""

from dataclasses import dataclass

from haplofield.sources.options import ReadRule

MIXED_RULES = ("mutant", "wild", "exclude")
INCONSISTENT_RULES = ("drop", "trim", "keep")
UNNAMED_SITE_RULES = ("drop", "keep")
COORDINATE_RULES = ("warn", "fix", "drop")
SAME_SURVEY_RULES = ("first", "keep")


@dataclass(frozen=True)
class Rules:
    """How every source is cleaned. None leaves a choice to the source's format."""

    countries: frozenset[str] | None
    span: tuple[float, float] | None
    study_window: int | None
    mixed: str
    inconsistent: str
    coordinates: str
    unnamed_sites: str
    reads: ReadRule


@dataclass(frozen=True)
class Selection:
    """Which studies to keep."""

    countries: frozenset[str] | None
    first_year: float
    last_year: float
    window: float  # the most calendar years that a study may span
