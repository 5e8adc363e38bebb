"""What a user must be told beside an answer."""

import warnings

from haplofield.errors import ConvergenceWarning
from haplofield.fitting.result import Fit


def warn_if_unconverged(fit: Fit) -> None:
    """A fit may be used long after its own warning has scrolled away."""
    if not fit.diagnostics.converged:
        warnings.warn(fit.diagnostics.verdict, ConvergenceWarning, stacklevel=3)
