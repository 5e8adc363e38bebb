"""The options of a sampler, checked, with its defaults filled in."""

from dataclasses import dataclass

from haplofield.arguments import defaults
from haplofield.arguments.checks import one_of, whole_number
from haplofield.errors import InputError
from haplofield.model.model import Model


@dataclass(frozen=True, init=False)
class Settings:
    sampler: str
    particles: int  # θ-particles in each replicate; for the default sampler, its chains' length
    replicates: int  # independent SMC runs, or the default sampler's chains
    inner_particles: int | None  # of PGAS; the default sampler lacks these two
    exact_ancestors: bool | None
    seed: int
    threads: int

    def __init__(
        self,
        *,
        seed: int,
        threads: int,
        sampler: str = "default",
        particles: int | None = None,
        replicates: int | None = None,
        inner_particles: int | None = None,
        exact_ancestors: bool | None = None,
    ) -> None:
        usual = defaults.SAMPLERS[one_of("sampler", sampler, list(defaults.SAMPLERS))]
        particles = usual[0] if particles is None else particles
        replicates = usual[1] if replicates is None else replicates
        if usual_inner := defaults.INNER_PARTICLES.get(sampler):
            inner = usual_inner if inner_particles is None else inner_particles
            inner_particles = whole_number("inner_particles", inner, least=2, most=250)
            exact_ancestors = bool(exact_ancestors) or sampler == "pgas"
        elif inner_particles is not None or exact_ancestors:
            raise InputError(
                "inner_particles and exact_ancestors are for the published sampler and pgas"
            )
        else:
            exact_ancestors = None
        vars(self).update(
            sampler=sampler,
            particles=whole_number("particles", particles, least=4, most=10**6),
            replicates=whole_number("replicates", replicates, least=1, most=1000),
            inner_particles=inner_particles,
            exact_ancestors=exact_ancestors,
            seed=seed,
            threads=threads,
        )

    def check_model(self, model: Model) -> None:
        """The paper's samplers know the paper's model alone."""
        later = model.options.beyond_the_paper()
        if self.sampler != "default" and later:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in later)
            raise InputError(
                f"the {self.sampler} sampler fits the paper's model alone, and cannot take "
                f"{flags}; use the default sampler"
            )
