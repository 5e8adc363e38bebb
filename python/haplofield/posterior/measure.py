"""Which share an answer gives: of the infections, or of the parasites.

With one clone in an infection the two are the same, and an answer has no column `measure`.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

MEASURE, PREVALENCE, FREQUENCY = "measure", "prevalence", "frequency"
COUNTED = "share of samples counted"  # what a fit expects of a count, however it is read

_NOTES = {
    PREVALENCE: "Prevalence is the share of infections, mixed ones included.",
    FREQUENCY: "Frequency is the share of parasites. Surveys count infections, not parasites.",
}

Answer = pd.DataFrame | Mapping[Any, Any]  # a table, or the attributes of a map


def measure_of(answer: Answer) -> str:
    if MEASURE not in answer:
        return PREVALENCE
    is_frequency = pd.Series(answer[MEASURE]).eq(FREQUENCY).any()
    return FREQUENCY if is_frequency else PREVALENCE


def titled(title: str, answer: Answer) -> str:
    """For a picture that has no caption of its own."""
    return f"{title}: {measure_of(answer)}" if MEASURE in answer else title


def measure_note(answer: Answer) -> list[str]:
    """For a caption: a sentence, where there is something to tell apart."""
    return [_NOTES[measure_of(answer)]] * (MEASURE in answer)
