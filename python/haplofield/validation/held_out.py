"""One fold: fit its training pools, and score the counts of its test pools.

The fit is given the training pools and nothing else, so even its scales, neighbours and weights
know nothing of the test pools. Only the markers, and so the default model, are the whole table's.
"""

import inspect
import json
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from haplofield.data.pools import Pools, mixed_counts
from haplofield.errors import ConvergenceWarning, DataWarning
from haplofield.fitting.fit import fit
from haplofield.fitting.result import posterior_of
from haplofield.model.model import Model
from haplofield.model.priors import Priors, given_priors
from haplofield.posterior.cautions import Cautions
from haplofield.posterior.count_scores import score_counts
from haplofield.posterior.draws import Posterior
from haplofield.posterior.expected import expected_counts, pool_places
from haplofield.posterior.prediction import summarize
from haplofield.storage.digest import digest
from haplofield.tables.tidy import COUNT_COLUMNS, SITE_COLUMNS
from haplofield.validation.folds import Fold
from haplofield.validation.result import SCORES
from haplofield.validation.store import FoldResult
from haplofield.version import build

_NOT_IN_THE_RESULT = ("threads", "progress", "scheduler", "checkpoint", "resume", "evidence")


@dataclass(frozen=True)
class Job:
    """What every fold shares."""

    pools: Pools
    options: dict[str, Any]  # of `fit`
    level: float
    draws: int

    def key(self, fold: Fold) -> str:
        """A digest of the data and settings that decide a fold's result."""
        bound = inspect.signature(fit).bind(None, **self.options)
        bound.apply_defaults()
        options = {k: v for k, v in bound.kwargs.items() if k not in _NOT_IN_THE_RESULT}
        markers = [str(marker) for marker in self.pools.markers]
        settings = [build(), markers, options, self.level, self.draws]
        arrays: dict[str, Any] = {"settings": json.dumps(settings, sort_keys=True, default=_plain)}
        for part, ids in (("training", fold.training), ("test", fold.test)):
            pools = self.pools.subset(ids)
            arrays[f"{part}/covariates"] = pools.covariates(self.options["covariates"])
            for column in SITE_COLUMNS + COUNT_COLUMNS:
                arrays[f"{part}/{column}"] = pools.table[column].to_numpy()
            if options["clones"] or options["mean_clones"]:
                arrays[f"{part}/mixed"] = mixed_counts(pools)
        return digest(arrays)


def run_fold(job: Job, fold: Fold) -> FoldResult:
    """Warnings are kept in the result, so that they outlive a cluster and an interruption."""
    start = time.perf_counter()
    test = job.pools.subset(fold.test)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "the covariate", DataWarning)
        posterior = posterior_of(fit(job.pools.subset(fold.training), **job.options))
    places, cautions = pool_places(test, posterior.model.covariates), Cautions(posterior)
    scores = _score(job, posterior, test)
    marked = cautions.mark(places).iloc[test.row_pool]
    marks = {str(name): column.tolist() for name, column in marked.items()}
    # Years beyond the data need no warning here: a forecast is meant to reach them.
    messages = [*_of_covariates(posterior.model), *cautions.messages("test pools", of_years=False)]
    converged, verdict = bool(posterior.diagnostics.converged), posterior.diagnostics.verdict
    return FoldResult(scores, converged, verdict, time.perf_counter() - start, messages, marks)


def _of_covariates(model: Model) -> Iterator[str]:
    spread = np.ptp(model.pools.covariates(model.covariates), axis=0)
    for name, varies, scaled in zip(model.covariates, spread, model.scaling.changed, strict=True):
        if not varies:
            yield f"the covariate {name!r} is the same in every training pool, so it tells nothing"
        elif scaled:
            yield f"the covariate {name!r} is not of about unit size, so it was centred and scaled"


def _score(job: Job, posterior: Posterior, test: Pools) -> dict[str, list[float]]:
    """The prediction and scores of each count of `test`."""
    present, tested = (test.table[name].to_numpy(float) for name in ("present", "tested"))
    scores = {name: np.empty(len(test.table)) for name in SCORES}
    threads = job.options.get("threads")
    for pool, rows, p, q, kappa, wrong in expected_counts(
        posterior, test, draws=job.draws, threads=threads
    ):
        rng = np.random.default_rng([job.options["seed"], pool])  # whatever the chunks are
        found = score_counts(present[rows], tested[rows], p, q, kappa, rng, wrong)
        found |= summarize(p, job.level)
        for name in SCORES:
            scores[name][rows] = found[name]
    return {name: values.tolist() for name, values in scores.items()}


def _plain(value: Any) -> Any:
    """What JSON should hold for priors and for NumPy's numbers."""
    if isinstance(value, Priors):
        return given_priors(value)  # the others depend on the model
    return value.item() if isinstance(value, np.generic) else repr(value)
