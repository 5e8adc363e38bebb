"""What each part of the default kernel buys: effective draws a second with that part taken away.

    python bench/moves.py ../shared/data/dhps3.csv --covariates pfpr

Every variant starts from the same two draws of the posterior, adapts, and then runs two chains.
"""

import argparse
import time

import numpy as np

import haplofield as hf
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.sampler import diagnostics, smc
from haplofield.sampler.guided import DefaultKernel, Proposal
from haplofield.sampler.smc import Population, Tuning

ADAPTING_BLOCKS = 8


class Whitened(DefaultKernel):
    """No guide: whitened fields"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        proposal = super().proposal(tuning, duration)
        guide = proposal.guide
        plain = {"starts": 0 * guide.starts, "directions": np.empty(0), "gains": np.empty(0)}
        guide = guide._replace(power=guide.power**0, lean=0 * guide.lean, **plain)
        return proposal._replace(guide=guide)


class FullPower(DefaultKernel):
    """No powers: innovations scale fully with η"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        return super().proposal(tuning | {"power": tuning["power"] ** 0}, duration)


class NoShift(DefaultKernel):
    """No shift: κ and η drag the counts' pull along"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        return super().proposal(tuning | {"lean": 0 * tuning["lean"]}, duration)


class PriorMass(DefaultKernel):
    """No learned curvature: masses from the prior alone"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        return super().proposal(tuning | {"curvature": 0 * tuning["curvature"]}, duration)


class Short(DefaultKernel):
    """No long trajectories: a duration of π/2"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        return super().proposal(tuning, np.pi / 2)


class FixedSize(DefaultKernel):
    """No size coordinate"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        proposal, sizes = super().proposal(tuning, duration), np.arange(self.model.basis.fields)
        for line in proposal.lines:
            line.mass[sizes, sizes] += 1e12
        return proposal


class NoMeanDraw(DefaultKernel):
    """No exact draw of the means"""

    def proposal(self, tuning: Tuning, duration: float) -> Proposal:
        return super().proposal(tuning, duration)._replace(draws_coefficients=False)


class Whole(DefaultKernel):
    """The whole kernel"""


def measure(kernel: DefaultKernel, population: Population, draws: int) -> list[float]:
    """Milliseconds a trajectory, then effective draws a second."""
    rng = np.random.default_rng(1)
    for _ in range(ADAPTING_BLOCKS):
        population = kernel.extend(population, 4, rng, learn_from=population.particles)
    starts, cycle = population.particles.take(np.array([3, 7])), len(kernel.cycle)
    start = time.process_time()
    particles = kernel.run(
        starts, population.tuning, rng, duration=kernel.duration, draws=draws, thinning=cycle
    ).particles
    seconds = time.process_time() - start
    series = [*np.moveaxis(particles.eta, 2, 0), particles.coefficients[:, :, 0]]
    sizes = [diagnostics.measure_series(x.T, diagnostics.of_chains(2))["ess"] for x in series]
    rates = [float(np.exp(np.log(size).mean())) / seconds for size in sizes]
    return [1e3 * seconds / (2 * draws * cycle), *rates]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pools")
    parser.add_argument("--covariates", nargs="*", default=[])
    parser.add_argument("--draws", type=int, default=150, help="cycles of lines in each chain")
    arguments = parser.parse_args()
    model = build_model(hf.read_pools(arguments.pools), covariates=arguments.covariates)
    native, rng = core.Model(model), np.random.default_rng(0)
    kernel = DefaultKernel(model, native, particles=32, threads=2)
    state = smc.start(kernel, rng)
    while state.temperature < 1:
        state = smc.step(state, kernel, rng)

    print("| Kernel | ms a trajectory | s | σ | τ | δ | μ |\n|---|---|---|---|---|---|---|")
    for variant in (Whole, Whitened, FullPower, NoShift, PriorMass, Short, FixedSize, NoMeanDraw):
        kernel = variant(model, native, particles=32, threads=2)
        figures = measure(kernel, state.population, arguments.draws)
        print(f"| {variant.__doc__} | {' | '.join(f'{x:.1f}' for x in figures)} |", flush=True)


if __name__ == "__main__":
    main()
