"""Which model a cross-validation ran, so that its scores are never shown beside another model."""

import json
import math
import warnings
from typing import Any

from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.fitting.result import Fit, posterior_of
from haplofield.model.model import Model, build_model
from haplofield.model.options import ModelOptions, completed
from haplofield.model.priors import Priors
from haplofield.validation.result import CrossValidation

NO_RECORD = (
    "This cross-validation does not record its model, as those of release 0.2.0 do not, so its "
    "scores may be those of another model. Run `haplofield cv` again to be sure."
)


def model_record(pools: Pools, options: ModelOptions) -> str:
    """The markers and the options as they were asked for, as JSON. Null is left to the data."""
    return json.dumps({"markers": [str(marker) for marker in pools.markers], **options.record()})


def check_same_model(validation: CrossValidation, fit: Fit) -> str | None:
    """Refuse a cross-validation of another model than the fit's. If that cannot be told, the
    result is a caution to pass on.

    The models are the same if the cross-validation's options, applied to the fit's data, give the
    fit's model. The sampler, its effort and the seed are no part of a model.
    """
    if "options" not in validation.folds:
        return NO_RECORD
    model = posterior_of(fit).model
    fitted = _comparable(model)
    for text in set(validation.folds["options"]):
        markers, asked = _read_record(text)
        # Other markers or covariates might not apply to the fit's data at all.
        given = {"markers": sorted(markers), "covariates": _names(asked)}
        _refuse_differences(given, fitted)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the fit has given them already
            settled = build_model(model.pools, asked)
        _refuse_differences(_comparable(settled), fitted)
        if settled.basis.name == "helmert":  # no other basis depends on the order of the markers
            order = [str(marker) for marker in model.pools.markers]
            _refuse_differences({"the order of markers": markers}, {"the order of markers": order})
    return None


def _read_record(text: str) -> tuple[list[str], ModelOptions]:
    try:
        record = completed(json.loads(text))
        markers = [str(marker) for marker in record.pop("markers")]
        priors = None if record["priors"] is None else Priors(**record["priors"])
        return markers, ModelOptions(**record | {"priors": priors})
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            "the column `options` of the cross-validation's folds.csv was edited, or comes from a "
            f"later release of haplofield: {error}"
        ) from None


def _names(options: ModelOptions) -> list[str]:
    return sorted(name.casefold() for name in options.covariates)


def _comparable(model: Model) -> dict[str, Any]:
    record = model.options.record() | {"covariates": _names(model.options)}
    record["markers"] = sorted(str(marker) for marker in model.pools.markers)
    record |= {f"the prior {name}": value for name, value in record.pop("priors").items()}
    # A fit of release 0.2.0 took every covariate as it came.
    for name, scale in zip(model.covariates, model.scaling.scale.tolist(), strict=True):
        record[f"the scale of {name.casefold()}"] = scale
    return record


def _refuse_differences(validated: dict[str, Any], fitted: dict[str, Any]) -> None:
    differences = [
        f"{name} is {_shown(value)} in it and {_shown(fitted[name])} in the fit"
        for name, value in validated.items()
        if not _same(value, fitted[name])
    ]
    if differences:
        more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise InputError(
            f"the cross-validation is of another model: {'; '.join(differences[:3])}{more}. "
            "Run `haplofield cv` with the options of the fit"
        )


def _same(one: object, other: object) -> bool:
    """A median distance can differ in its last digits between machines."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9)
    return one == other


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
