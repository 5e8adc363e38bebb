"""The posterior as one plain value. Prediction, the fit file and every answer take this."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from haplofield.machine.native import core
from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.posterior.measure import FREQUENCY, MEASURE, PREVALENCE
from haplofield.posterior.surface import Surface
from haplofield.sampler.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    model: Model
    particles: Particles  # equally weighted, one chain after another
    log_evidence: Array  # (chain,)
    diagnostics: Diagnostics
    settings: dict[str, Any]  # every option as it was used, in the types of JSON
    frequency: bool = False  # whether its answers are shares of parasites, and not of infections

    @property
    def measure(self) -> str:
        """The word for what its answers are."""
        return FREQUENCY if self.frequency else PREVALENCE

    @property
    def measure_column(self) -> dict[str, str]:
        """For a table of answers. With one clone there is nothing to tell apart."""
        return {MEASURE: self.measure} if self.model.infections.polyclonal else {}

    def of_frequencies(self) -> "Posterior":
        view = replace(self, frequency=True)
        vars(view)["surface"] = self.surface
        return view

    @property
    def chains(self) -> int:
        return len(self.log_evidence)

    @property
    def native(self) -> core.Model:
        return self.model.native

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.model, self.particles)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "surface"}

    @property
    def statistics(self) -> dict[str, Array]:
        """What the sampler recorded of each draw. Empty for a fit of release 0.2.0."""
        return self.diagnostics.statistics
