"""The law of an infection, as a value: one clone, or a Poisson number of them without zero.

A label's *frequency* is its share of the parasites, and its *prevalence* is the share of infections
that carry it. cpp/haplofield/infections.hpp has the same two laws. The core reads these by name.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.model.options import ModelOptions

Array = NDArray[np.float64]
Floats = NDArray[np.floating[Any]]

LOG_RATES = (-14, 3.4)  # as in cpp/haplofield/clones.hpp: beyond these, λ stays put


def rate_of(log_rate: ArrayLike) -> Array:
    """λ, the rate of the Poisson law."""
    return np.exp(np.clip(log_rate, *LOG_RATES), dtype=np.float64)


def mean_clones(log_rate: ArrayLike) -> Array:
    """The mean number of clones in an infection."""
    rate = rate_of(log_rate)
    return rate / -np.expm1(-rate)


def log_rate_for(mean: float) -> float:
    """The inverse of `mean_clones`."""
    from scipy.optimize import brentq

    if mean <= mean_clones(LOG_RATES[0]):
        return LOG_RATES[0]
    return float(brentq(lambda x: mean_clones(x) - mean, *LOG_RATES, xtol=1e-13))


def carriers(frequency: Floats, rest: Floats, rate: Array) -> tuple[Array, Array]:
    """The prevalence and one less that, from the frequency and one less that."""
    infected = -np.expm1(-rate)
    without = np.exp(-rate * frequency) * -np.expm1(-rate * rest)
    return -np.expm1(-rate * frequency) / infected, without / infected


@dataclass(frozen=True, eq=False)
class Infections:
    """As it stands, one clone in each, so that frequency and prevalence are the same.

    Where λ is learned, each pool's log λ is normal. Its mean is linear in the first columns of the
    design, each less its `centre`, and its standard deviation is ω. The parameters are those
    coefficients and then log ω. `mean` and `sd` are their normal priors.
    """

    polyclonal: bool = False
    given: float = 0.0  # log λ everywhere, where it is not learned
    centre: Array = field(default_factory=lambda: np.zeros(0))
    mean: Array = field(default_factory=lambda: np.zeros(0))
    sd: Array = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def to_suit(options: ModelOptions, covariates: Array) -> "Infections":
        """For settled options, and the pools' covariates as the design has them."""
        if not options.clones:
            return Infections()
        if options.mean_clones is not None:
            return Infections(True, log_rate_for(options.mean_clones))
        priors = options.priors
        assert priors is not None
        spread = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), 1)
        return Infections(
            polyclonal=True,
            centre=np.r_[0, covariates.mean(axis=0)],
            mean=np.r_[priors.log_lambda_mean, 0 * spread, priors.log_omega_mean],
            sd=np.r_[priors.log_lambda_sd, priors.lambda_beta_sd / spread, priors.log_omega_sd],
        )

    @property
    def learned(self) -> bool:
        return bool(len(self.mean))

    def log_rates(self, parameters: Array, design: Array, noise: Array | float) -> Array:
        """(particle, place), from parameters (particle, parameter), rows of the design, and
        standard normal noise of that shape. With one clone there are no places."""
        if not self.learned:
            return np.full((len(parameters), len(design) * self.polyclonal), self.given)
        usual = parameters[:, :-1] @ (design[:, : len(self.centre)] - self.centre).T
        return np.asarray(usual + np.exp(parameters[:, -1:]) * noise)

    def draw(self, rng: np.random.Generator, n: int, design: Array) -> tuple[Array, Array]:
        """n draws from the prior: log λ at these rows of the design, and the parameters."""
        parameters = rng.normal(self.mean, self.sd, (n, len(self.mean)))
        noise = rng.standard_normal((n, len(design))) if self.learned else 0
        return self.log_rates(parameters, design, noise), parameters
