"""The model's priors, and their TOML file."""

import difflib
import inspect
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from os import PathLike
from typing import Any

from haplofield.errors import InputError
from haplofield.model.formulas import FORMULAS
from haplofield.tables.toml import read_toml


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of the model. The defaults are the paper's, but for κ, where it gives none.

    For each field, μ ~ Normal(0, mu_sd²) and each β ~ Normal(0, beta_sd²). Each x of s, sigma, tau,
    delta and walk is InverseGamma(x_shape, φ_x), with φ_x ~ Gamma(x_hyper_shape, scale
    x_hyper_scale) shared between fields. log κ ~ Normal(log_kappa_mean, log_kappa_sd²).

    With a trend, the yearly change of a field is Normal(0, trend_sd²). With wrong counts, the logit
    of their share is Normal(logit_wrong_mean, logit_wrong_sd²). In the linkage basis, the log odds
    ratio of two mutations is Normal(linkage_mean, linkage_sd²) within a gene, and
    Normal(0, gene_linkage_sd²) between genes. Its s, β and trend are scaled by linkage_variation.

    With clones, a pool's log λ is normal about a common value, which is Normal(log_lambda_mean,
    log_lambda_sd²). Its slope for one standard deviation of a covariate is Normal(0,
    lambda_beta_sd²), and the log of its spread ω is Normal(log_omega_mean, log_omega_sd²).

    The surveillance model, shared ranges, the walk and learned clones have other defaults, which
    hold for every prior that is not given. With shared ranges, those of sigma are of σ / s.
    """

    mu_sd: float = 2.0
    beta_sd: float = 2.0
    log_kappa_mean: float = math.log(100)
    log_kappa_sd: float = 1.5
    s_shape: float = 5.0
    s_hyper_shape: float = 3.0
    s_hyper_scale: float = 2.0
    sigma_shape: float = 5.0
    sigma_hyper_shape: float = 1.0
    sigma_hyper_scale: float = 1.5
    tau_shape: float = 50.0
    tau_hyper_shape: float = 2.0
    tau_hyper_scale: float = 20.0
    delta_shape: float = 50.0
    delta_hyper_shape: float = 2.0
    delta_hyper_scale: float = 20.0
    trend_sd: float = 0.2
    logit_wrong_mean: float = -5.5
    logit_wrong_sd: float = 1.5
    linkage_mean: float = 3.0
    linkage_sd: float = 3.0
    gene_linkage_sd: float = 1.0
    linkage_variation: float = 0.15
    walk_shape: float = 2.0
    walk_hyper_shape: float = 1.0
    walk_hyper_scale: float = 0.5
    log_lambda_mean: float = 0.0
    log_lambda_sd: float = 1.2
    lambda_beta_sd: float = 0.3
    log_omega_mean: float = -1.0
    log_omega_sd: float = 0.5

    def __new__(cls, **given: float) -> "Priors":
        priors = super().__new__(cls)
        object.__setattr__(priors, "_given", frozenset(given))
        return priors

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            low, high = (-30.0, 30.0) if field.name.endswith("_mean") else (1e-6, 1e6)
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"the prior {field.name} must be a number, not {value!r}")
            if value < low or not value <= high:
                raise InputError(
                    f"the prior {field.name} must be between {low:g} and {high:g}, not {value}"
                )
            object.__setattr__(self, field.name, float(value))

    @classmethod
    def from_toml(cls, path: str | PathLike[str]) -> "Priors":
        """Read lines such as `beta_sd = 1.0`. What the file leaves out keeps its default."""
        values = read_toml(path)
        names = [field.name for field in fields(cls)]
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(name.lower(), names, n=1)
                hint = f"Did you mean {close[0]}?" if close else f"Known: {', '.join(names)}."
                raise InputError(f"{path}: there is no prior named {name!r}. {hint}")
        try:
            return cls(**values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


Priors.__new__.__signature__ = inspect.signature(Priors.__init__)  # type: ignore[attr-defined]

# Wide enough for logits near −12. The sizes s of one order are alike, or else the field of one pair
# grows to explain a few wrong counts.
_SURVEILLANCE = {"mu_sd": 6.0, "s_shape": 15.0, "s_hyper_scale": 12.0}
# One τ and one δ for all fields need no pooling, so their priors are wide. That of σ / s is narrow,
# about 0.13: σ and κ both describe how surveys differ, and sparse counts cannot tell them apart.
_SHARED_RANGES = {
    "sigma_shape": 15.0,
    "sigma_hyper_shape": 15.0,
    "sigma_hyper_scale": 0.13,
    "tau_shape": 2.0,
    "tau_hyper_scale": 2.0,
    "delta_shape": 2.0,
    "delta_hyper_scale": 1.0,
}
# A pool's own λ takes up scatter that κ would otherwise have to explain, in the mixed samples above
# all. What is left is close to binomial unless the counts show otherwise.
_LEARNED_CLONES = {"log_kappa_mean": math.log(3000)}
# Only mixed samples show how λ differs between pools. Without any, a free ω would grow to do the
# work of σ, and pull the common λ along. So it is held at the middle of its prior. The common λ
# then rests on its own, which is narrowed to what is usual in Africa: 1.2 to 3.4 clones.
_UNTOLD_CLONES = {"log_omega_sd": 0.01, "log_lambda_sd": 0.6}


def default_priors(options: Mapping[str, Any], *, tell_mixed: bool) -> Priors:
    """For the settled options of a model, and counts that do or do not tell their mixed samples."""
    changes = _SURVEILLANCE if options["model"] == "surveillance" else {}
    shared = _SHARED_RANGES if options["ranges"] == "shared" else {}
    clones = _LEARNED_CLONES if options["clones"] and options["mean_clones"] is None else {}
    clones = clones | _UNTOLD_CLONES if clones and not tell_mixed else clones
    return Priors(**changes, **shared, **clones, **FORMULAS[options["covariance"]].priors)


def given_priors(priors: Priors) -> dict[str, float]:
    """The priors that were given, and not left to their defaults."""
    given = vars(priors)["_given"]
    return {name: value for name, value in asdict(priors).items() if name in given}
