"""A posterior as the groups of ArviZ's layout, and back. docs/fit-file.md describes them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.data.pools import Pools
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import label_of
from haplofield.genetics.markers import parse_markers
from haplofield.model.design import Scaling
from haplofield.model.model import Model, build_model
from haplofield.model.options import ModelOptions, completed
from haplofield.model.particles import Particles
from haplofield.model.prevalence import count_log_likelihoods
from haplofield.posterior.draws import Posterior
from haplofield.sampler.diagnostics import COLUMNS, Diagnostics
from haplofield.tables.tidy import COUNT_COLUMNS, SITE_COLUMNS
from haplofield.version import __version__

if TYPE_CHECKING:
    import xarray as xr


def posterior_dataset(posterior: Posterior) -> xr.Dataset:
    """Read-only views of the particles, by chain and draw."""
    import xarray as xr

    model, particles = posterior.model, posterior.particles
    by_chain = partial(_by_chain, posterior)
    variables = {
        **{
            name: by_chain(particles.eta[:, :, i], "field")
            for i, name in enumerate(model.covariance.names)
        },
        "mu": by_chain(particles.coefficients[:, :, 0], "field"),
        "beta": by_chain(
            particles.coefficients[:, :, 1 : 1 + len(model.covariates)], "field", "covariate"
        ),
        "kappa": by_chain(particles.kappa),
        "phi": by_chain(particles.phi, "hyperparameter"),
        "f": by_chain(particles.f, "field", "pool"),
    }
    if model.options.trend:
        variables["trend"] = by_chain(particles.coefficients[:, :, -1], "field")
    if model.options.wrong_counts:
        variables["wrong"] = by_chain(particles.wrong)
    if model.infections.polyclonal:
        variables["log_lambda"] = by_chain(particles.log_rate, "pool")
    if model.infections.learned:
        variables["log_lambda_mu"] = by_chain(particles.clone_parameters[:, 0])
        variables["log_omega"] = by_chain(particles.clone_parameters[:, -1])
    if model.infections.learned and model.covariates:
        variables["log_lambda_beta"] = by_chain(particles.clone_parameters[:, 1:-1], "covariate")
    coordinates: dict[str, Any] = {
        **_draw_coordinates(posterior),
        "field": np.arange(model.basis.fields),
        "covariate": _text(model.covariates),
        "hyperparameter": _text(model.phi_names),
        "pool": _text(model.pools.sites["pool"]),
    }
    if not model.covariates:
        # ArviZ 1 cannot summarise an empty variable. It passes over coordinates, and programs
        # that ask for `beta` still get it.
        coordinates["beta"] = variables.pop("beta")
    made_by = {"inference_library": "haplofield", "inference_library_version": __version__}
    return xr.Dataset(variables, coordinates, made_by)


def to_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """All that `from_groups` needs beside the settings."""
    import xarray as xr

    groups = {
        "posterior": posterior_dataset(posterior),
        **_data_groups(posterior.model),
        "diagnostics": _diagnostics_group(posterior.diagnostics, posterior.log_evidence),
    }
    if posterior.statistics:
        variables = {name: _by_chain(posterior, x) for name, x in posterior.statistics.items()}
        groups["sample_stats"] = xr.Dataset(variables, _draw_coordinates(posterior))
    return groups


def log_likelihood_group(posterior: Posterior) -> xr.Dataset:
    """The log probability of each count under each draw, without the count's weight."""
    import xarray as xr

    values = count_log_likelihoods(posterior.model, posterior.particles).T
    coordinates = _draw_coordinates(posterior) | {"row": np.arange(values.shape[1])}
    return xr.Dataset({"present": _by_chain(posterior, values, "row")}, coordinates)


def _by_chain(posterior: Posterior, values: NDArray[Any], *dims: str) -> tuple[Any, ...]:
    view = values.reshape(posterior.chains, len(values) // posterior.chains, *values.shape[1:])
    view.flags.writeable = False
    return ("chain", "draw", *dims), view


def _draw_coordinates(posterior: Posterior) -> dict[str, NDArray[np.intp]]:
    draws = len(posterior.particles) // posterior.chains
    return {"chain": np.arange(posterior.chains), "draw": np.arange(draws)}


def _field_names(model: Model) -> list[str]:
    """The mutations in each field's contrast, for a basis that has such."""
    markers = model.pools.markers
    alleles = haplotype_list(markers).alleles[model.basis.masks].tolist()
    return [label_of({at: a for at, a in enumerate(row) if a}, markers).text for row in alleles]


def _text(values: Any) -> NDArray[np.str_]:
    """Text that HDF5 can store: a missing value is empty, and NUL cannot be held."""
    texts = ["" if pd.isna(value) else str(value).replace("\0", "\ufffd") for value in values]
    return np.array(texts, dtype=object if texts else str)


def _data_groups(model: Model) -> dict[str, xr.Dataset]:
    import xarray as xr

    table = model.pools.table
    stored = {
        name: ("row", table[name].to_numpy() if dtype.kind in "iufb" else _text(table[name]))
        for name, dtype in table.dtypes.items()
    }
    observed = {name: stored.pop(name) for name in SITE_COLUMNS + COUNT_COLUMNS}
    # Users name their columns freely, and netCDF does not allow every name.
    constant: dict[str, Any] = {f"column_{i}": column for i, column in enumerate(stored.values())}
    constant["column_names"] = ("column", _text(stored))
    constant["weight"] = ("row", model.weights)
    constant["covariate_centre"] = ("covariate", model.scaling.centre)
    constant["covariate_scale"] = ("covariate", model.scaling.scale)
    for name, value in model.covariance.constants.items():
        constant[f"covariance_{name}"] = value
    constant["point"] = ("pool", model.point)
    constant["neighbors"] = (("pool", "neighbor"), model.neighbors)
    if model.basis.order is not None:  # not in the posterior, where it would stop ArviZ 1
        constant["field_name"] = ("field", _text(_field_names(model)))
    return {"observed_data": xr.Dataset(observed), "constant_data": xr.Dataset(constant)}


def _diagnostics_group(diagnostics: Diagnostics, log_evidence: NDArray[np.float64]) -> xr.Dataset:
    import xarray as xr

    table = diagnostics.table
    variables = {
        **{str(name): ("quantity", table[name].to_numpy(np.float64)) for name in table},
        "chain_log_evidence": ("chain", log_evidence),
        "log_evidence": diagnostics.log_evidence,
        "log_evidence_se": diagnostics.log_evidence_se,
        "converged": np.int8(diagnostics.converged),
        "verdict": diagnostics.verdict,
    }
    return xr.Dataset(variables, {"quantity": _text(table.index)})


def from_groups(
    source: str, settings: dict[str, Any], groups: Mapping[str, xr.Dataset]
) -> Posterior:
    """The posterior in the groups of a file of any format so far."""
    observed, constant = groups["observed_data"], groups["constant_data"]
    columns = {name: observed[name].to_numpy() for name in SITE_COLUMNS + COUNT_COLUMNS}
    for i, name in enumerate(constant["column_names"].to_numpy().tolist()):
        columns[name] = constant[f"column_{i}"].to_numpy()
    table = pd.DataFrame(columns)
    pools = Pools(parse_markers(settings["markers"]), table, source, np.arange(len(table)) + 1)
    scaling = Scaling.none(len(settings["covariates"]))  # as in format 1
    if "covariate_scale" in constant:
        scaling = Scaling(*(constant[f"covariate_{x}"].to_numpy() for x in ("centre", "scale")))
    model = build_model(pools, ModelOptions.from_record(settings))
    constants = {name: float(constant[f"covariance_{name}"]) for name in model.covariance.constants}
    model = replace(
        model,
        covariance=replace(model.covariance, constants=constants),
        point=constant["point"].to_numpy() if "point" in constant else model.point,
        scaling=scaling,
        weights=constant["weight"].to_numpy(),
        neighbors=constant["neighbors"].to_numpy(),
    )

    stored = groups["diagnostics"]
    statistics = groups["sample_stats"].items() if "sample_stats" in groups else ()
    diagnostics = Diagnostics(
        table=stored[[name for name in COLUMNS if name in stored]].to_dataframe(),
        log_evidence=float(stored["log_evidence"]),
        log_evidence_se=float(stored["log_evidence_se"]),
        converged=bool(stored["converged"]),
        verdict=str(stored["verdict"].item()),
        statistics={str(name): x.to_numpy().ravel() for name, x in statistics},
        checkable=settings.get("sampler") != "published",
    )
    particles = _particles(model, groups["posterior"])
    log_evidence = stored["chain_log_evidence"].to_numpy()
    return Posterior(model, particles, log_evidence, diagnostics, completed(settings))


def _particles(model: Model, posterior: xr.Dataset) -> Particles:
    def flat(name: str) -> NDArray[np.float64]:
        values = np.ascontiguousarray(posterior[name].to_numpy(), dtype=np.float64)
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def columns(*names: str) -> NDArray[np.float64]:
        found = [flat(name) for name in names if name in posterior]
        return np.column_stack([np.zeros((len(flat("kappa")), 0)), *found])

    trend = [flat("trend")[:, :, None]] if "trend" in posterior else []
    return Particles(
        eta=np.stack([flat(name) for name in model.covariance.names], axis=-1),
        coefficients=np.concatenate([flat("mu")[:, :, None], flat("beta"), *trend], axis=-1),
        kappa=flat("kappa"),
        phi=flat("phi"),
        f=flat("f"),
        wrong=flat("wrong") if "wrong" in posterior else np.zeros_like(flat("kappa")),
        log_rate=columns("log_lambda"),
        clone_parameters=columns("log_lambda_mu", "log_lambda_beta", "log_omega"),
    )
