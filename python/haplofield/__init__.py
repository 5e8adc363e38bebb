"""Maps of haplotype prevalence from pooled genetic data."""

from haplofield.data.cleaning.prepare import prepare
from haplofield.data.cleaning.prepared import Prepared
from haplofield.data.pools import Pools, read_pools
from haplofield.errors import ConvergenceWarning, DataWarning, InputError
from haplofield.model.priors import Priors
from haplofield.results.cv.run import cross_validate
from haplofield.results.cv.validation import CrossValidation
from haplofield.results.demonstration import demo
from haplofield.results.fit import Fit, load
from haplofield.results.fitting import fit
from haplofield.results.maps.maps import Maps
from haplofield.results.maps.run import map_prevalence
from haplofield.results.reporting.run import report
from haplofield.results.simulation import simulate
from haplofield.results.trend.run import Trends, trends
from haplofield.version import __version__

__all__ = [
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Fit",
    "InputError",
    "Maps",
    "Pools",
    "Prepared",
    "Priors",
    "Trends",
    "__version__",
    "cross_validate",
    "demo",
    "fit",
    "load",
    "map_prevalence",
    "prepare",
    "read_pools",
    "report",
    "simulate",
    "trends",
]
