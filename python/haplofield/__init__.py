"""Maps of haplotype prevalence from pooled genetic data."""

from haplofield.data.pools import Pools, read_pools
from haplofield.errors import ConvergenceWarning, DataWarning, InputError
from haplofield.model.priors import Priors
from haplofield.results.simulation import simulate
from haplofield.version import __version__

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "Pools",
    "Priors",
    "__version__",
    "read_pools",
    "simulate",
]
