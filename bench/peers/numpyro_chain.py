"""What one NumPyro chain costs. Imported only in a process that is already pinned to its cores."""

import time
from threading import Barrier
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import potential_energy
from numpyro_model import FIELDS, posterior

POSITIVE = ("phi", "eta", "kappa")
TOLERANCE = 1e-4  # of a log density of some thousands
ADAPTING_DRAWS = 40
ADAPTING_DEPTH = 4
FIRST_STEP = 0.01


class Target:
    """One model's potential energy over unconstrained, whitened coordinates."""

    def __init__(self, model: Any, name: str) -> None:
        field = FIELDS[name](model)
        self.program = posterior(model, field)
        self.whiten = jax.jit(jax.vmap(field.whiten))

    def potential(self, point: dict) -> jax.Array:
        return potential_energy(self.program, (), {}, point)

    def point(self, draws: dict[str, np.ndarray], n: int) -> tuple[dict, float]:
        """Our draw n in these coordinates, and the log Jacobian of the map back."""
        point = {name: np.log(draws[name][n]) for name in POSITIVE}
        z, log_determinants = self.whiten(draws["eta"][n], draws["f"][n])
        jacobian = sum(x.sum() for x in point.values()) + np.sum(log_determinants)
        return point | {"coefficients": draws["coefficients"][n], "z": z}, float(jacobian)


def time_gradients(
    chain: int, together: Barrier, model: Any, draws: dict, expected: dict, seconds: float
) -> dict[str, tuple[float, float]]:
    """For each model, seconds per gradient and the gap from our log density at the first draws."""
    results = {}
    for name, densities in expected.items():
        target = Target(model, name)
        gradient = jax.jit(jax.value_and_grad(target.potential))
        gaps = []
        for n, ours in enumerate(densities):
            point, jacobian = target.point(draws, n)
            gaps.append(abs(-float(gradient(point)[0]) - jacobian - ours))
        if not np.max(gaps) < TOLERANCE:
            raise RuntimeError(f"the {name} model's log density is {np.max(gaps):.3g} from ours")
        point = jax.device_put(point)
        together.wait()
        marks = [time.perf_counter()]
        while marks[-1] - marks[0] < seconds:
            jax.block_until_ready(gradient(point))
            marks.append(time.perf_counter())
        results[name] = float(np.median(np.diff(marks))), max(gaps)
    return results


def count_gradients(
    chain: int, together: Barrier, model: Any, draws: dict, name: str, seconds: float
) -> tuple[float, list[int], int]:
    """The adapted step size, the gradients of each NUTS draw, and how many draws diverged.

    Our draws stand in for a warm-up: they give the start and the diagonal mass matrix. The step
    size is adapted on short trajectories. Whole draws follow until `seconds` have passed.
    """
    target = Target(model, name)
    points = [target.point(draws, n)[0] for n in range(len(draws["kappa"]))]
    flat = [np.concatenate([np.ravel(x) for x in jax.tree.leaves(point)]) for point in points]
    start, advance = hmc(target.potential, algo="NUTS")
    state = jax.jit(
        lambda point, key: start(
            point,
            ADAPTING_DRAWS,
            step_size=FIRST_STEP,
            inverse_mass_matrix=np.var(flat, axis=0, ddof=1),
            adapt_mass_matrix=False,
            max_tree_depth=(ADAPTING_DEPTH, 10),
            rng_key=key,
        )
    )(points[-chain], jax.random.PRNGKey(chain))
    advance = jax.jit(advance)
    for _ in range(ADAPTING_DRAWS):
        state = jax.block_until_ready(advance(state))
    steps, diverged, end = [], 0, time.perf_counter() + seconds
    while not steps or time.perf_counter() < end:
        state = advance(state)
        steps.append(int(state.num_steps))
        diverged += bool(state.diverging)
    return float(state.adapt_state.step_size), steps, diverged
