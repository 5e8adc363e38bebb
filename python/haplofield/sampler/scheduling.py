"""Running a fit by the sampler that its settings name."""

from collections.abc import Callable

from haplofield.machine.executor import Scheduler
from haplofield.model.model import Model
from haplofield.sampler import replicates
from haplofield.sampler.checkpoint import Checkpoint
from haplofield.sampler.hmc import sampling
from haplofield.sampler.progress import Progress
from haplofield.sampler.sample import Sample
from haplofield.sampler.settings import Settings


def sample(
    model: Model,
    settings: Settings,
    *,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: Checkpoint | None = None,
    scheduler: Scheduler = None,
    evidence: bool = True,
) -> Sample:
    """Draw from the posterior, going on from the checkpoint's state if it has one. The result is
    the same on any number of threads, and on a cluster."""
    if settings.sampler == "default":
        return sampling.sample(model, settings, progress, checkpoint, scheduler, evidence)
    return replicates.sample(model, settings, progress, checkpoint, scheduler, evidence)
