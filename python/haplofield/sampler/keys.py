"""Where random streams come from, so that a seed fixes the result however the work is spread."""

import numpy as np


def stage_rng(seed: int, replicate: int, stage: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate, stage)))


def draw_key(rng: np.random.Generator) -> int:
    """A key for one call into C++, which derives a stream for each particle from it."""
    return int(rng.integers(2**63))
