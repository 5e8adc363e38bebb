"""Maps of haplotype prevalence from pooled genetic data."""

from haplofield.data.cleaning.prepare import prepare
from haplofield.data.cleaning.prepared import Prepared
from haplofield.data.pools import Pools, read_pools
from haplofield.errors import ConvergenceWarning, DataWarning, InputError
from haplofield.model.priors import Priors
from haplofield.results.fit import Fit, load
from haplofield.results.fitting import fit
from haplofield.results.simulation import simulate
from haplofield.version import __version__

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "Pools",
    "Prepared",
    "Priors",
    "__version__",
    "fit",
    "load",
    "prepare",
    "read_pools",
    "simulate",
]
