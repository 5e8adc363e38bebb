"""Checks of single options. Each returns the value, or raises an InputError that names it."""

import math
import secrets
from collections.abc import Sequence
from numbers import Integral, Real

from haplofield.errors import InputError
from haplofield.machine.cores import usable_cores


def whole_number(name: str, value: object, *, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    limits = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {limits}, not {value!r}")


def number_between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """A number strictly between `low` and `high`."""
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    limits = f"above {low:g}" if high == math.inf else f"above {low:g} and below {high:g}"
    raise InputError(f"{name} must be a number {limits}, not {value!r}")


def one_of(name: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        listed = " or ".join(choices) if len(choices) < 3 else f"one of {', '.join(choices)}"
        raise InputError(f"{name} must be {listed}, not {value!r}")
    return value


def choose_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that is short enough to type again."""
    if seed is None:
        return secrets.randbelow(10**9)
    return whole_number("seed", seed, least=0, most=2**63 - 1)


def choose_threads(threads: int | None) -> int:
    """The number given, or that of the cores this process may use."""
    if threads is not None:
        return whole_number("threads", threads, least=1, most=1024)
    return usable_cores()
