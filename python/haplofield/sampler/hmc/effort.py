"""How long the chains run: until their diagnostics pass, or their budget is spent.

Effort is counted and never timed, so a seed fixes it.
"""

import math

import pandas as pd

from haplofield.arguments import defaults
from haplofield.model.model import Model
from haplofield.sampler.diagnostics import shortfalls
from haplofield.sampler.hmc import constants
from haplofield.sampler.hmc.chains import Chains
from haplofield.sampler.hmc.kernel import leapfrog_steps


def moves_for_draw(particles: int) -> int:
    return math.ceil(particles / constants.BLOCK_DRAWS**2)


def most_blocks(model: Model, chains: Chains, particles: int) -> int:
    """The budget. A block's length is proportional to the particles too."""
    work = leapfrog_steps(model, chains.tuning.step_size) * chains.positions.f[0].size
    most = constants.MOST_BLOCKS * min(particles / defaults.SAMPLERS["default"][0], 1)
    return int(min(max(constants.MOST_WORK / work, constants.LEAST_BLOCKS), most))


def is_adrift(chains: Chains, table: pd.DataFrame, budget: int) -> bool:
    """Whether the draws so far are better taken as more warm-up."""
    return bool(table["rhat"].max() > constants.ADRIFT_RHAT and 3 * chains.blocks <= budget)


def next_goal(chains: Chains, table: pd.DataFrame, budget: int) -> int:
    """The blocks to have run by the next review: no more than now, if the chains should stop."""
    if shortfalls(table).max() <= 1:
        return chains.blocks
    return min(math.ceil(chains.blocks * constants.GROWTH), max(budget, chains.blocks))
