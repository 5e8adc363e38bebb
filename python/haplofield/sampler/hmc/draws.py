"""The states that the chains have kept, evenly thinned so that they fit in memory."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.model.particles import Particles
from haplofield.sampler.hmc import constants

# Of the trajectory that led to a draw, under ArviZ's names.
STATISTICS = np.dtype(
    [
        ("acceptance_rate", np.float64),
        ("diverging", np.bool_),
        ("energy", np.float64),
        ("n_steps", np.int64),
        ("step_size", np.float64),
    ]
)


class Draw(NamedTuple):
    """Every chain's state at one time."""

    particles: Particles
    statistics: NDArray[Any]  # (chain,), of the type STATISTICS


@dataclass(frozen=True)
class Draws:
    kept: tuple[Draw, ...] = ()
    offered: int = 0  # how many there have been
    stride: int = 1  # between those that are kept

    def with_draw(self, draw: Draw) -> "Draws":
        kept = self.kept if self.offered % self.stride else (*self.kept, draw)
        if len(kept) > most_draws(draw.particles.f[0].size):
            return Draws(kept[::2], self.offered + 1, 2 * self.stride)
        return Draws(kept, self.offered + 1, self.stride)

    def spread(self, most: int) -> Particles:
        """At most this many states, from all chains and all times."""
        times = min(len(self.kept), max(most // len(self.kept[0].particles), 1))
        chosen = np.linspace(len(self.kept) - 1, 0, times).round().astype(int)
        return Particles.concatenate([self.kept[time].particles for time in chosen])

    def particles(self) -> Particles:
        """One chain after another."""
        arrays = [draw.particles.arrays() for draw in self.kept]
        return Particles(**{name: _by_chain([x[name] for x in arrays]) for name in arrays[0]})

    def statistics(self) -> NDArray[Any]:
        return _by_chain([draw.statistics for draw in self.kept])


def most_draws(field_values: int) -> int:
    """That are kept from a chain."""
    fit = int(constants.CHAIN_BYTES / (8 * field_values))
    return int(np.clip(fit, constants.MOST_DRAWS // 2, constants.MOST_DRAWS))


def _by_chain(times: list[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(times, axis=1).reshape(len(times) * len(times[0]), *times[0].shape[1:])
