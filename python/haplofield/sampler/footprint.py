"""The memory that a fit will need at its peak."""

from haplofield.machine.memory import require_memory
from haplofield.model.model import Model
from haplofield.sampler.hmc.axes import has_one_factor
from haplofield.sampler.hmc.draws import most_draws
from haplofield.sampler.settings import Settings

COPIES_OF_DRAWS = 3  # the replicates' own, the joined ones, and those in a file
BYTES_FOR_PAIR = 20  # of pools in one block of the NNGP
FACTORS_IN_THREAD = 14  # tables of NNGP weights, in doubles
CACHE_BYTES, LEAST_CACHED = 3e8, 256  # as in cpp/haplofield/hmc/factor_cache.hpp


def peak_bytes(model: Model, settings: Settings, *, remote: bool = False) -> float:
    """An estimate. With `remote`, other machines take the steps."""
    (pools, k), fields = model.neighbors.shape, model.basis.fields
    particle = 8 * fields * (pools + len(model.eta_shape) + model.design.shape[1])
    particle += 8 * pools * model.infections.polyclonal
    held, tables, factors = settings.particles, 0.0, fields
    information = 0
    if settings.sampler == "default":
        held = most_draws(fields * pools)
        information = fields * particle  # each pool's matrix
        if has_one_factor(model):
            cached = 4 * (k + 4) * pools
            tables, factors = min(max(CACHE_BYTES, LEAST_CACHED * cached), 5000 * cached), 2
    draws = settings.replicates * held * (COPIES_OF_DRAWS * particle + 4 * len(model.row_pool))
    graph = BYTES_FOR_PAIR * pools * (k + 1) * (k + 2) / 2
    thread = FACTORS_IN_THREAD * (k + 1) * 8 * pools * factors + information
    return draws + graph + (0 if remote else tables + settings.threads * thread)


def check_memory(model: Model, settings: Settings, *, remote: bool = False) -> None:
    """Refuse a fit that cannot finish in the memory that is free."""
    fewer = "--basis interactions" if model.basis.order is None else "a lower --order"
    effort = "--replicates" if settings.sampler == "default" else "--particles or --replicates"
    require_memory(
        peak_bytes(model, settings, remote=remote),
        f"a fit of {model.basis.fields:,} fields at {len(model.pools):,} pools",
        f"Use fewer {effort}, or fewer fields ({fewer}).",
    )
