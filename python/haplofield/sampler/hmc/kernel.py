"""The Markov kernel: what is tuned, and the moves that the core makes from it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.axes import Direction, cycle_of_lines, has_one_factor
from haplofield.sampler.hmc.mass import linkage_fields, mass_matrix
from haplofield.sampler.hmc.outliers import OutlierMoves, Suspects, planned_moves


class Transport(NamedTuple):
    """cpp/haplofield/hmc/transport.hpp explains it. The core reads this and the classes below by
    these names."""

    location: Array
    scale: Array
    whitening: Array
    offset: Array
    variance: Array
    starts: NDArray[np.int32]
    directions: Array
    gains: Array
    tested: Array
    kappa: Array  # (1,)
    drag: Array
    rate_location: Array
    rate_information: Array


class Axis(NamedTuple):
    direction: Direction
    spacing: float  # of the nodes at which the factors are exact


class Line(NamedTuple):
    axes: Sequence[Axis]
    mass: Array


class Proposal(NamedTuple):
    transport: Transport
    lines: list[Line]
    outlier_moves: OutlierMoves
    draws_coefficients: bool = True


class Moves(NamedTuple):
    """Each is (move,)."""

    line: NDArray[np.intp]
    step_size: Array
    n_steps: NDArray[np.intp]


class Target(NamedTuple):
    """posterior^share × a normal law^(1 − share). Only the log evidence needs that law."""

    share: float = 1.0
    mean: Array = np.zeros(0)
    precision: Array = np.zeros((0, 0))


class Tuning(NamedTuple):
    """All that the warm-up learns."""

    transport: Transport
    curvature: Array  # (line, parameter, parameter): the data's share of the mean Hessian
    step_size: float
    suspects: Suspects


class Run(NamedTuple):
    """One chain's moves."""

    particles: Particles
    acceptance_rate: Array  # (move,)
    diverging: NDArray[np.bool_]
    energy: Array
    gap: Array  # the posterior's energy less the normal law's
    curvature: Array  # (line, parameter, parameter): a lower triangle, summed with those weights


def learn_transport(model: Model, native: Any, particles: Particles) -> Transport:
    return Transport(**core.learn_transport(native, particles, linkage_fields(model)))


def leapfrog_steps(model: Model, step_size: float, share_of_duration: float = 1) -> int:
    """In a trajectory, on average."""
    duration = constants.SHARED_DURATION if has_one_factor(model) else constants.DURATION
    return min(constants.MOST_STEPS, math.ceil(share_of_duration * duration / step_size))


def proposal_of(model: Model, tuning: Tuning) -> Proposal:
    lines = [
        Line(_axes(model, directions, curvature), mass_matrix(model, directions, curvature))
        for directions, curvature in zip(cycle_of_lines(model), tuning.curvature, strict=True)
    ]
    steps = leapfrog_steps(model, tuning.step_size) * len(model.year)
    outlier_moves = planned_moves(tuning.suspects, constants.OUTLIER_BUDGET * steps)
    return Proposal(tuning.transport, lines, outlier_moves)


def _axes(model: Model, directions: list[Direction], curvature: Array) -> list[Axis]:
    """Interpolation misplaces a shape by about spacing², and the energy's slope there is about
    √curvature. The factor bends twice as fast in σ and τ, which enter it squared. Spacings are
    powers of √2, so that the cached factors outlast a change of tuning."""
    fields = model.basis.fields
    shapes = curvature.diagonal()[fields:]
    along = shapes[: len(directions)] if has_one_factor(model) else shapes[None, :fields].sum(1)
    bends = np.array([1 + (max(direction[1:3]) == 1) for direction in directions])
    spacings = constants.NODE_SPACING / 2 ** (np.round(np.log2(bends**2 * (1 + along)) / 2) / 2)
    return list(map(Axis, directions, spacings.tolist()))


def draw_moves(
    count: int, lines: int, step_size: float, steps: int, rng: np.random.Generator
) -> Moves:
    """Their lengths vary, so that no trajectory keeps coming back to where it began."""
    shortening = (1 - constants.SHORTEST_STEP) * rng.random(count) ** 4
    return Moves(
        line=(rng.integers(lines) + np.arange(count)) % lines,
        step_size=step_size * (1 - shortening),
        n_steps=1 + (steps * (0.5 + rng.random(count))).astype(np.intp),
    )


def run_chain(
    native: Any,
    start: Particles,
    proposal: Proposal,
    moves: Moves,
    *,
    key: int,
    thinning: int = 1,
    target: Target | None = None,
) -> Run:
    found = core.run_chain(native, start, proposal, target or Target(), moves, thinning, key)
    return Run(**found | {"particles": Particles(**found["particles"])})
