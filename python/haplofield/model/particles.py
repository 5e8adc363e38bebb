"""A set of θ-particles: the state that every sampler moves and every result reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Particles:
    """N values of θ, as C-contiguous float64 arrays. The C++ core reads them by these names."""

    eta: NDArray[np.float64]  # (N, field, parameter): s, σ, τ, δ and any more of the covariance
    coefficients: NDArray[np.float64]  # (N, field, coefficient): μ, β, and perhaps the trend
    kappa: NDArray[np.float64]  # (N,)
    phi: NDArray[np.float64]  # (N, hyperparameter)
    f: NDArray[np.float64]  # (N, field, pool)
    wrong: NDArray[np.float64]  # (N,): ε, the share of wrong counts; 0 if none can be
    # As in `Infections`: log λ (N, pool) and (N, parameter). With one clone, they have no columns.
    log_rate: NDArray[np.float64] = field(default_factory=partial(np.zeros, 0))
    clone_parameters: NDArray[np.float64] = field(default_factory=partial(np.zeros, 0))

    def __post_init__(self) -> None:
        for name in ("log_rate", "clone_parameters"):
            if not getattr(self, name).size and len(self):
                object.__setattr__(self, name, np.zeros((len(self), 0)))

    def __len__(self) -> int:
        return len(self.kappa)

    def arrays(self) -> dict[str, NDArray[np.float64]]:
        return {x.name: getattr(self, x.name) for x in fields(self)}

    def take(self, indices: NDArray[np.integer] | slice) -> "Particles":
        """The particles at `indices`: a copy, or a view for a slice."""
        return Particles(**{name: x[indices] for name, x in self.arrays().items()})

    @staticmethod
    def concatenate(parts: Sequence["Particles"]) -> "Particles":
        names = parts[0].arrays()
        return Particles(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})
