"""Cross-validation: fit without some pools, and score the predictions of their counts.

A fold's fit is given the training pools and nothing else, so even its scales, neighbours and
weights know nothing of the test pools.
"""

import inspect
import json
import time
import warnings
from dataclasses import asdict, dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haplofield import defaults
from haplofield.answers.outputs import check_folder, make_folder
from haplofield.answers.status import say
from haplofield.checks import choose_seed, number_between, whole_number
from haplofield.data.pools import Pools, read_pools, source_name
from haplofield.digest import digest
from haplofield.errors import ConvergenceWarning, InputError
from haplofield.executor import Scheduler, run_tasks
from haplofield.files import PathLike
from haplofield.fitting.fit import fit
from haplofield.fitting.result import Fit, posterior_of
from haplofield.genetics.labels import Haplotype
from haplofield.model.options import covariate_names
from haplofield.posterior.prediction import MOST_DRAWS, prevalence_draws, summarize
from haplofield.tables.reading import Source
from haplofield.tables.tidy import COUNT_COLUMNS, SITE_COLUMNS
from haplofield.validation.folds import Fold, Folds, future_folds, k_folds
from haplofield.validation.result import (
    FILES,
    K_FOLD,
    LEAVE_FUTURE_OUT,
    SCORES,
    CrossValidation,
)
from haplofield.validation.scores import covered, score_counts
from haplofield.validation.store import FoldResult, load_fold, save_fold
from haplofield.version import __version__
from haplofield.years import Years

_NOT_IN_THE_RESULT = ("threads", "progress", "scheduler", "checkpoint", "resume")


@dataclass(frozen=True)
class _Job:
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
        settings = [__version__, markers, options, self.level, self.draws]
        arrays: dict[str, Any] = {"settings": json.dumps(settings, sort_keys=True, default=_plain)}
        for part, ids in (("training", fold.training), ("test", fold.test)):
            pools = self.pools.subset(ids)
            arrays[f"{part}/covariates"] = pools.covariates(self.options["covariates"])
            for column in SITE_COLUMNS + COUNT_COLUMNS:
                arrays[f"{part}/{column}"] = pools.table[column].to_numpy()
        return digest(arrays)


def cross_validate(
    pools: Pools | Source,
    *,
    folds: Folds | None = None,
    leave_future_out: bool = False,
    years: Years | None = None,
    output: PathLike | None = None,
    level: float = defaults.LEVEL,
    draws: int = defaults.DRAWS,
    seed: int = defaults.FOLD_SEED,
    scheduler: Scheduler = None,
    progress: bool = True,
    **fit_options: Any,
) -> CrossValidation:
    """Fit the model once for each fold, and score its predictions of the pools held out.

    folds: their number (10 by default), or each pool's fold: a table of `pool, fold` or a dict.
    leave_future_out: test each of `years` on a fit to all earlier years. By default, every year
        that has a fifth of the pools before it.
    output: a folder for the results. Each fold is kept there as it finishes, and a later call
        with the same data and settings does not fit it again.
    scheduler: a Dask client or address, to run the folds on a cluster.

    Any other keyword, such as `covariates`, goes to `fit`.
    """
    pools = pools if isinstance(pools, Pools) else read_pools(pools)
    if leave_future_out and folds is not None:
        raise InputError("choose either folds or leave-future-out")
    if years is not None and not leave_future_out:
        raise InputError("years are for leave-future-out")
    if fit_options.get("checkpoint") or fit_options.get("resume"):
        raise InputError("cross-validation resumes by itself, from the folds kept in `output`")
    seed = choose_seed(seed)
    if leave_future_out:
        splits = future_folds(pools, years)
    else:
        splits = k_folds(pools, defaults.FOLDS if folds is None else folds, seed)
    covariates = covariate_names(fit_options.get("covariates", ()))
    pools.covariates(covariates)  # so that a bad value is found now, and not in its fold
    job = _Job(
        pools,
        fit_options | {"covariates": covariates, "seed": seed},
        number_between("level", level, 0, 1),
        whole_number("draws", draws, least=1, most=MOST_DRAWS),
    )
    if output is not None:
        check_folder(output, FILES, inputs=[folds, source_name(pools)])
    results = _run_folds(job, splits, output, scheduler, progress)
    validation = _collect(job, splits, results)
    validation.folds.insert(1, "scheme", LEAVE_FUTURE_OUT if leave_future_out else K_FOLD)
    if output is not None:
        validation.save(output)
    if poor := [i for i, result in enumerate(results) if not result.converged]:
        names = ", ".join(splits[i].name for i in poor)
        message = f"{len(poor)} of {len(splits)} folds did not converge ({names})"
        first = f"Fold {splits[poor[0]].name}: {results[poor[0]].verdict}"
        warnings.warn(f"{message}. {first}", ConvergenceWarning, stacklevel=2)
    return validation


def _run_folds(
    job: _Job, splits: list[Fold], output: PathLike | None, scheduler: Scheduler, progress: bool
) -> list[FoldResult]:
    keys = [job.key(fold) for fold in splits]
    store = None if output is None else Path(output).expanduser() / "folds"
    results = {}
    for i, fold in enumerate(splits):
        rows = int(job.pools.table["pool"].isin(fold.test).sum())
        if store and (stored := load_fold(store, keys[i], SCORES, rows)):
            results[i] = stored
    if results:
        say(progress, f"Reusing {len(results)} of {len(splits)} folds, finished earlier in {store}")

    waiting = [i for i in range(len(splits)) if i not in results]
    if waiting:
        say(progress, f"Fitting {len(waiting)} fold{'s' * (len(waiting) > 1)}")
    tasks = [splits[i] for i in waiting]
    job = replace(job, options=job.options | {"progress": False})
    for position, result in run_tasks(_run_fold, tasks, shared=job, scheduler=scheduler):
        i = waiting[position]
        results[i] = result
        if store:
            save_fold(make_folder(store), keys[i], result)
        state = "converged" if result.converged else "did not converge"
        done = f"{len(results)} of {len(splits)}"
        say(progress, f"Fold {splits[i].name} {state} in {result.seconds:.0f} s ({done})")
    return [results[i] for i in range(len(splits))]


def _run_fold(job: _Job, fold: Fold) -> FoldResult:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # told once, for all folds
        fitted = fit(job.pools.subset(fold.training), **job.options)
    scores = _score(job, fitted, job.pools.subset(fold.test))
    converged, verdict = bool(fitted.diagnostics.converged), fitted.diagnostics.verdict
    return FoldResult(scores, converged, verdict, time.perf_counter() - start)


def _score(job: _Job, fitted: Fit, test: Pools) -> dict[str, list[float]]:
    """The prediction and scores of each count of `test`."""
    pairs = np.column_stack([test.row_care, test.row_value])
    distinct, row_label = np.unique(pairs, axis=0, return_inverse=True)
    haplotypes = [Haplotype(*pair) for pair in distinct.tolist()]
    covariates = zip(fitted.covariates, test.covariates(fitted.covariates).T, strict=True)
    places = test.sites[["lat", "lon", "year"]].assign(**dict(covariates))
    present, tested = (test.table[name].to_numpy(float) for name in ("present", "tested"))

    scores = {name: np.empty(len(test.table)) for name in SCORES}
    threads = job.options.get("threads")
    chunks = prevalence_draws(
        posterior_of(fitted), places, haplotypes, draws=job.draws, threads=threads
    )
    for chunk, draws in chunks:
        kappa = draws.kappa if posterior_of(fitted).model.overdispersed else None
        for position, pool in enumerate(chunk):
            rows = np.flatnonzero(test.row_pool == pool)
            p, q = (x[position, row_label.ravel()[rows]] for x in draws[:2])
            rng = np.random.default_rng([job.options["seed"], pool])  # whatever the chunks are
            found = score_counts(present[rows], tested[rows], p, q, kappa, rng)
            found |= summarize(p, job.level)
            for name in SCORES:
                scores[name][rows] = found[name]
    return {name: values.tolist() for name, values in scores.items()}


def _collect(job: _Job, splits: list[Fold], results: list[FoldResult]) -> CrossValidation:
    added = ("fold", *SCORES, "covered")
    table = job.pools.table.rename(columns={name: f"{name}_input" for name in added})
    parts, summaries = [], []
    for fold, result in zip(splits, results, strict=True):
        part = table[table["pool"].isin(fold.test)].assign(fold=fold.name, **result.scores)
        parts.append(part)
        summaries.append(
            {
                "fold": fold.name,
                "training_pools": len(fold.training),
                "test_pools": len(fold.test),
                "MAE": (part["median"] - part["present"] / part["tested"]).abs().mean(),
                "log_score": part["log_score"].mean(),
                "seconds": round(result.seconds, 1),
                "converged": result.converged,
                "verdict": result.verdict,
            }
        )
    predictions = pd.concat(parts).sort_index().reset_index(drop=True)
    predictions["covered"] = covered(predictions, job.level)
    return CrossValidation(predictions, pd.DataFrame(summaries))


def _plain(value: Any) -> Any:
    """What JSON should hold for priors and for NumPy's numbers."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value.item() if isinstance(value, np.generic) else repr(value)
