"""How far a fit has come. It is a guess, since the sampler sets its own effort as it goes."""

from typing import NamedTuple

import numpy as np

from haplofield.sampler.replicate import Replicate

# In blocks: what tempering costs, and the evidence; and how long most fits turn out to run.
TEMPERING_BLOCKS = 4
EVIDENCE_BLOCKS = 8
USUAL_BLOCKS = 50


class Progress(NamedTuple):
    fraction: float  # it falls back when the sampler finds that it must run longer
    temperature: float
    acceptance: float
    stage: str


def share_done(replicates: list[Replicate], total: int) -> Progress:
    def fraction(r: Replicate) -> float:
        tempered = r.smc.temperature**0.4  # the early stages take tiny steps in temperature
        if not r.goal:
            return tempered
        blocks = TEMPERING_BLOCKS + max(r.goal, USUAL_BLOCKS) + EVIDENCE_BLOCKS
        return (TEMPERING_BLOCKS * tempered + r.blocks) / blocks

    slowest = min(replicates, key=fraction)
    stages = ("tempering", "warming up", "sampling")
    stage = (slowest.smc.temperature == 1) + (0 < slowest.keep_from <= slowest.blocks)
    return Progress(
        fraction=sum(map(fraction, replicates)) / total,
        temperature=slowest.smc.temperature,
        acceptance=float(np.mean([r.smc.population.acceptance for r in replicates])),
        stage=stages[stage if slowest.goal else 0],
    )
