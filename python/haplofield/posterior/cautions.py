"""What a user must be told beside an answer. Every table, map and report takes it from here."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments.years import year_text, years_text
from haplofield.data.coverage import extrapolated, surveyed_years
from haplofield.errors import ConvergenceWarning, DataWarning
from haplofield.model.model import Array, Model
from haplofield.model.neighbors import Points
from haplofield.posterior.draws import Posterior
from haplofield.posterior.reach import FAR_KM, Reach

MEANINGS = {
    "extrapolated": "The year is before the first survey or after the last.",
    "far_from_data": f"No survey lies within {FAR_KM:g} km, or those that do say little about "
    "this place and year.",
    "odd_covariates": "A covariate is far outside its range in the surveys.",
    "unconverged": "The sampler did not converge.",
}
CAUTIONS = tuple(MEANINGS)
UNTOLD_CLONES = (
    "no count tells its mixed infections (the column `mixed`), so the number of clones rests on "
    "the prior, and so does the gap between frequency and prevalence; give --mean-clones if you "
    "know it"
)

_MOST_YEARS_LISTED = 60  # characters


class Cautions:
    """Marks the places of one answer, in as many parts as suit, and then warns once."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._reach = posterior, Reach(posterior)
        model = posterior.model
        names = [name for name in model.covariates if name not in Points._fields]
        self._surveyed = dict(zip(names, model.pools.covariates(names).T, strict=True))
        self._odd: dict[str, list[float]] = {}
        self._years: set[float] = set()
        self._rows = self._far = 0

    def mark(self, places: pd.DataFrame) -> pd.DataFrame:
        """A true or false for each caution, at rows of lat, lon, year and the covariates."""
        points = np.ascontiguousarray(places[list(Points._fields)], dtype=np.float64)
        outside = extrapolated(self._posterior.model.pools, points[:, 2])
        far = self._reach.is_far(points)
        odd = np.zeros(len(places), dtype=bool)
        for name, surveyed in self._surveyed.items():
            values = places[name].to_numpy(np.float64)
            if (found := _is_odd(values, surveyed)).any():
                self._odd.setdefault(name, []).extend([values.min(), values.max()])
                odd |= found
        self._years.update(np.unique(points[outside, 2]).tolist())
        self._rows += len(places)
        self._far += int(far.sum())
        marks = outside, far, odd, not self._posterior.diagnostics.converged
        return pd.DataFrame(dict(zip(CAUTIONS, marks, strict=True)), index=places.index)

    def warn(self, noun: str = "places", *, of_years: bool = True) -> None:
        """Warn of all that was marked. `noun` says what the rows were."""
        warn_if_unconverged(self._posterior, stacklevel=4)
        for message in self.messages(noun, of_years=of_years):
            warnings.warn(message, DataWarning, stacklevel=3)

    def messages(self, noun: str = "places", *, of_years: bool = True) -> list[str]:
        """The warnings about places. That about the fit is its verdict."""
        messages = [self._years_message()] if self._years and of_years else []
        messages += [self._distance_message(noun)] if self._far else []
        messages += [self._units_message(name) for name in self._odd]
        return messages + [UNTOLD_CLONES] * clones_rest_on_prior(self._posterior.model)

    @property
    def odd_covariates(self) -> bool:
        return bool(self._odd)

    def _years_message(self) -> str:
        first, last = map(year_text, surveyed_years(self._posterior.model.pools))
        listed = years_text(sorted(self._years))
        if len(listed) > _MOST_YEARS_LISTED:
            listed = f"each of {len(self._years):,} other dates"
        return (
            f"the surveys run from {first} to {last}; an estimate for {listed} is an "
            "extrapolation, and unreliable"
        )

    def _distance_message(self, noun: str) -> str:
        verb = "is" if self._far == 1 else "are"
        return (
            f"{self._far:,} of {self._rows:,} {noun} {verb} far from the surveys in space or time "
            "(marked far_from_data); an estimate there rests on the model more than on data"
        )

    def _units_message(self, name: str) -> str:
        least, most, surveyed = min(self._odd[name]), max(self._odd[name]), self._surveyed[name]
        given = f"is {least:.3g}" if least == most else f"runs from {least:.3g} to {most:.3g}"
        return (
            f"{name} {given} here, but from {surveyed.min():.3g} to {surveyed.max():.3g} in the "
            "surveys; are the units the same?"
        )


def clones_rest_on_prior(model: Model) -> bool:
    return model.infections.learned and not model.readings.tell_mixed


def warn_if_unconverged(posterior: Posterior, stacklevel: int = 3) -> None:
    """A fit may be used long after its own warning has scrolled away."""
    if not posterior.diagnostics.converged:
        warnings.warn(posterior.diagnostics.verdict, ConvergenceWarning, stacklevel=stacklevel)


def _is_odd(values: Array, surveyed: Array) -> NDArray[np.bool_]:
    """Values far outside the surveys' range, as percentages given for proportions are.

    The opposite mistake shows only in the whole set, since any one value may well be small.
    """
    low, high, sizes = surveyed.min(), surveyed.max(), np.abs(surveyed)
    margin = max(high - low, sizes.max())
    shrunk = 0 < np.abs(values).max(initial=0) < min(sizes.max() / 50, np.quantile(sizes, 0.1))
    return (values < low - margin) | (values > high + margin) | shrunk
