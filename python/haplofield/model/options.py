"""The model's options: their defaults, their checks and their help, each written once.

The keywords of `fit`, `cross_validate` and `simulate`, the flags of their commands, and the
settings in a checkpoint or a fit file all come from the fields of `ModelOptions`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

from haplofield.arguments.checks import number_between, one_of, whole_number
from haplofield.errors import InputError
from haplofield.model.formulas import FORMULAS
from haplofield.model.priors import Priors, default_priors, given_priors

Function = TypeVar("Function", bound=Callable[..., Any])

BASES = ("helmert", "interactions", "linkage")
RANGES = ("own", "shared")
LIKELIHOODS = ("beta-binomial", "binomial")
MOST_NEIGHBORS = 256
MOST_CLONES = 20  # on average

# The named sets of options. The paper's basis depends on the number of markers.
MODELS: dict[str, dict[str, Any]] = {
    "paper": {"trend": False, "wrong_counts": False, "ranges": "own", "covariance": "gneiting"},
    "surveillance": {
        "basis": "linkage",
        "trend": True,
        "wrong_counts": True,
        "ranges": "shared",
        "covariance": "walk",
    },
}
# The default scales S and T, over the median distances. Resistance differs more from place to place
# than from year to year, so a pool's best neighbours are earlier surveys close by.
SCALE_FACTORS = {"paper": (1, 1), "surveillance": (1 / 4, 2)}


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


def _switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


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
    """None leaves a choice to the model or the data. `Model.options` has every choice made."""

    model: str | None = _option(
        None,
        partial(one_of, choices=tuple(MODELS)),
        "|".join(MODELS),
        "A named set of the options below. `surveillance` allows for wrong counts, trends and rare "
        "mutations. Default: paper, unless the markers need surveillance.",
        earlier="paper",
    )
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
        "The contrasts between haplotypes. Default: linkage in the surveillance model; else "
        "helmert up to 6 markers, and interactions above.",
    )
    order: int | None = _option(
        None,
        lambda _, order: order,  # its limit depends on the markers
        "N",
        "The most markers in one contrast of interactions or linkage. Default: 2.",
    )
    trend: bool | None = _option(
        None,
        _switch,
        "",
        "Give each marker a trend in time. Default: in the surveillance model.",
        earlier=False,
    )
    wrong_counts: bool | None = _option(
        None,
        _switch,
        "",
        "Allow that a few counts are wrong. Default: in the surveillance model.",
        earlier=False,
    )
    ranges: str | None = _option(
        None,
        partial(one_of, choices=RANGES),
        "|".join(RANGES),
        "Whether fields share their ranges in space and time, which is faster. "
        "Default: shared in the surveillance model.",
        earlier="own",
    )
    covariance: str | None = _option(
        None,
        partial(one_of, choices=tuple(FORMULAS)),
        "|".join(FORMULAS),
        "With `walk`, a place keeps its level and its slope. With the paper's `gneiting`, it "
        "returns to the mean. Default: walk in the surveillance model.",
        earlier="gneiting",
    )
    neighbors: int = _option(
        20,
        partial(whole_number, least=0, most=MOST_NEIGHBORS),
        "K",
        "Each pool is predicted from this many nearby pools.",
    )
    space_scale: float | None = _option(
        None,
        _scale,
        "DEGREES",
        "The unit of distance. Default: the median between pools, or a quarter of it in the "
        "surveillance model.",
    )
    time_scale: float | None = _option(
        None,
        _scale,
        "YEARS",
        "The unit of time. Default: the median between pools, or twice it in the "
        "surveillance model.",
    )
    likelihood: str = _option(
        LIKELIHOODS[0],
        partial(one_of, choices=LIKELIHOODS),
        "|".join(LIKELIHOODS),
        "How counts scatter around a prevalence.",
    )
    clones: bool = _option(
        False,
        _switch,
        "",
        "Allow for mixed infections. The fields then give frequencies among parasites, and the "
        "column `mixed` tells how many clones an infection has.",
        earlier=False,
    )
    mean_clones: float | None = _option(
        None,
        partial(number_between, low=1, high=MOST_CLONES),
        "N",
        "The mean number of clones in an infection, if you know it. It implies --clones. "
        "Default: learned for each pool.",
        earlier=None,
    )
    priors: Priors | None = _option(
        None, _priors, "FILE", "A TOML file of priors, with lines such as `beta_sd = 1.0`."
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, option.metadata["check"](option.name, value))
        if self.mean_clones is not None:
            object.__setattr__(self, "clones", True)

    def record(self) -> dict[str, Any]:
        """The options in the types of JSON."""
        priors = None if self.priors is None else given_priors(self.priors)
        return asdict(self) | {"covariates": list(self.covariates), "priors": priors}

    def named(self, model: str, *, tell_mixed: bool = True) -> "ModelOptions":
        """These options, with those left open and the priors not given taken from a model."""
        usual = {
            name: value for name, value in MODELS[model].items() if getattr(self, name) is None
        }
        given = {} if self.priors is None else given_priors(self.priors)
        priors = default_priors(asdict(self) | usual | {"model": model}, tell_mixed=tell_mixed)
        return replace(self, model=model, priors=replace(priors, **given), **usual)

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "ModelOptions":
        """The options in the settings of a stored file, from this release or an earlier one."""
        values = {option.name: completed(record)[option.name] for option in fields(ModelOptions)}
        return ModelOptions(**values | {"priors": Priors(**values["priors"])})

    def beyond_the_paper(self) -> list[str]:
        """The options that take this model beyond what release 0.2.0 could fit."""
        later = [name for name, value in completed({}).items() if getattr(self, name) != value]
        return later + ["basis"] * (self.basis == "linkage")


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
