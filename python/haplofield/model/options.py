"""The model's options: their defaults, their checks and their help, each written once.

The keywords of `fit`, `cross_validate` and `simulate`, the flags of their commands, and the
settings in a checkpoint or a fit file all come from the fields of `ModelOptions`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

from haplofield.checks import number_between, one_of, whole_number
from haplofield.errors import InputError
from haplofield.model.priors import Priors

Function = TypeVar("Function", bound=Callable[..., Any])

BASES = ("helmert", "interactions")
LIKELIHOODS = ("beta-binomial", "binomial")
MOST_NEIGHBORS = 256


def covariate_names(covariates: str | Sequence[str]) -> tuple[str, ...]:
    """Names from a sequence, or from one text with commas between them."""
    if isinstance(covariates, str):
        covariates = [name for name in covariates.split(",") if name.strip()]
    names = tuple(str(name).strip() for name in covariates)
    folded = [name.casefold() for name in names]
    for name in names:
        if folded.count(name.casefold()) > 1:
            raise InputError(f"the covariate {name!r} is named twice")
    return names


def _priors(name: str, value: object) -> Priors:
    if not isinstance(value, Priors):
        raise InputError(f"{name} must be a haplofield.Priors, not {type(value).__name__}")
    return value


def _option(
    default: Any, check: Callable[[str, Any], Any], metavar: str, text: str, **more: Any
) -> Any:
    """A field of ModelOptions. An option that release 0.2.0 lacked gives `earlier`: the value
    that says what that release did."""
    return field(
        default=default, metadata={"check": check, "metavar": metavar, "help": text} | more
    )


_scale = partial(number_between, low=1e-9, high=1e9)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """None leaves a choice to the data. `Model.options` has every choice as it was made."""

    covariates: str | Sequence[str] = _option(
        (),
        lambda _, names: covariate_names(names),
        "NAMES",
        "The columns that enter the mean, with commas between them.",
    )
    basis: str | None = _option(
        None,
        partial(one_of, choices=BASES),
        "|".join(BASES),
        "The contrasts between haplotypes. Default: helmert up to 6 markers, interactions above.",
    )
    order: int | None = _option(
        None,
        lambda _, order: order,  # its limit depends on the markers
        "N",
        "The most markers in one contrast of the interactions basis. Default: 2.",
    )
    neighbors: int = _option(
        20,
        partial(whole_number, least=0, most=MOST_NEIGHBORS),
        "K",
        "Each pool is predicted from this many nearby pools.",
    )
    space_scale: float | None = _option(
        None, _scale, "DEGREES", "The unit of distance. Default: the median between pools."
    )
    time_scale: float | None = _option(
        None, _scale, "YEARS", "The unit of time. Default: the median between pools."
    )
    likelihood: str = _option(
        LIKELIHOODS[0],
        partial(one_of, choices=LIKELIHOODS),
        "|".join(LIKELIHOODS),
        "How counts scatter around a prevalence.",
    )
    priors: Priors | None = _option(
        None, _priors, "FILE", "A TOML file of priors, with lines such as `beta_sd = 1.0`."
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, option.metadata["check"](option.name, value))

    def record(self) -> dict[str, Any]:
        """The options in the types of JSON."""
        return asdict(self) | {"covariates": list(self.covariates)}

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "ModelOptions":
        """The options in the settings of a stored file, from this release or an earlier one."""
        values = {option.name: completed(record)[option.name] for option in fields(ModelOptions)}
        return ModelOptions(**values | {"priors": Priors(**values["priors"])})

    def beyond_the_paper(self) -> list[str]:
        """The options that take this model beyond what release 0.2.0 could fit."""
        return [name for name, value in completed({}).items() if getattr(self, name) != value]


def completed(record: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings. An option that they lack takes the value that their release used."""
    later = (option for option in fields(ModelOptions) if "earlier" in option.metadata)
    return {option.name: option.metadata["earlier"] for option in later} | dict(record)


def with_parameters(function: Function, added: Sequence[inspect.Parameter]) -> Function:
    """Make the signature of a function show `added` in place of its `**options`."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    return function


def takes_model_options(function: Function) -> Function:
    """For a function whose `**options` are the fields of ModelOptions."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(option.name, keyword, default=option.default, annotation=option.type)
        for option in fields(ModelOptions)
    ]
    return with_parameters(function, added)
