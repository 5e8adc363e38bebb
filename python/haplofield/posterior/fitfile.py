"""The fit file: netCDF in ArviZ's layout. docs/fit-file.md describes it.

Users keep these files. A change of layout needs a new FORMAT_VERSION and a reader for the old one.
"""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from haplofield.errors import InputError
from haplofield.machine.executor import off_the_cluster
from haplofield.machine.native import core
from haplofield.posterior.draws import Posterior
from haplofield.posterior.groups import from_groups, log_likelihood_group, to_groups
from haplofield.storage.digest import digest
from haplofield.storage.files import PathLike
from haplofield.storage.outputs import save_files
from haplofield.storage.own_files import is_fit
from haplofield.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "haplofield fit"
FORMAT_VERSION = 3
GROUPS = "posterior observed_data constant_data diagnostics"  # if a file does not list its own
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 can loop for ever on a damaged file, so a checksum of the bytes is compared before it looks.
# That seal follows the HDF5 image, where readers ignore it and a program that edits it drops it.
SEAL = b"\nhaplofield sha256 "
SEAL_LENGTH = len(SEAL) + 64


def write(
    path: PathLike, posterior: Posterior, *, log_likelihood: bool = False, overwrite: bool = False
) -> None:
    import xarray as xr

    groups = to_groups(posterior)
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
            "checked_groups": " ".join(groups),
        }
    )
    if log_likelihood:  # for other programs only, so it is neither checked nor read back
        groups["log_likelihood"] = log_likelihood_group(posterior)
    # Made in memory: HDF5 can crash the process when a write fails, as on a full disk.
    image = io.BytesIO()
    with off_the_cluster():
        root.to_netcdf(image, engine="h5netcdf")
        for name, group in groups.items():
            group.to_netcdf(image, mode="a", group=name, engine="h5netcdf")
    seal = _seal(image.getbuffer())
    image.seek(0, io.SEEK_END)
    image.write(seal)
    save_files({path: image.getbuffer()}, is_fit, overwrite=overwrite)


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
    _load_libraries()
    try:
        root = _read_group(data, None).attrs
        _check_format(path, root)
        names = root.get("checked_groups", GROUPS).split()
        groups = {name: _read_group(data, name) for name in names}
        if _checksum(root["settings"], groups) != root["checksum"]:
            raise InputError(f"{path} is damaged or was edited: its checksum does not match")
        return from_groups(str(path), json.loads(root["settings"]), groups)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # damage surfaces from HDF5 and xarray as nearly any type
        raise InputError(f"{path} is damaged or incomplete: {error}") from error


def _load_libraries() -> None:
    """A broken installation fails in many ways, and none must pass for damage to the file."""
    for name in ("h5py", "h5netcdf", "xarray"):
        import_module(name)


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
