"""The memory that a fit will need at its peak."""

from haplofield.memory import require_memory
from haplofield.model.model import Model
from haplofield.sampler.effort import MOST_DRAWS
from haplofield.sampler.settings import Settings

CHAINS_IN_REPLICATE = 2
COPIES_OF_DRAWS = 5  # the replicates' own, the joined ones, and those in the diagnostics or a file
BYTES_FOR_PAIR = 20  # of pools in one block of the NNGP
FACTORS_IN_THREAD = 14  # tables of NNGP weights, in doubles


def peak_bytes(model: Model, settings: Settings, *, remote: bool = False) -> float:
    """An estimate. With `remote`, other machines take the steps."""
    pools, k = model.neighbors.shape
    particle = 8 * model.basis.fields * (pools + 4 + model.design.shape[1])
    held = settings.particles
    if settings.sampler == "default":
        held += CHAINS_IN_REPLICATE * MOST_DRAWS
    draws = COPIES_OF_DRAWS * settings.replicates * held * particle
    graph = BYTES_FOR_PAIR * pools * (k + 1) * (k + 2) / 2
    thread = FACTORS_IN_THREAD * (k + 1) * particle
    if settings.sampler == "default":
        thread += model.basis.fields * particle  # each pool's information matrix
    return draws + graph + (0 if remote else settings.threads * thread)


def check_memory(model: Model, settings: Settings, *, remote: bool = False) -> None:
    """Refuse a fit that cannot finish in the memory that is free."""
    fewer = "--basis interactions" if model.basis.order is None else "a lower --order"
    require_memory(
        peak_bytes(model, settings, remote=remote),
        f"a fit of {model.basis.fields:,} fields at {len(model.pools):,} pools",
        f"Use fewer --particles or --replicates, or fewer fields ({fewer}).",
    )
