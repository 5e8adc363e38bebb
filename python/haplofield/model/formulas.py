"""The covariances that a field can have. Each has its formula in cpp/haplofield/covariances.

A field's parameters η are its size s, its nugget σ, its ranges τ and δ in time and space, and any
others that its formula has. A parameter x takes its prior from `Priors.x_shape`, `x_hyper_shape`
and `x_hyper_scale`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

WALK_YEARS = 18  # from its start to the end of the surveys: about the working life of a drug
# Of the walk's variance at that end. Its yearly steps have the rest. Counts tell these shares apart
# poorly, so they are tied, and the data weigh the walk as a whole.
WALK_SHARES = {"level": 0.05, "slope": 0.6}


@dataclass(frozen=True)
class Formula:
    more_names: tuple[str, ...] = ()  # of its parameters after δ
    priors: Mapping[str, float] = field(default_factory=dict)  # the defaults that it changes
    constants: Callable[[float], dict[str, float]] = lambda now: {}  # given the surveys' end
    # Whether pools that are close share a point, and neighbours are chosen for what they tell.
    shares_points: bool = False


def _walk_constants(now: float) -> dict[str, float]:
    return {"start": now - WALK_YEARS, "now": now, **WALK_SHARES}


FORMULAS = {
    "gneiting": Formula(),
    "walk": Formula(("walk",), {"trend_sd": 0.25}, _walk_constants, shares_points=True),
}
