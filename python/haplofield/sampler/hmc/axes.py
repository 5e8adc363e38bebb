"""The directions in log η along which a trajectory moves a field's shape."""

from haplofield.model.model import Model
from haplofield.sampler.hmc.constants import RANGE_SLOPE

Direction = tuple[float, ...]  # slopes of log η


def has_one_factor(model: Model) -> bool:
    return model.shares_ranges or model.basis.fields == 1


def cycle_of_lines(model: Model) -> list[list[Direction]]:
    """The axes of each line. Trajectories take the lines in turn."""
    names = model.covariance.names

    def axis(**slopes: float) -> Direction:
        return tuple(slopes.get(name, 0) for name in names)

    noise, time, others = axis(sigma=1), axis(tau=1), [axis(**{name: 1}) for name in names[4:]]
    if has_one_factor(model):
        space = axis(s=0.5, delta=1)  # along the ridge where s² / δ is fixed
        return [[noise, time, space, *others]]
    ranges = axis(s=RANGE_SLOPE, tau=RANGE_SLOPE, delta=1)
    return [[x] for x in (noise, ranges, noise, ranges, time, *others)]
