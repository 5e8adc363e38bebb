"""How `--sampler pgas` keeps κ high while the likelihood is tempered.

A tempered likelihood rewards wide laws for the counts, so it pulls κ far down, and the fields then
stop following the counts. Here log κ starts from a narrow normal law q, and the targets are

    (the prior, with q in the place of κ's own prior p) × (likelihood × p / q)^temperature.

At temperature 1 that is the posterior, and the mean weights still multiply to the evidence. The
pull and the grip of q both fade with 1 − temperature.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.model.model import Model


class KappaPath(NamedTuple):
    """The means and precisions of log κ, under q and under p."""

    held_mean: float
    held_precision: float
    mean: float
    precision: float

    @staticmethod
    def of(model: Model, *, held: bool = True) -> "KappaPath":
        """q lies one standard deviation above p. A count of weight w pulls with at most about
        w / 2, so a precision of Σ w keeps log κ within about ½ of there."""
        mean, sd = model.priors.log_kappa_mean, model.priors.log_kappa_sd
        if not (held and model.overdispersed):
            return KappaPath(mean, sd**-2, mean, sd**-2)
        return KappaPath(mean + sd, sd**-2 + float(model.weights.sum()), mean, sd**-2)

    def prior_at(self, temperature: float) -> tuple[float, float]:
        """The mean and standard deviation of q^(1 − temperature) p^temperature."""
        held, own = (1 - temperature) * self.held_precision, temperature * self.precision
        return (held * self.held_mean + own * self.mean) / (held + own), (held + own) ** -0.5

    def log_ratio(self, kappa: NDArray[np.float64]) -> NDArray[np.float64]:
        """log (p / q)."""
        x = np.log(kappa)
        held = self.held_precision * (x - self.held_mean) ** 2 - np.log(self.held_precision)
        own = self.precision * (x - self.mean) ** 2 - np.log(self.precision)
        return np.asarray((held - own) / 2)

    def ceiling_after(self, temperature: float) -> float:
        """The highest next temperature. The precision may fall by a third: if it fell by half, the
        weights' variance could be infinite, and their effective size would not show it."""
        precision, span = self.prior_at(temperature)[1] ** -2, self.held_precision - self.precision
        return (
            1.0 if precision / 3 >= span * (1 - temperature) else temperature + precision / 3 / span
        )
