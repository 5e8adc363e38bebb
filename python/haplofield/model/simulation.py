"""Counts drawn from the model, at the places and years of a real or planned study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from haplofield.arguments.checks import choose_seed, whole_number
from haplofield.arguments.limits import MAX_COUNT
from haplofield.data.places import read_places
from haplofield.data.pools import Pools, mixed_counts, ordered_pools, read_pools
from haplofield.errors import InputError
from haplofield.genetics.labels import format_label, marker_label, parse_label
from haplofield.genetics.markers import MarkerSpec, parse_markers
from haplofield.model.mixed_samples import draw_mixed_counts
from haplofield.model.model import Model, build_model
from haplofield.model.options import ModelOptions, takes_model_options
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_prevalences, draw_counts
from haplofield.tables.headers import Layout
from haplofield.tables.pipes import remembering_pipes
from haplofield.tables.reading import Source, read_table

DEFAULT_TESTED = 100
_LIMITS = {
    **dict.fromkeys(("mu", "beta", "trend"), (-1e12, 1e12)),
    **dict.fromkeys(("log_lambda_mu", "log_lambda_beta", "log_omega"), (-20, 20)),
    "wrong": (0, 1),
}
_ONE_NUMBER = ("kappa", "wrong", "log_lambda_mu", "log_omega")
PLACES = Layout(["lat", "lon", "year"], optional=["pool", "mutation", "present", "tested"])


@takes_model_options
@remembering_pipes()
def simulate(
    like: Pools | Source,
    *,
    markers: MarkerSpec | None = None,
    haplotypes: str | Sequence[str] | None = None,
    tested: int | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    seed: int | None = None,
    **options: Any,
) -> Pools:
    """Draw counts from the model. The result's table has a column `true_prevalence`.

    `like` is pools, whose labels and sample sizes are kept, or a table of lat, lon and year, where
    each row becomes a pool of 100 samples that reports each marker's mutant. `markers`,
    `haplotypes` and `tested` replace those of every pool.

    `parameters` fixes any of s, sigma, tau, delta, mu, beta, kappa, trend and wrong, each as one
    number or one for each field; beta may also be (field, covariate).
    The rest are drawn from the priors. The
    other options are those of `fit`.

    With `clones`, the table also has `true_frequency`, `true_mean_clones` and `mixed`, which is
    blank where that of `like` is. `parameters` then takes log_lambda_mu, log_lambda_beta and
    log_omega too. A count of haplotypes loses the mixed samples of unknown phase from `tested`.
    """
    rng = np.random.default_rng(choose_seed(seed))
    chosen = ModelOptions(**options)
    design = _design(like, markers, haplotypes, tested, chosen.covariates)
    told = ~np.isnan(mixed_counts(design))
    unused = ["mixed", "true_frequency", "true_mean_clones"]
    table = design.table.drop(columns=unused, errors="ignore")
    model = build_model(design, chosen)
    truth = model.draw_parameters(rng, 1)
    _fix_parameters(model, truth, parameters or {})
    truth = replace(truth, f=model.native.simulate_fields(truth, int(rng.integers(2**63))))
    if not np.isfinite(truth.f).all():
        raise InputError("the fields cannot be drawn: sigma is too small beside s")
    if model.infections.polyclonal:
        noise = rng.standard_normal(truth.log_rate.shape)
        rates = model.infections.log_rates(truth.clone_parameters, model.design, noise)
        drawn = draw_mixed_counts(model, replace(truth, log_rate=rates), rng)
        drawn["mixed"] = drawn["mixed"].astype("Int64").where(told | (not told.any()))
        table = table.assign(**drawn.set_axis(table.index)).query("tested > 0")
        if table.empty:
            raise InputError("every simulated sample is a mixture of unknown phase")
    else:
        table = table.assign(
            present=draw_counts(model, truth, rng),
            true_prevalence=count_prevalences(model, truth)[:, 0],
        )
    return ordered_pools(table, design.markers, "the simulated table")


def _design(
    like: Pools | Source,
    markers: MarkerSpec | None,
    haplotypes: str | Sequence[str] | None,
    tested: int | None,
    covariates: Sequence[str],
) -> Pools:
    """The pools, labels and sample sizes to draw counts for."""
    if tested is not None:
        whole_number("tested", tested, least=1, most=MAX_COUNT)
    if not isinstance(like, Pools) and "mutation" not in (table := read_table(like, PLACES)):
        if markers is None:
            raise InputError(f"{table.name} has no column `mutation`, so markers must be given")
        width = len(str(len(table)))
        ids = [f"pool{row:0{width}}" for row in range(1, len(table) + 1)]
        sites = read_places(like, covariates)[list(dict.fromkeys([*PLACES.required, *covariates]))]
        sites["pool"] = table.text("pool", required=True) if "pool" in table else ids
        sites["tested"] = table.counts("tested") if "tested" in table else DEFAULT_TESTED
    else:
        if not isinstance(like, Pools):
            like = read_pools(like, markers if haplotypes is None else None)
        like.covariates(covariates)  # so that an error names the file and its row
        markers = like.markers if markers is None else markers
        if haplotypes is None:
            rows = like.table if tested is None else like.table.assign(tested=tested)
            if "mixed" in rows:
                blank = rows["mixed"].isna() | (rows["mixed"] == "")
                rows = rows.assign(mixed=np.where(blank, np.nan, 0))
            return read_pools(rows.assign(present=0), markers)
        sites = like.sites.assign(tested=like.table.groupby(like.row_pool)["tested"].max())
    if tested is not None:
        sites["tested"] = tested
    labels = pd.DataFrame({"mutation": _labels(markers, haplotypes), "present": 0})
    return read_pools(sites.merge(labels, how="cross"), markers)


def _labels(spec: MarkerSpec, haplotypes: str | Sequence[str] | None) -> list[str]:
    markers = parse_markers(spec)
    if haplotypes is None:
        chosen = [marker_label(g, markers) for g in range(len(markers))]
    else:
        texts = [haplotypes] if isinstance(haplotypes, str) else haplotypes
        chosen = [parse_label(text, markers) for text in texts]
    return [format_label(haplotype, markers) for haplotype in dict.fromkeys(chosen)]


def _fix_parameters(model: Model, particle: Particles, values: Mapping[str, ArrayLike]) -> None:
    """Overwrite parameters of one particle."""
    covariates = len(model.covariates)
    ratio = particle.eta[0, 0, 1] / particle.eta[0, 0, 0]
    slots: dict[str, NDArray[np.float64]] = {
        **{name: particle.eta[0, :, i] for i, name in enumerate(model.covariance.names)},
        "mu": particle.coefficients[0, :, 0],
        "beta": particle.coefficients[0, :, 1 : 1 + covariates],
        "kappa": particle.kappa,
    }
    if model.options.trend:
        slots["trend"] = particle.coefficients[0, :, -1]
    if model.options.wrong_counts:
        slots["wrong"] = particle.wrong
    if model.infections.learned:
        slots["log_lambda_mu"] = particle.clone_parameters[0, :1]
        slots["log_lambda_beta"] = particle.clone_parameters[0, 1:-1]
        slots["log_omega"] = particle.clone_parameters[0, -1:]
    for name, value in values.items():
        if name not in slots:
            raise InputError(f"there is no parameter {name!r}; there are {', '.join(slots)}")
        slot = slots[name]
        if not slot.size:
            raise InputError(f"{name} is given, but there are no covariates")
        try:
            given = np.asarray(value, dtype=np.float64)
            slot[...] = given[:, None] if given.ndim == 1 and name == "beta" else given
        except (TypeError, ValueError):
            of = "covariates" if name == "log_lambda_beta" else "fields"
            each = "" if name in _ONE_NUMBER else f", or one for each of the {len(slot)} {of}"
            raise InputError(f"the parameter {name} must be one number{each}") from None
        low, high = _LIMITS.get(name, (1e-12, 1e12))
        if not ((low <= slot) & (slot <= high)).all():
            raise InputError(f"the parameter {name} must be between {low:g} and {high:g}")
    if model.shares_ranges and "sigma" not in values:
        slots["sigma"][...] = ratio * slots["s"]
