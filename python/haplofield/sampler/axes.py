"""The directions in log η along which a trajectory moves a field's shape."""

from typing import NamedTuple

from haplofield.model.model import Model
from haplofield.sampler.mass import has_one_factor


class Axis(NamedTuple):
    """A line in log η. Factors that bend less along it are tabulated further apart."""

    direction: tuple[float, ...]
    spacing: float


def cycle_of_lines(model: Model) -> list[list[Axis]]:
    """The axes of each trajectory. Trajectories take these in turn."""
    names = model.covariance.names

    def axis(spacing: float, **slopes: float) -> Axis:
        return Axis(tuple(slopes.get(name, 0) for name in names), spacing)

    noise, time = axis(1.6, sigma=1), axis(2.4, tau=1)
    others = [axis(4.8, **{name: 1}) for name in names[4:]]
    if has_one_factor(model):
        space = axis(3.6, s=0.5, delta=1)  # along the ridge where s² / δ is fixed
        # The errors of the axes add up, so their nodes are closer.
        return [[x._replace(spacing=x.spacing / 2) for x in (noise, time, space, *others)]]
    ranges = axis(3.6, s=0.3, tau=0.25, delta=1)  # as s and τ tend to follow δ in a posterior
    return [[x] for x in (noise, ranges, noise, ranges, time, *others)]
