"""The diagnostics in plain words: one verdict for prevalences, and one for parameters."""

import math

import pandas as pd
from scipy.special import logsumexp

from haplofield.model.model import Array, Model
from haplofield.sampler.diagnostics import MOST_RHAT, PREVALENCE, Diagnostics, shortfalls
from haplofield.sampler.settings import Settings

APART_RHAT = 1.5  # chains that differ this much are in different modes
MANY_FIELDS = 32
# A trajectory that diverges is rejected. If more do, a region may be closed to all the chains.
MOST_DIVERGED = 0.1


def diagnose(
    model: Model, table: pd.DataFrame, log_evidence: Array, settings: Settings, diverged: float = 0
) -> Diagnostics:
    """The verdict on replicates with this mixing table and these estimates of the log evidence.
    `diverged` is the share of draws whose trajectory diverged."""
    n, needs = len(log_evidence), shortfalls(table)
    poor = table[needs > 1]
    prevalences, parameters = table.loc[[PREVALENCE]], table.drop(PREVALENCE)
    median, end = prevalences[["median_error", "end_error"]].iloc[0]
    error = (
        f"The Monte Carlo error is at most {median:.1f} percentage points for a fitted median, "
        f"and {end:.1f} for an end of its 95% interval."
    )
    if len(poor) and PREVALENCE in poor.index:
        others = poor.index.drop(PREVALENCE)
        verdict = (
            f"The sampler has not converged for prevalences ({_figures(prevalences)}), so they and "
            f"their intervals may be wrong. {error} The parameters have "
            + (f"not converged ({', '.join(others)})." if len(others) else "converged.")
        )
    elif len(poor):
        verdict = (
            f"The sampler has not converged for the parameters {', '.join(poor.index)} "
            f"({_figures(poor)}), so do not quote their values. "
            + (f"The prevalences have converged. {error}" if n > 1 else error)
        )
    elif n == 1:
        verdict = (
            "Convergence cannot be checked from a single run of the sampler. "
            "Fit again with --replicates 4 to compare independent runs."
        )
    elif diverged > MOST_DIVERGED:
        verdict = "The sampler has not converged, though its chains agree."
    else:
        verdict = (
            f"The sampler converged: {n} independent runs agree on the prevalences "
            f"({_figures(prevalences)}) and on the parameters ({_figures(parameters)}). {error}"
        )
    if diverged:
        share = f"{diverged:.0%}" if diverged >= 0.01 else "Under 1%"
        verdict += f" {share} of the trajectories diverged" + (
            ", so the chains may have missed a part of the posterior."
            if diverged > MOST_DIVERGED
            else "."
        )
    if len(poor) or diverged > MOST_DIVERGED:
        verdict += " " + _advice(model, table["rhat"].max(), needs.max(), settings.particles)
    checkable = settings.sampler != "published"
    if not checkable:
        verdict = (
            "The published sampler is not known to have reached the posterior. Its runs can agree "
            f"and still be far from it, so their figures ({_figures(table)}) do not settle that. "
            "Fit again with --sampler pgas, or with the default sampler."
        )
    # SMC estimates the evidence itself without bias, and the default sampler its logarithm.
    is_smc = settings.sampler != "default"
    pooled = logsumexp(log_evidence) - math.log(n) if is_smc else log_evidence.mean()
    return Diagnostics(
        table=table,
        log_evidence=float(pooled),
        log_evidence_se=float(log_evidence.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan,
        converged=checkable and n > 1 and not len(poor) and diverged <= MOST_DIVERGED,
        verdict=verdict,
        checkable=checkable,
    )


def _figures(rows: pd.DataFrame) -> str:
    rhat, ess = rows["rhat"].max(), rows[["ess", "tail_ess"]].to_numpy().min()
    limit = f", above its limit of {MOST_RHAT}" * int(rhat > MOST_RHAT)
    agreement = "" if math.isnan(rhat) else f"R-hat up to {rhat:.2f}{limit}; "
    return f"{agreement}as few as {ess:.0f} independent draws"


def _advice(model: Model, rhat: float, shortfall: float, particles: int) -> str:
    """More particles mean longer chains. They cure slow mixing, and do not join separate modes."""
    is_paper = not model.options.wrong_counts
    if is_paper and model.basis.fields >= MANY_FIELDS:
        return (
            f"With {model.basis.fields} fields, longer runs seldom help. "
            "Fit again with --model surveillance."
        )
    longer = f"more particles, such as --particles {(2 if shortfall < 1.5 else 4) * particles}"
    if not rhat > APART_RHAT:
        return f"Fit again with {longer}."
    other = "--model surveillance, which allows for wrong counts and rare mutations"
    return (
        "The runs are far apart, as when counts clash: `haplofield surveys` lists the doubtful "
        f"ones. Fit again with {other if is_paper else longer}."
    )
