"""Moved to `haplofield.rounding`."""

from haplofield.rounding import rounded

__all__ = ["rounded"]
