"""The default sampler, one block at a time."""

import numpy as np

from haplofield.machine.native import core
from haplofield.sampler.hmc.kernel import Moves
from haplofield.sampler.hmc.sampling import Sampler
from haplofield.sampler.settings import Settings


def warmed_up(model, blocks=8, *, seed=1, replicates=2, particles=16):
    """A sampler, and its chains after this many blocks."""
    native = core.Model(model)
    settings = Settings(seed=seed, threads=1, particles=particles, replicates=replicates)
    sampler = Sampler(model, native, settings, lambda tasks: [task(native) for task in tasks])
    chains = sampler.start()
    while chains.blocks < blocks:
        chains = sampler.run_block(chains)
    return sampler, chains


def even_moves(count, step_size, steps, lines=1):
    return Moves(np.arange(count) % lines, np.full(count, step_size), np.full(count, steps))
