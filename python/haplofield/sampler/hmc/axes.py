"""The directions in log η along which a trajectory moves a field's shape."""

from haplofield.model.model import Model

Direction = tuple[float, ...]  # slopes of log η


def has_one_factor(model: Model) -> bool:
    return model.shares_ranges or model.basis.fields == 1


def cycle_of_lines(model: Model) -> list[list[Direction]]:
    """The axes of each line. Trajectories take the lines in turn."""
    names = model.covariance.names

    def axis(**slopes: float) -> Direction:
        return tuple(slopes.get(name, 0) for name in names)

    noise, time, others = axis(sigma=1), axis(tau=1), [axis(**{name: 1}) for name in names[4:]]
    space = axis(s=0.5, delta=1)  # along the ridge where s² / δ is fixed
    if has_one_factor(model):
        return [[noise, time, space, *others]]
    return [[x] for x in (noise, space, noise, space, time, *others)]
