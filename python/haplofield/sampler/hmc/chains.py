"""The chains between two blocks of moves, and how a block changes them.

All chains share one tuning, and learn it together. Whenever the number of blocks has doubled, the
transport map is learned again from the draws. The next block lets the step size settle and the
chains forget the states that the map was fitted to, so its draws are not kept. Neither are those of
the warm-up, in which the step size and the mass adapt after every block. So every draw that is kept
comes from a fixed kernel that leaves the posterior invariant.

A `Chains` is all that passes from one block to the next. So a fit can stop after any block, and go
on to the same result.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.draws import STATISTICS, Draw, Draws
from haplofield.sampler.hmc.kernel import Moves, Run, Tuning, learn_transport
from haplofield.sampler.hmc.outliers import find_suspects


class Tally(NamedTuple):
    """Sums over trajectories, by line."""

    trajectories: Array
    accepted: Array
    diverged: Array
    curvature: Array  # (line, parameter, parameter)

    @staticmethod
    def empty(tuning: Tuning) -> "Tally":
        lines = len(tuning.curvature)
        trajectories, accepted, diverged = np.zeros((3, lines))
        return Tally(trajectories, accepted, diverged, np.zeros_like(tuning.curvature))

    def with_run(self, moves: Moves, run: Run) -> "Tally":
        lines = len(self.accepted)
        return Tally(
            self.trajectories + np.bincount(moves.line, minlength=lines),
            self.accepted + np.bincount(moves.line, run.acceptance_rate, lines),
            self.diverged + np.bincount(moves.line, run.diverging, lines),
            self.curvature + run.curvature + np.triu(run.curvature.swapaxes(1, 2), 1),
        )


@dataclass(frozen=True)
class Chains:
    positions: Particles  # one for each chain
    tuning: Tuning
    tally: Tally  # since the step size last adapted
    draws: Draws = Draws()  # noqa: RUF009 (it is immutable)
    blocks: int = 0  # done
    settled: bool = False  # whether a block has run since the map was learned
    goal: int = constants.FIRST_BLOCKS  # of blocks, before the next review
    acceptance: float = math.nan  # in the last block


def after_block(model: Model, native: Any, chains: Chains, moves: Moves, runs: list[Run]) -> Chains:
    """`runs` has each chain's way through the moves."""
    warming_up, blocks = chains.blocks < constants.WARM_UP_BLOCKS, chains.blocks + 1
    draws, tally = chains.draws, chains.tally
    jacobian = np.log(chains.tuning.transport.gains).sum()
    new = _draws_of(moves, _unstuck(runs) if warming_up else runs, -jacobian)
    for run in runs:
        tally = tally.with_run(moves, run)
    for draw in new if warming_up or chains.settled else ():
        draws = draws.with_draw(draw)
    acceptance = float(np.mean([run.acceptance_rate for run in runs]))
    moved = replace(chains, positions=new[-1].particles, tally=tally, draws=draws, blocks=blocks)
    moved = replace(moved, settled=True, acceptance=acceptance)
    if blocks.bit_count() == 1:
        return relearned(model, native, moved, drop_draws=warming_up)
    return _adapted(moved) if warming_up or not chains.settled else moved


def relearned(model: Model, native: Any, chains: Chains, *, drop_draws: bool) -> Chains:
    """With the transport map and the outlier moves that suit the draws so far."""
    if not chains.draws.kept:
        return chains
    chains, seen = _adapted(chains), chains.draws.spread(constants.LEARNING_DRAWS)
    tuning = chains.tuning._replace(
        transport=learn_transport(model, native, seen), suspects=find_suspects(model, native, seen)
    )
    draws = Draws() if drop_draws else chains.draws
    return replace(chains, tuning=tuning, draws=draws, settled=False)


def _adapted(chains: Chains) -> Chains:
    """With the step size and the curvature that the tally asks for. The old curvature counts as
    much as one block of a chain, since a line may have had few trajectories."""
    tuning, tally = chains.tuning, chains.tally
    if not tally.trajectories.any():
        return chains
    accepted = tally.accepted.sum() - constants.DIVERGENCE_PENALTY * tally.diverged.sum()
    acceptance = max(accepted, 0) / tally.trajectories.sum()
    step_size = min(tuning.step_size * math.exp(acceptance - constants.TARGET_ACCEPTANCE), 1)
    old, new = constants.BLOCK_DRAWS, tally.accepted[:, None, None]
    curvature = (old * tuning.curvature + tally.curvature) / (old + new)
    tuning = tuning._replace(step_size=step_size, curvature=curvature)
    return replace(chains, tuning=tuning, tally=Tally.empty(tuning))


def _unstuck(runs: list[Run]) -> list[Run]:
    """A chain that started where it cannot move goes on from the most lively one. A chain in a
    mode of its own can move, so it is left for R-hat to find."""
    liveliest = max(runs, key=lambda run: run.acceptance_rate.sum())
    return [run if run.acceptance_rate.sum() >= 1 else liveliest for run in runs]


def _draws_of(moves: Moves, runs: list[Run], constant: float) -> list[Draw]:
    """`constant` is what the core's energy leaves out of the map's log Jacobian."""
    times = len(runs[0].particles)
    last_moves = np.arange(len(moves.line)).reshape(times, -1)[:, -1]
    statistics = np.empty((times, len(runs)), STATISTICS)
    for chain, run in enumerate(runs):
        known = moves._asdict() | run._asdict() | {"energy": run.energy + constant}
        for name in statistics.dtype.names or ():
            statistics[name][:, chain] = known[name][last_moves]
    return [
        Draw(Particles.concatenate([run.particles.take(slice(t, t + 1)) for run in runs]), row)
        for t, row in enumerate(statistics)
    ]
