"""A fitted model: its posterior draws, and what can be asked of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from haplofield.arguments import defaults
from haplofield.arguments.checks import number_between
from haplofield.data.places import make_way, read_places
from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.posterior import fitfile, prediction
from haplofield.posterior.cautions import CAUTIONS, Cautions
from haplofield.posterior.draws import Posterior
from haplofield.posterior.groups import posterior_dataset
from haplofield.posterior.surveys import Surveys, survey_tables
from haplofield.sampler.diagnostics import Diagnostics
from haplofield.storage.files import PathLike
from haplofield.tables.reading import Source

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior given some pools. Made by `fit` and `load`.

    `settings` holds every option as it was used, the seed included. `diagnostics` says whether
    the sampler converged, and gives the log evidence.
    """

    settings: dict[str, Any]
    diagnostics: Diagnostics
    _model: Model
    _particles: Particles
    _log_evidence: Array
    _frequency: bool = False  # only in the copy that `measuring` makes for one answer

    @property
    def pools(self) -> Pools:
        """The data that were fitted."""
        return self._model.pools

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that a place needs beside lat, lon and year."""
        return self._model.covariates

    @cached_property
    def posterior(self) -> xr.Dataset:
        """Equally weighted draws of the parameters, and of the fields f at the pools."""
        return posterior_dataset(self._draws)

    def predict(
        self,
        places: Source,
        haplotypes: str | Sequence[str] | None = None,
        *,
        level: float = defaults.LEVEL,
        draws: int = defaults.DRAWS,
        smooth: bool = False,
        frequency: bool = False,
        seed: int | None = None,
        threads: int | None = None,
    ) -> pd.DataFrame:
        """The prevalence of haplotypes in a new survey at each place.

        `places` is a table of lat, lon, year and the covariates. `haplotypes` are labels such as
        "dhps 437G-540E"; left out, they are all the labels in the data. The result has the columns
        of `places`, then mutation, mean, median, lower and upper, the last two being the ends of
        the central interval that holds `level`. With `smooth`, the variation between surveys at
        one place (σ²) is left out. The seed defaults to the fit's.

        After a fit with `clones`, `frequency` gives shares of parasites in place of shares of
        infections, and the column `measure` says which they are.

        The last columns are cautions, each true or false: extrapolated, far_from_data,
        odd_covariates and unconverged. One that is true in any row also brings a warning.
        """
        posterior = measuring(self, frequency)._draws
        table = read_places(places, self.covariates)
        cautions = Cautions(posterior)
        options = {"draws": draws, "smooth": smooth, "seed": seed, "threads": threads}
        result = predicted(posterior, table, haplotypes, cautions, level, **options)
        cautions.warn()
        return result

    def surveys(
        self,
        haplotypes: str | Sequence[str] | None = None,
        *,
        level: float = defaults.LEVEL,
        threads: int | None = None,
    ) -> Surveys:
        """The haplotypes in each survey that was fitted, and the counts that look wrong.

        `haplotypes` are labels; left out, they are each pool's full haplotypes that are not
        negligible. The result has the tables `haplotypes` and `counts`.
        """
        return survey_tables(self._draws, haplotypes, level=level, threads=threads)

    def save(
        self, path: PathLike, *, log_likelihood: bool = False, overwrite: bool = False
    ) -> None:
        """Write a netCDF file in ArviZ's layout, which is enough alone to predict from.

        With `log_likelihood`, the file also holds the log probability of each count under each
        draw, for `arviz.loo`. It replaces an earlier fit, or with `overwrite` any file.
        """
        fitfile.write(path, self._draws, log_likelihood=log_likelihood, overwrite=overwrite)

    def __repr__(self) -> str:
        state = "converged" if self.diagnostics.converged else "not converged"
        size = f"{len(self.pools):,} pools, {len(self._particles):,} draws"
        return f"<Fit: {size}, basis {self._model.basis}, {state}>"

    @cached_property
    def _draws(self) -> Posterior:
        parts = self._model, self._particles, self._log_evidence
        return Posterior(*parts, self.diagnostics, self.settings, self._frequency)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_draws", "posterior")}


def predicted(
    posterior: Posterior,
    places: pd.DataFrame,
    haplotypes: str | Sequence[str] | None,
    cautions: Cautions,
    level: float,
    **options: Any,
) -> pd.DataFrame:
    """The table of `Fit.predict` at checked places. The options are those of the draws."""
    number_between("level", level, 0, 1)
    chosen = prediction.choose_haplotypes(posterior, haplotypes)
    chunks = prediction.prevalence_draws(posterior, places, chosen, **options)
    table = prediction.prediction_table(posterior, places, chosen, chunks, level)
    marks = cautions.mark(places)
    repeated = {name: marks[name].to_numpy().repeat(len(chosen)) for name in CAUTIONS}
    added = posterior.measure_column | repeated
    return make_way(table, added).assign(**added)


def measuring(fit: Fit, frequency: bool) -> Fit:
    """The fit, or a copy of it whose every answer is a frequency."""
    if not frequency or fit._frequency:
        return fit
    check_has_frequencies(posterior_of(fit).model)
    return replace(fit, _frequency=True)


def check_has_frequencies(model: Model) -> None:
    if not model.infections.polyclonal:
        raise InputError(
            "--frequency needs a fit with --clones; without it, every infection is taken to have "
            "one clone"
        )


def load(path: PathLike) -> Fit:
    """Open a file written by `Fit.save`. A damaged file, or one in a newer format, is refused."""
    return fit_of(fitfile.read(path))


def fit_of(posterior: Posterior) -> Fit:
    parts = posterior.model, posterior.particles, posterior.log_evidence
    return Fit(posterior.settings, posterior.diagnostics, *parts)


def posterior_of(fit: Fit) -> Posterior:
    """The plain value behind a fit, for the rest of this package."""
    if not isinstance(fit, Fit):
        raise InputError(f"a Fit is needed, from `fit` or `load`, not {type(fit).__name__}")
    return fit._draws
