"""Maps of haplotype prevalence from pooled genetic data.

Each name is imported when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from haplofield.area.estimate import areas
    from haplofield.area.result import Areas
    from haplofield.cleaning.prepare import prepare
    from haplofield.cleaning.prepared import Prepared
    from haplofield.data.pools import Pools, read_pools
    from haplofield.errors import ConvergenceWarning, DataWarning, InputError
    from haplofield.fitting.fit import fit
    from haplofield.fitting.result import Fit, load
    from haplofield.maps.mapping import map_prevalence
    from haplofield.maps.result import Maps
    from haplofield.model.priors import Priors
    from haplofield.model.simulation import simulate
    from haplofield.posterior.surveys import Surveys
    from haplofield.reporting.report import report
    from haplofield.tables.encoding import text_encoding
    from haplofield.trend.trends import Trends, trends
    from haplofield.validation.cross_validate import cross_validate
    from haplofield.validation.result import CrossValidation
    from haplofield.version import __version__
    from haplofield.workflow.demo import demo
    from haplofield.workflow.outcome import Run
    from haplofield.workflow.run import run

_HOMES = {
    "Areas": "area.result",
    "ConvergenceWarning": "errors",
    "CrossValidation": "validation.result",
    "DataWarning": "errors",
    "Fit": "fitting.result",
    "InputError": "errors",
    "Maps": "maps.result",
    "Pools": "data.pools",
    "Prepared": "cleaning.prepared",
    "Priors": "model.priors",
    "Run": "workflow.outcome",
    "Surveys": "posterior.surveys",
    "Trends": "trend.trends",
    "__version__": "version",
    "areas": "area.estimate",
    "cross_validate": "validation.cross_validate",
    "demo": "workflow.demo",
    "fit": "fitting.fit",
    "load": "fitting.result",
    "map_prevalence": "maps.mapping",
    "prepare": "cleaning.prepare",
    "read_pools": "data.pools",
    "report": "reporting.report",
    "run": "workflow.run",
    "simulate": "model.simulation",
    "text_encoding": "tables.encoding",
    "trends": "trend.trends",
}

__all__ = [
    "Areas",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Fit",
    "InputError",
    "Maps",
    "Pools",
    "Prepared",
    "Priors",
    "Run",
    "Surveys",
    "Trends",
    "__version__",
    "areas",
    "cross_validate",
    "demo",
    "fit",
    "load",
    "map_prevalence",
    "prepare",
    "read_pools",
    "report",
    "run",
    "simulate",
    "text_encoding",
    "trends",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'haplofield' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"haplofield.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
