"""Cross-validation: fit without some pools, and score the predictions of their counts."""

import warnings
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, number_between, whole_number
from haplofield.arguments.years import Years
from haplofield.data.places import make_way
from haplofield.data.pools import Pools, read_pools, source_name
from haplofield.errors import ConvergenceWarning, DataWarning, InputError
from haplofield.machine.executor import Scheduler, run_tasks
from haplofield.model.options import ModelOptions
from haplofield.posterior.measure import COUNTED, MEASURE
from haplofield.posterior.prediction import MOST_DRAWS
from haplofield.storage.files import PathLike
from haplofield.storage.outputs import output_folder
from haplofield.tables.reading import Source
from haplofield.validation.backtest import ADDED, describe
from haplofield.validation.baseline import neighbor_baseline
from haplofield.validation.folds import Fold, Folds, future_folds, k_folds, later_folds
from haplofield.validation.held_out import Job, run_fold
from haplofield.validation.record import model_record
from haplofield.validation.result import (
    HOLD_OUT_AFTER,
    K_FOLD,
    LEAVE_FUTURE_OUT,
    SCORES,
    CrossValidation,
    file_names,
)
from haplofield.validation.scores import covered
from haplofield.validation.store import FoldResult, load_fold, save_fold


def cross_validate(
    pools: Pools | Source,
    *,
    folds: Folds | None = None,
    leave_future_out: bool = False,
    years: Years | None = None,
    hold_out_after: Years | None = None,
    output: PathLike | None = None,
    level: float = defaults.LEVEL,
    draws: int = defaults.DRAWS,
    seed: int = defaults.FOLD_SEED,
    scheduler: Scheduler = None,
    progress: bool = True,
    overwrite: bool = False,
    **fit_options: Any,
) -> CrossValidation:
    """Fit the model once for each fold, and score its predictions of the pools held out.

    folds: their number (10 by default), or each pool's fold: a table of `pool, fold` or a dict.
    leave_future_out: test each of `years` on a fit to all earlier years. By default, every year
        that has a fifth of the pools before it.
    hold_out_after: fit once, to the pools whose year is at most this, and test all later ones.
        Several years make a backtest, with one fit for each.
    output: a folder for the results. Each fold is kept there as it finishes, and a later call
        with the same data and settings does not fit it again.
    overwrite: also replace files in `output` that haplofield did not write, or that have changed.
    scheduler: a Dask client or address, to run the folds on a cluster.

    Any other keyword, such as `covariates`, goes to `fit`.
    """
    pools = pools if isinstance(pools, Pools) else read_pools(pools)
    if (folds is not None) + bool(leave_future_out) + (hold_out_after is not None) > 1:
        raise InputError("choose either folds or leave-future-out or hold-out-after")
    if years is not None and not leave_future_out:
        raise InputError("years are for leave-future-out")
    if fit_options.get("checkpoint") or fit_options.get("resume"):
        raise InputError("cross-validation resumes by itself, from the folds kept in `output`")
    seed = choose_seed(seed)
    if leave_future_out:
        scheme, splits = LEAVE_FUTURE_OUT, future_folds(pools, years)
    elif hold_out_after is not None:
        scheme, splits = HOLD_OUT_AFTER, later_folds(pools, hold_out_after)
    else:
        scheme, splits = K_FOLD, k_folds(pools, defaults.FOLDS if folds is None else folds, seed)
    names = {option.name for option in fields(ModelOptions)}.intersection(fit_options)
    model = ModelOptions(**{name: fit_options[name] for name in names})
    pools.covariates(model.covariates)  # so that a bad value is found now, and not in its fold
    job = Job(
        pools,
        fit_options | {"covariates": model.covariates, "seed": seed, "evidence": False},
        number_between("level", level, 0, 1),
        whole_number("draws", draws, least=1, most=MOST_DRAWS),
    )
    with ExitStack() as stack:
        if output is not None:
            inputs = [folds, source_name(pools)]
            files = file_names([fold.origin for fold in splits if fold.origin is not None])
            opened = output_folder(output, files, inputs=inputs, overwrite=overwrite)
            stack.enter_context(opened).check_subfolder("folds")
        results = _run_folds(job, splits, output, scheduler, progress)
        validation = _collect(job, splits, results, {MEASURE: COUNTED} if model.clones else {})
        validation.folds.insert(1, "scheme", scheme)
        validation.folds["options"] = model_record(pools, model)
        if output is not None:
            validation.save(output)
    _warn(splits, results)
    return validation


def _run_folds(
    job: Job, splits: list[Fold], output: PathLike | None, scheduler: Scheduler, progress: bool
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
    for position, result in run_tasks(run_fold, tasks, shared=job, scheduler=scheduler):
        i = waiting[position]
        results[i] = result
        if store:
            save_fold(store, keys[i], result)
        state = "converged" if result.converged else "did not converge"
        done = f"{len(results)} of {len(splits)}"
        say(progress, f"Fold {splits[i].name} {state} in {result.seconds:.0f} s ({done})")
    return [results[i] for i in range(len(splits))]


def _collect(
    job: Job, splits: list[Fold], results: list[FoldResult], measure: dict[str, str]
) -> CrossValidation:
    table = job.pools.table
    parts, summaries = [], []
    for fold, result in zip(splits, results, strict=True):
        scores = {name: np.array(values) for name, values in result.scores.items()}
        added: dict[str, Any] = {"fold": fold.name, **scores}
        added["covered"] = covered(pd.DataFrame(scores), job.level).to_numpy()
        training, test = map(job.pools.subset, (fold.training, fold.test))
        added["baseline"] = neighbor_baseline(training, test)
        added |= result.marks | measure
        if fold.origin is not None:
            described = describe(training, test, fold.origin)
            added |= {name: described[name].to_numpy() for name in ADDED}
        part = make_way(table[table["pool"].isin(fold.test)], added).assign(**added)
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
                "cautions": "\n".join(result.cautions),
            }
        )
    predictions = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    return CrossValidation(predictions, pd.DataFrame(summaries))


def _warn(splits: list[Fold], results: list[FoldResult]) -> None:
    """Folds tend to give the same warnings, so the first to give any speaks for the others."""
    named = {fold.name: result for fold, result in zip(splits, results, strict=True)}
    if cautious := [name for name, result in named.items() if result.cautions]:
        first, others = cautious[0], ", ".join(cautious[1:])
        messages = [f"Fold {first}: {caution}" for caution in named[first].cautions]
        if others:
            messages.append(f"The table of folds has more cautions, for: {others}.")
        for message in messages:
            warnings.warn(message, DataWarning, stacklevel=3)
    if poor := [name for name, result in named.items() if not result.converged]:
        message = f"{len(poor)} of {len(splits)} folds did not converge ({', '.join(poor)})"
        verdict = f"Fold {poor[0]}: {named[poor[0]].verdict}"
        warnings.warn(f"{message}. {verdict}", ConvergenceWarning, stacklevel=3)
