"""Whole draws of θ from the prior."""

from dataclasses import replace
from typing import Any

import numpy as np

from haplofield.model.model import Model
from haplofield.model.particles import Particles
from haplofield.sampler.keys import draw_key


def draw_prior(
    model: Model, native: Any, n: int, rng: np.random.Generator, threads: int = 1
) -> Particles:
    parameters = model.draw_parameters(rng, n)
    return replace(parameters, f=native.simulate_fields(parameters, draw_key(rng), threads))
