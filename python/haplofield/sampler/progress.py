"""How far a fit has come. It is a guess, since a sampler sets its own effort as it goes."""

from typing import NamedTuple


class Progress(NamedTuple):
    fraction: float  # it falls back when the sampler finds that it must run longer
    stage: str
    acceptance: float
