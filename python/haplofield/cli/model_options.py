"""The flags of the model's options, made from the fields of `ModelOptions`."""

import inspect
from collections.abc import Mapping
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.model.options import Function, ModelOptions, with_parameters
from haplofield.model.priors import Priors

# Options that are typed in another form than Python takes them in.
_TYPED_AS = {"covariates": list[str] | None, "priors": Path | None}


def takes_model_flags(command: Function) -> Function:
    """For a command whose `**flags` go through `read_model_flags`."""
    return with_parameters(command, [_flag(option) for option in fields(ModelOptions)])


def read_model_flags(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of the Python API that the flags stand for."""
    priors = None if flags["priors"] is None else Priors.from_toml(flags["priors"])
    return {**flags, "covariates": ",".join(flags["covariates"] or []), "priors": priors}


def _flag(option: Field[Any]) -> inspect.Parameter:
    described = Option(metavar=option.metadata["metavar"] or None, help=option.metadata["help"])
    kind: Any = _TYPED_AS.get(option.name, option.type)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if option.name in _TYPED_AS else option.default,
        annotation=Annotated[kind, described],
    )
