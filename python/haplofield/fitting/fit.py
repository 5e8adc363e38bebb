"""From pools to a fit: check the options, run the sampler, and say how it went."""

import math
import sys
import time
import warnings
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

from haplofield.arguments.checks import choose_seed, choose_threads
from haplofield.data.pools import Pools, read_pools
from haplofield.errors import ConvergenceWarning, DataWarning, InputError
from haplofield.fitting.clones import clones_advice, clones_found
from haplofield.fitting.progress import progress_bar
from haplofield.fitting.result import Fit, fit_of, posterior_of
from haplofield.machine.executor import Scheduler
from haplofield.model.design import Scaling
from haplofield.model.model import Model, build_model
from haplofield.model.options import ModelOptions, takes_model_options
from haplofield.posterior.cautions import UNTOLD_CLONES, clones_rest_on_prior
from haplofield.posterior.draws import Posterior
from haplofield.sampler.checkpoint import Checkpoint, is_unscaled, stored_setting
from haplofield.sampler.footprint import check_memory
from haplofield.sampler.scheduling import sample
from haplofield.sampler.settings import Settings
from haplofield.storage.files import PathLike
from haplofield.tables.reading import Source


@takes_model_options
def fit(
    pools: Pools | Source,
    *,
    sampler: str = "default",
    particles: int | None = None,
    replicates: int | None = None,
    inner_particles: int | None = None,
    exact_ancestors: bool = False,
    threads: int | None = None,
    seed: int | None = None,
    evidence: bool = True,
    progress: bool = True,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    scheduler: Scheduler = None,
    **options: Any,
) -> Fit:
    """Draw from the posterior of the model, given pools or a tidy table.

    The model: `model` is "paper" or "surveillance", a named set of the options `basis`, `trend`,
    `wrong_counts`, `ranges` and `covariance`, and of priors. It is "paper" unless the markers need
    the other.
    `covariates` names the columns that enter the mean. `basis` is "helmert", or "interactions" or
    "linkage" of some `order` (2). Each pool is conditioned on `neighbors` others. `space_scale`, in
    degrees, and `time_scale`, in years, default to the median distances between pools.
    `likelihood` is "beta-binomial" or "binomial". `clones` allows for mixed infections, and learns
    the mean number of clones unless `mean_clones` gives it.

    The sampler: "default", "published" for the paper's, or "pgas" for the paper's with the changes
    that let it mix. The last two take `inner_particles`, and "pgas" always has
    `exact_ancestors`. It runs `replicates` independent times with `particles` each. If they do not
    converge, a ConvergenceWarning says what to raise. A `seed` gives the same result on any number
    of `threads`, and on the Dask cluster whose address or Client is `scheduler`. Without
    `evidence`, the log evidence is NaN and the fit is a little quicker; its draws are the same.

    With `checkpoint`, the state is saved to that file as the fit goes, and `resume` goes on from
    it. `progress` prints to stderr.
    """
    if resume and checkpoint is None:
        raise InputError("resume needs a checkpoint to resume from")
    if resume and checkpoint is not None:
        seed = stored_setting(checkpoint, "seed") if seed is None else seed
        # The default has changed between releases, and a fit keeps the one that it began with.
        options["covariance"] = options.get("covariance") or stored_setting(
            checkpoint, "covariance"
        )
    settings = Settings(
        sampler=sampler,
        particles=particles,
        replicates=replicates,
        inner_particles=inner_particles,
        exact_ancestors=exact_ancestors,
        seed=choose_seed(seed),
        threads=choose_threads(threads),
    )
    chosen = ModelOptions(**options)
    model = build_model(pools if isinstance(pools, Pools) else read_pools(pools), chosen)
    settings.check_model(model)
    if resume and checkpoint is not None and is_unscaled(checkpoint):  # as release 0.2.0 left them
        model = replace(model, scaling=Scaling.none(len(model.covariates)))
    _warn_of_covariates(model)
    if clones_rest_on_prior(model):
        warnings.warn(UNTOLD_CLONES, DataWarning, stacklevel=2)
    check_memory(model, settings, remote=scheduler is not None)
    record = _record(model, settings)
    saved = None if checkpoint is None else Checkpoint(checkpoint, model, record, resume=resume)

    if progress:
        print(_opening(model, settings), file=sys.stderr)
        if saved and resume:
            news = "Resuming from" if saved.states else "Starting afresh: there is no checkpoint"
            print(f"{news} {saved.path}.", file=sys.stderr)
    start = time.monotonic()
    with saved or nullcontext(), progress_bar(progress) as report:
        drawn = sample(
            model,
            settings,
            progress=report,
            checkpoint=saved,
            scheduler=scheduler,
            evidence=evidence,
        )
    result = fit_of(
        Posterior(model, drawn.particles, drawn.log_evidence, drawn.diagnostics, record)
    )
    if progress:
        print(_closing(result, time.monotonic() - start), file=sys.stderr)
    if not result.diagnostics.converged:
        warnings.warn(result.diagnostics.verdict, ConvergenceWarning, stacklevel=2)
    return result


def _record(model: Model, settings: Settings) -> dict[str, Any]:
    """Every option that the result depends on, in the types of JSON."""
    return {
        "markers": [str(marker) for marker in model.pools.markers],
        **model.options.record(),
        **{name: value for name, value in asdict(settings).items() if name != "threads"},
    }


def _warn_of_covariates(model: Model) -> None:
    values, scaling = model.pools.covariates(model.covariates), model.scaling
    for i, name in enumerate(model.covariates):
        if values[:, i].min() == values[:, i].max():
            news = (
                f"is {values[0, i]:g} in every pool, so the data say nothing of its effect; "
                "leave it out"
            )
        elif scaling.changed[i]:
            news = (
                "is not of about unit size, so it enters the model as "
                f"({name} - {scaling.centre[i]:.6g}) / {scaling.scale[i]:.4g}, and beta is per "
                "unit of that. Go on giving it in its own units"
            )
        else:
            continue
        warnings.warn(f"the covariate {name!r} {news}", DataWarning, stacklevel=3)


def _opening(model: Model, settings: Settings) -> str:
    pools, name = model.pools, model.options.model
    other = "--model surveillance allows for wrong counts, trends and rare mutations.\n"
    return (
        f"Data: {len(pools):,} pools with {len(pools.table):,} counts of "
        f"{', '.join(map(str, pools.markers))}.\n"
        f"Model: {name}; basis {model.basis}; covariates: {', '.join(model.covariates) or 'none'}; "
        f"scales {model.space_scale:.3g}° and {model.time_scale:.3g} years.\n"
        f"{other if name == 'paper' else ''}"
        f"{clones_advice(model)}"
        f"Sampler: {settings.sampler}, {settings.replicates} × {settings.particles:,} particles, "
        f"seed {settings.seed}."
    )


def _closing(result: Fit, seconds: float) -> str:
    found = result.diagnostics
    error = "" if math.isnan(found.log_evidence_se) else f" ± {found.log_evidence_se:.1f}"
    if found.log_evidence_se > 1:
        error += " (rough; more particles would sharpen it)"
    evidence = f" Log evidence: {found.log_evidence:.1f}{error}."
    verdict = f"\n{found.verdict}" if found.converged else ""
    draws = f"{len(posterior_of(result).particles):,} draws in {seconds:,.0f} s."
    draws += clones_found(posterior_of(result))
    return draws + ("" if math.isnan(found.log_evidence) else evidence) + verdict
