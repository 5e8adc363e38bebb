"""What a sampler returns."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from haplofield.model.model import Array, Model
from haplofield.model.particles import Particles
from haplofield.sampler.diagnostics import Diagnostics
from haplofield.sampler.settings import Settings
from haplofield.sampler.verdict import diagnose


@dataclass(frozen=True)
class Sample:
    particles: Particles  # equally weighted, one replicate after another
    chains: int  # replicates, which are ArviZ's chains
    log_evidence: Array  # (chain,)
    diagnostics: Diagnostics
    settings: Settings


def concluded(
    model: Model,
    settings: Settings,
    particles: Particles,
    table: pd.DataFrame,
    log_evidence: Array,
    statistics: dict[str, NDArray[Any]],
) -> Sample:
    """With the verdict on this mixing table. `statistics` are by draw, under ArviZ's names."""
    likelihood = model.native.log_likelihood(particles, settings.threads)
    diverged = float(statistics["diverging"].mean()) if "diverging" in statistics else 0.0
    verdict = diagnose(model, table, log_evidence, settings, diverged)
    verdict = replace(verdict, statistics=statistics | {"composite_log_likelihood": likelihood})
    return Sample(particles, settings.replicates, log_evidence, verdict, settings)
