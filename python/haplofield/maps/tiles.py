"""The work on one tile of cells, which may be done on another machine."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.answers.rules import Rule, exceedance_name, percent
from haplofield.genetics.labels import Label
from haplofield.posterior.change import CHANGES, yearly_changes
from haplofield.posterior.draws import Posterior
from haplofield.posterior.prediction import SUMMARIES, prevalence_draws, summarize


@dataclass(frozen=True)
class Job:
    """What every tile shares."""

    posterior: Posterior
    haplotypes: list[Label]
    thresholds: list[float]
    rules: list[Rule]
    change: bool
    level: float
    draws: int
    smooth: bool
    seed: int
    threads: int | None

    def layers(self) -> list[tuple[str, str, str]]:
        """The map, variable and description of each row of a tile's result."""
        layers = []
        interval = f"end of the {percent(self.level)} credible interval for the"
        kinds = ["mean", "median", f"lower {interval}", f"upper {interval}"]
        measure = self.posterior.measure
        said = f" ({measure})" * bool(self.posterior.measure_column)
        for label in map(str, self.haplotypes):
            for name, kind in zip(SUMMARIES, kinds, strict=True):
                layers.append((label, name, f"{kind} {measure} of {label}"))
            for t in self.thresholds:
                description = f"probability that {label} > {percent(t)}{said}"
                layers.append((label, exceedance_name(t), description))
        layers += [(r.text, "probability", f"probability that {r.text}{said}") for r in self.rules]
        return layers + [
            (label, name, f"{kind} yearly change in the log odds of {label}{said}")
            for label in map(str, self.haplotypes if self.change else [])
            for name, kind in zip(CHANGES, kinds[1:], strict=True)
        ]


def predict_tile(job: Job, places: pd.DataFrame) -> NDArray[np.float32]:
    """(layer, place), in the order of `job.layers()`."""
    needed = list(dict.fromkeys(job.haplotypes + [h for r in job.rules for h in r.haplotypes]))
    result = np.empty((len(job.layers()), len(places)), dtype=np.float32)
    chunks = prevalence_draws(
        job.posterior,
        places,
        needed,
        draws=job.draws,
        smooth=job.smooth,
        seed=job.seed,
        threads=job.threads,
    )
    for rows, chunk in chunks:
        draws = {haplotype: chunk.prevalence[:, i] for i, haplotype in enumerate(needed)}
        layers = []
        for haplotype in job.haplotypes:
            summary = summarize(draws[haplotype], job.level)
            layers += [summary[name] for name in SUMMARIES]
            layers += [(draws[haplotype] > t).mean(axis=1) for t in job.thresholds]
        layers += [rule.probability(draws) for rule in job.rules]
        result[: len(layers), rows] = layers
    if job.change and job.haplotypes:
        changes = yearly_changes(
            job.posterior,
            places,
            job.haplotypes,
            job.level,
            draws=job.draws,
            seed=job.seed,
            threads=job.threads,
        )
        result[-changes[0].size :] = changes.reshape(len(places), -1).T
    return result
