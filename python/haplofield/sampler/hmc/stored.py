"""The chains as plain arrays in a checkpoint, and the way back from every format."""

from typing import Any

import numpy as np

from haplofield.machine.native import core
from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler.checkpoint import Arrays, Checkpoint, group_of
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.chains import Chains, Tally
from haplofield.sampler.hmc.draws import STATISTICS, Draw, Draws
from haplofield.sampler.hmc.kernel import Transport, Tuning, proposal_of
from haplofield.sampler.hmc.outliers import Suspects, find_suspects
from haplofield.sampler.hmc.start import curvature_of, untuned
from haplofield.sampler.settings import Settings


def to_arrays(chains: Chains) -> Arrays:
    tuning, draws = chains.tuning, chains.draws
    counters = [chains.blocks, chains.settled, chains.goal, draws.offered, draws.stride]
    arrays = {
        "counters": np.array(counters),
        "numbers": np.array([tuning.step_size, chains.acceptance]),
        "curvature": tuning.curvature,
    }
    groups = {
        "positions": chains.positions.arrays(),
        "transport": tuning.transport._asdict(),
        "suspects": tuning.suspects._asdict(),
        "tally": chains.tally._asdict(),
    }
    if draws.kept:
        groups["draws"], arrays["statistics"] = draws.particles().arrays(), draws.statistics()
    for group, members in groups.items():
        arrays |= {f"{group}/{name}": x for name, x in members.items()}
    return arrays


def restore(model: Model, native: Any, settings: Settings, checkpoint: Checkpoint) -> Chains | None:
    """None if the checkpoint holds nothing to go on from."""
    if "positions/f" not in (arrays := checkpoint.states.get(0, {})):
        replicates = [checkpoint.states.pop(index) for index in sorted(checkpoint.states)]
        return _from_replicates(model, native, settings, replicates)
    blocks, settled, goal, offered, stride = arrays["counters"].tolist()
    step_size, acceptance = arrays["numbers"].tolist()
    positions, kept = Particles(**group_of(arrays, "positions")), tuple[Draw, ...]()
    if "statistics" in arrays:
        kept = _by_time(
            Particles(**group_of(arrays, "draws")), arrays["statistics"], len(positions)
        )
    transport = Transport(**group_of(arrays, "transport"))
    return Chains(
        positions=positions,
        tuning=Tuning(
            transport, arrays["curvature"], step_size, Suspects(**group_of(arrays, "suspects"))
        ),
        tally=Tally(**group_of(arrays, "tally")),
        draws=Draws(kept, offered, stride),
        blocks=blocks,
        settled=bool(settled),
        goal=goal,
        acceptance=acceptance,
    )


def _from_replicates(
    model: Model, native: Any, settings: Settings, replicates: list[Arrays]
) -> Chains | None:
    """Formats 1 to 3 held replicates of two chains or more, each with a tuning of its own. Their
    draws are laid end to end and dealt to today's chains, and the tuning is learned from them. One
    that stopped before its first draw holds nothing that the approximation does not give sooner."""
    held = [Particles(**group_of(x, "draws")) for x in replicates if "draws/f" in x]
    if sum(map(len, held)) < settings.replicates:
        return None
    each = max(2, settings.particles // 64)
    draws = Particles.concatenate([x.take(slice(i, None, each)) for x in held for i in range(each)])
    draws = draws.take(slice(len(draws) % settings.replicates, None))
    statistics = np.zeros(len(draws), STATISTICS)
    for name in ("acceptance_rate", "energy", "step_size"):
        statistics[name] = np.nan
    kept = _by_time(draws, statistics, settings.replicates)
    seen = Draws(kept).spread(constants.LEARNING_DRAWS)
    tuning = untuned(model, native, seen)._replace(suspects=find_suspects(model, native, seen))
    for line in range(len(tuning.curvature)):
        found = core.draw_around(native, seen, proposal_of(model, tuning), line, 0, 0, 0)
        tuning.curvature[line] = curvature_of(found["slopes"])
    draws_so_far, blocks = Draws(kept, len(kept)), constants.WARM_UP_BLOCKS
    return Chains(kept[-1].particles, tuning, Tally.empty(tuning), draws_so_far, blocks)


def _by_time(particles: Particles, statistics: np.ndarray, chains: int) -> tuple[Draw, ...]:
    """From one chain after another."""
    times = np.arange(len(particles)).reshape(chains, -1).T
    return tuple(Draw(particles.take(rows), statistics[rows]) for rows in times)
