"""The fit file: netCDF in ArviZ's layout. docs/reference.md describes it.

Users keep these files. A change of layout needs a new FORMAT_VERSION and a reader for the old one.
"""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.data.pools import Pools
from haplofield.digest import digest
from haplofield.errors import InputError
from haplofield.files import PathLike, replacing
from haplofield.genetics.markers import parse_markers
from haplofield.model.design import Scaling
from haplofield.model.model import Model, build_model
from haplofield.model.options import ModelOptions, completed
from haplofield.model.particles import ETA_NAMES, Particles
from haplofield.native import core
from haplofield.posterior.draws import Posterior
from haplofield.sampler.diagnostics import COLUMNS, Diagnostics
from haplofield.tables.tidy import COUNT_COLUMNS, SITE_COLUMNS
from haplofield.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "haplofield fit"
FORMAT_VERSION = 2
GROUPS = ("posterior", "observed_data", "constant_data", "diagnostics")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 can loop for ever on a damaged file, so a checksum of the bytes is compared before it looks.
# That seal follows the HDF5 image, where readers ignore it and a program that edits it drops it.
SEAL = b"\nhaplofield sha256 "
SEAL_LENGTH = len(SEAL) + 64


def posterior_dataset(posterior: Posterior) -> xr.Dataset:
    """Read-only views of the particles, by chain and draw."""
    import xarray as xr

    model, particles, chains = posterior.model, posterior.particles, posterior.chains

    def by_chain(values: NDArray[np.float64], *dims: str) -> tuple[Any, ...]:
        view = values.reshape(chains, len(values) // chains, *values.shape[1:])
        view.flags.writeable = False
        return ("chain", "draw", *dims), view

    variables = {
        **{name: by_chain(particles.eta[:, :, i], "field") for i, name in enumerate(ETA_NAMES)},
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
    coordinates = {
        "chain": np.arange(chains),
        "draw": np.arange(len(particles) // chains),
        "field": np.arange(model.basis.fields),
        "covariate": _text(model.covariates),
        "hyperparameter": _text(model.phi_names),
        "pool": _text(model.pools.sites["pool"]),
    }
    made_by = {"inference_library": "haplofield", "inference_library_version": __version__}
    return xr.Dataset(variables, coordinates, made_by)


def write(path: PathLike, posterior: Posterior) -> None:
    import xarray as xr

    groups = {
        "posterior": posterior_dataset(posterior),
        **_data_groups(posterior.model),
        "diagnostics": _diagnostics_group(posterior.diagnostics, posterior.log_evidence),
    }
    settings = json.dumps(posterior.settings)
    root = xr.Dataset(
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "haplofield_version": __version__,
            "instruction_set": core.instruction_set,
            "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "seed": posterior.settings["seed"],
            "settings": settings,
            "checksum": _checksum(settings, groups),
        }
    )
    # Made in memory: HDF5 can crash the process when a write fails, as on a full disk.
    image = io.BytesIO()
    root.to_netcdf(image, engine="h5netcdf")
    for name, group in groups.items():
        group.to_netcdf(image, mode="a", group=name, engine="h5netcdf")
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(image.getbuffer())
        file.write(_seal(image.getbuffer()))


def read(path: PathLike) -> Posterior:
    try:
        data = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not data.startswith(HDF5_SIGNATURE):
        raise InputError(f"{path} is not a fit file; `haplofield fit` writes those")
    ending = data[-SEAL_LENGTH:]
    if ending.startswith(SEAL) and ending != _seal(memoryview(data)[:-SEAL_LENGTH]):
        raise InputError(f"{path} is damaged: its checksum does not match")
    try:
        root = _read_group(data, None).attrs
        _check_format(path, root)
        groups = {name: _read_group(data, name) for name in GROUPS}
        if _checksum(root["settings"], groups) != root["checksum"]:
            raise InputError(f"{path} is damaged or was edited: its checksum does not match")
        return _contents(str(path), json.loads(root["settings"]), groups)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces from HDF5 and xarray as nearly any type
        raise InputError(f"{path} is damaged or incomplete: {error}") from error


def _seal(image: memoryview) -> bytes:
    return SEAL + hashlib.sha256(image).hexdigest().encode()


def _read_group(data: bytes, name: str | None) -> xr.Dataset:
    import xarray as xr

    return xr.load_dataset(io.BytesIO(data), group=name, engine="h5netcdf")


def _check_format(path: PathLike, root: Mapping[str, Any]) -> None:
    if str(root.get("format")) != FORMAT:
        raise InputError(f"{path} is a netCDF file, but not a fit; `haplofield fit` writes those")
    if root["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} is in format version {root['format_version']}, from haplofield "
            f"{root.get('haplofield_version')}. This release reads up to version {FORMAT_VERSION}: "
            "upgrade haplofield"
        )


def _checksum(settings: str, groups: Mapping[str, xr.Dataset]) -> str:
    arrays = {
        f"{group}/{name}": variable.to_numpy()
        for group, dataset in groups.items()
        for name, variable in dataset.variables.items()
        if variable.size
    }
    return digest({"settings": settings, **arrays})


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
    constant["neighbors"] = (("pool", "neighbor"), model.neighbors)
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


def _contents(source: str, settings: dict[str, Any], groups: Mapping[str, xr.Dataset]) -> Posterior:
    observed, constant = groups["observed_data"], groups["constant_data"]
    columns = {name: observed[name].to_numpy() for name in SITE_COLUMNS + COUNT_COLUMNS}
    for i, name in enumerate(constant["column_names"].to_numpy().tolist()):
        columns[name] = constant[f"column_{i}"].to_numpy()
    table = pd.DataFrame(columns)
    pools = Pools(parse_markers(settings["markers"]), table, source, np.arange(len(table)) + 1)
    scaling = Scaling.none(len(settings["covariates"]))  # as in format 1
    if "covariate_scale" in constant:
        scaling = Scaling(*(constant[f"covariate_{x}"].to_numpy() for x in ("centre", "scale")))
    model = replace(
        build_model(pools, ModelOptions.from_record(settings)),
        scaling=scaling,
        weights=constant["weight"].to_numpy(),
        neighbors=constant["neighbors"].to_numpy(),
    )

    stored = groups["diagnostics"]
    diagnostics = Diagnostics(
        table=stored[[name for name in COLUMNS if name in stored]].to_dataframe(),
        log_evidence=float(stored["log_evidence"]),
        log_evidence_se=float(stored["log_evidence_se"]),
        converged=bool(stored["converged"]),
        verdict=str(stored["verdict"].item()),
    )
    particles = _particles(groups["posterior"])
    log_evidence = stored["chain_log_evidence"].to_numpy()
    return Posterior(model, particles, log_evidence, diagnostics, completed(settings))


def _particles(posterior: xr.Dataset) -> Particles:
    def flat(name: str) -> NDArray[np.float64]:
        values = np.ascontiguousarray(posterior[name].to_numpy(), dtype=np.float64)
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    trend = [flat("trend")[:, :, None]] if "trend" in posterior else []
    return Particles(
        eta=np.stack([flat(name) for name in ETA_NAMES], axis=-1),
        coefficients=np.concatenate([flat("mu")[:, :, None], flat("beta"), *trend], axis=-1),
        kappa=flat("kappa"),
        phi=flat("phi"),
        f=flat("f"),
        wrong=flat("wrong") if "wrong" in posterior else np.zeros_like(flat("kappa")),
    )
