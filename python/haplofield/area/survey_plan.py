"""Where to survey next: a set of areas, each chosen for what it adds to those before it."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from haplofield.area.question import Question
from haplofield.area.shapes import Floats
from haplofield.area.summary import may_be_surveyed, whole_years
from haplofield.area.survey_value import Doubts, Scatter
from haplofield.posterior.draws import Posterior
from haplofield.posterior.expected import pool_places
from haplofield.posterior.prediction import prevalence_draws
from haplofield.storage.rounding import rounded

MOST_AREAS = 2000  # with the most weight in doubt; the cost grows with their square
_SIZES = {"": 1, "_half": 0.5, "_twice": 2}
_NUMBERS = [name + size for name in ("value", "in_doubt_after") for size in _SIZES]
COLUMNS = ["year", "mutation", "threshold", "order", "area", "country", "samples", *_NUMBERS, "id"]

_LEAST_VALUE = 1e-6  # of all the weight; a survey that adds less is not proposed
_LEADING = 128
_POOLS, _DRAWS = 100, 2000  # from which the scatter is measured


class Planner:
    """Plans for the lowest threshold. Without one, there is nothing to settle."""

    def __init__(
        self, posterior: Posterior, question: Question, units: pd.DataFrame, threads: int | None
    ) -> None:
        self._question, self._units = question, units
        self._scatters = scatters(posterior, question, threads) if question.thresholds else []
        self._rows: list[dict[str, Any]] = []

    def add_year(self, year: float, draws: Floats) -> Floats:
        """Plan from `draws`, which is (unit, label, draw). Returns the value of a single survey,
        for each unit and label."""
        question, weight = self._question, self._units["weight"].to_numpy(float)
        values = np.full((len(weight), len(question.labels)), np.nan)
        eligible = np.flatnonzero(may_be_surveyed(self._units))
        for at, scatter in enumerate(self._scatters if len(eligible) else []):
            threshold = question.thresholds[0]
            above = (draws[:, at] > threshold).mean(axis=1)
            stake = (weight * np.minimum(above, 1 - above))[eligible]
            kept = eligible[np.argsort(-stake, kind="stable")[:MOST_AREAS]]
            doubts = Doubts(draws[kept, at], weight[kept], threshold, scatter)
            values[kept, at] = doubts.values(question.survey_size)
            least = _LEAST_VALUE * weight[kept].sum()
            chosen = choose(doubts, question.new_surveys, question.survey_size, least)
            others = max(stake.sum() - doubts.total, 0)
            asked = {"year": year, "mutation": question.labels[at].text, "threshold": threshold}
            for row, area in zip(self._account(doubts, chosen, others), kept[chosen], strict=True):
                self._rows.append(asked | row | dict(self._units.iloc[area]))
        return values.ravel()

    def _account(self, doubts: Doubts, chosen: list[int], others: float) -> list[dict[str, float]]:
        """What each survey adds at each size, after the earlier ones at the planned size; and what
        is left when all so far have that size."""
        planned = self._question.survey_size
        sizes = {name: int(np.ceil(factor * planned)) for name, factor in _SIZES.items()}
        states, rows = {name: copy(doubts) for name in sizes}, []
        for order, area in enumerate(chosen, start=1):
            row: dict[str, float] = {"order": order, "samples": planned}
            for name, samples in sizes.items():
                row[f"value{name}"] = states[""].values(samples, np.array([area]))[0]
            for name, state in states.items():
                state.add_survey(sizes[name], area)
                row[f"in_doubt_after{name}"] = state.total + others
            rows.append(row)
        return rows

    @property
    def table(self) -> pd.DataFrame:
        return whole_years(rounded(pd.DataFrame(self._rows, columns=COLUMNS), numbers=_NUMBERS))


def choose(doubts: Doubts, surveys: int, samples: int, least: float = 0) -> list[int]:
    """Different areas, each the best given those before it, while one adds more than `least`.

    A survey seldom makes another worth more, so only the leading values are computed again.
    """
    doubts, chosen, values = copy(doubts), list[int](), doubts.values(samples)
    stale = np.zeros(len(values), dtype=bool)
    for _ in range(min(surveys, len(values))):
        while stale[values.argmax()]:
            leading = np.flatnonzero(stale)[np.argsort(-values[stale])[:_LEADING]]
            values[leading], stale[leading] = doubts.values(samples, leading), False
        if values.max() <= least:
            break
        chosen.append(int(values.argmax()))
        doubts.add_survey(samples, chosen[-1])
        stale[:] = True
        values[chosen], stale[chosen] = -np.inf, False
    return chosen


def scatters(posterior: Posterior, question: Question, threads: int | None) -> list[Scatter]:
    """For each label, how much wider a new survey's log odds is than the smooth surface's, at the
    pools. Those where the label is neither absent nor fixed count most."""
    places = pool_places(posterior.model.pools, posterior.model.covariates)
    places = places.iloc[:: -(-len(places) // _POOLS)]
    weight, smooth, rough = np.empty((3, len(places), len(question.labels)))
    for variance in (rough, smooth):
        work: dict[str, Any] = {"draws": _DRAWS, "smooth": variance is smooth, "threads": threads}
        for rows, found in prevalence_draws(posterior, places, question.labels, **work):
            p, q = found.prevalence.clip(min=1e-300), found.complement.clip(min=1e-300)
            variance[rows] = (np.log(p) - np.log(q)).var(axis=-1)
            weight[rows] = np.median(p * q, axis=-1)
    added = np.average(rough - smooth, axis=0, weights=weight).clip(min=0)
    correlation = float(np.mean(1 / (found.kappa + 1))) if posterior.model.overdispersed else 0
    return [Scatter(float(variance), correlation) for variance in added]
