"""What is asked about each area. It is checked against the pools alone, so before any fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haplofield.answers.rules import Rule, parse_rule, proportion
from haplofield.arguments import defaults
from haplofield.arguments.checks import number_between, whole_number
from haplofield.arguments.limits import MAX_COUNT
from haplofield.arguments.years import Years, parse_years
from haplofield.data.coverage import surveyed_years
from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.genetics.labels import Label, headline_labels, parse_label
from haplofield.geography.covariates import COAST_KM
from haplofield.geography.outlines import country_at
from haplofield.maps.extent import Region, parse_map_region
from haplofield.posterior.prediction import MOST_DRAWS

NO_HISTORY = "none"
MOST_NEW_SURVEYS = 200
_EARLIER_YEARS = 4


@dataclass(frozen=True)
class Question:
    labels: list[Label]
    thresholds: list[float]
    rules: list[Rule]
    years: list[float]
    history: list[float]  # other years, for the trends alone
    level: float
    draws: int
    new_surveys: int
    survey_size: int

    @property
    def needed_labels(self) -> list[Label]:
        return list(dict.fromkeys(self.labels + [h for r in self.rules for h in r.haplotypes]))

    @property
    def needed_years(self) -> list[float]:
        return sorted({*self.years, *(year - 1 for year in self.years), *self.history})


def ask(
    pools: Pools,
    haplotypes: str | Sequence[str] | None = None,
    *,
    years: Years | None = None,
    history: Years | None = None,
    thresholds: float | str | Sequence[float | str] = (),
    rules: str | Sequence[str] = (),
    level: float = defaults.LEVEL,
    draws: int = defaults.AREA_DRAWS,
    new_surveys: int | None = None,
    survey_size: int | None = None,
    region: Region | None = None,
) -> Question:
    markers = pools.markers
    if haplotypes is None:
        labels = headline_labels(markers, pools.labels)
    elif not (labels := [parse_label(text, markers) for text in _listed(haplotypes)]):
        raise InputError("no haplotype is given")
    if (new_surveys or survey_size is not None) and not _listed(thresholds):
        raise InputError(
            "new surveys are planned to settle which areas are above a threshold; "
            "give --threshold, or leave out --new-surveys and --survey-size"
        )
    new_surveys = defaults.NEW_SURVEYS if new_surveys is None else new_surveys
    survey_size = defaults.SURVEY_SIZE if survey_size is None else survey_size
    first, last = surveyed_years(pools)
    asked = parse_years(math.floor(last) if years is None else years)
    if history is None:
        others = _earlier_years(asked, first, math.floor(_last_survey(pools, region)))
    else:
        others = [] if _listed(history) in ([], [NO_HISTORY]) else parse_years(history)
    return Question(
        labels=list(dict.fromkeys(labels)),
        thresholds=sorted({proportion(threshold) for threshold in _listed(thresholds)}),
        rules=list(dict.fromkeys(parse_rule(text, markers) for text in _listed(rules))),
        years=asked,
        history=[year for year in others if year not in asked],
        level=number_between("level", level, 0, 1),
        draws=whole_number("draws", draws, least=1, most=MOST_DRAWS),
        new_surveys=whole_number("new surveys", new_surveys, least=0, most=MOST_NEW_SURVEYS),
        survey_size=whole_number("the survey size", survey_size, least=1, most=MAX_COUNT),
    )


def _last_survey(pools: Pools, region: Region | None) -> float:
    """In the region's countries, if they have any."""
    sites, codes = pools.sites, None if region is None else parse_map_region(region)[1]
    if codes:
        inside = np.isin(country_at(sites["lat"], sites["lon"], within_km=COAST_KM), list(codes))
        sites = sites[inside] if inside.any() else sites
    return float(sites["year"].max())


def _earlier_years(asked: list[float], first: float, last: float) -> list[float]:
    """Even steps back from the last year asked, over 8 years or to the first year asked. None is
    before the surveys, or near a year that was asked. Before a forecast they end with the last
    year surveyed, so that they show what the surveys found."""
    end = min(asked[-1], last)
    own = [end] * (end not in asked)
    steps = _EARLIER_YEARS - len(own)
    span = max(min(end - first, 2 * steps), end - asked[0])
    step = max(span // steps, 1)
    years = (end - step * back for back in range(steps, 0, -1))
    return [y for y in years if y >= first and min(abs(y - x) for x in asked) > step / 2] + own


def _listed(values: object) -> list[str]:
    single = isinstance(values, str) or not np.iterable(values)
    return [str(value) for value in ([values] if single else values)]  # type: ignore[attr-defined]
