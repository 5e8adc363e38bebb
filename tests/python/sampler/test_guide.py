"""The guide never changes the posterior, so these test what it is for: an easier one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.model.model import build_model
from haplofield.sampler import effort, smc
from haplofield.sampler.guided import DefaultKernel
from haplofield.sampler.replicate import Replicate


@pytest.fixture(scope="module")
def warm():
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 12, (300, 2)), columns=["lat", "lon"]).assign(year=2010)
    truth = {"s": 1, "sigma": 0.3, "mu": 0, "kappa": 60}
    model = build_model(hf.simulate(places, markers="dhps:K540E", parameters=truth, seed=1))
    kernel = DefaultKernel(model, model.native, particles=32, threads=1)
    state = smc.start(kernel, rng)
    while state.temperature < 1:
        state = smc.step(state, kernel, rng)
    population = state.population
    for _ in range(8):
        population = kernel.extend(population, 8, rng, learn_from=population.particles)
    return kernel, population


def test_the_shift_keeps_kappa_and_the_size_from_dragging_the_fields(warm):
    kernel, population = warm

    def curvature(lean):
        tuning = population.tuning | {"lean": lean}
        rng, starts = np.random.default_rng(1), kernel.ends(population)
        moved = kernel.run(starts, tuning, rng, duration=kernel.duration, draws=100)
        return moved.tuning["curvature"][0].diagonal()[[0, -1]]

    lean = population.tuning["lean"]
    size, kappa = curvature(lean) / curvature(0 * lean)
    assert size < 0.9
    assert kappa < 0.5


def test_the_lean_does_not_depend_on_the_states_that_it_moves(warm):
    kernel, population = warm
    other = replace(population.particles, f=population.particles.f + 1)
    first, second = (
        kernel.with_guide(population.tuning, x, 1.0) for x in (population.particles, other)
    )
    assert (first["anchor"] != second["anchor"]).all()
    np.testing.assert_array_equal(first["lean"], second["lean"])


def test_no_guide_for_the_draws_depends_on_the_newest_of_them(warm):
    kernel, population = warm
    replicate = Replicate(0, smc.State(population, 1, 1.0, 0.0, np.arange(2)))
    rng = np.random.default_rng(0)
    for _ in range(effort.RETUNED_AFTER[0]):
        replicate = effort.run_block(replicate, kernel, rng)

    def anchor():
        return effort.run_block(replicate, kernel, rng).smc.population.tuning["anchor"]

    learned = anchor()
    assert (learned != population.tuning["anchor"]).all()
    replicate.draws.f[-len(replicate.smc.population.particles) :] += 1
    np.testing.assert_array_equal(anchor(), learned)


def test_a_binomial_guide_ignores_kappa(warm):
    kernel, population = warm
    assert population.tuning["tested"] == pytest.approx(100)
    model = build_model(kernel.model.pools, likelihood="binomial")
    binomial = DefaultKernel(model, model.native, particles=32, threads=1)
    assert (binomial.with_guide({}, population.particles, 1.0)["tested"] == 1).all()
