"""The outcome of a cross-validation, and its files."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from haplofield.files import PathLike, write_csv
from haplofield.outputs import make_folder
from haplofield.tables.headers import Layout
from haplofield.tables.reading import read_table
from haplofield.validation.scores import error_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("median", "lower", "upper", "log_score", "pit_lower", "pit_upper")
K_FOLD, LEAVE_FUTURE_OUT, HOLD_OUT_AFTER = "k-fold", "leave-future-out", "hold-out-after"
FILES = PREDICTIONS, ERRORS, FOLDS, PIT = "predictions.csv", "errors.csv", "folds.csv", "pit.png"


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well held-out counts were predicted. Made by `cross_validate`.

    `predictions` has a row for each held-out count, and `folds` a row for each fit, with its
    verdict on convergence, its cautions and the model's options.
    """

    predictions: pd.DataFrame
    folds: pd.DataFrame

    @cached_property
    def errors(self) -> pd.DataFrame:
        """For each observed haplotype, then for `all` counts: n, ME, MAE, log score, coverage, the
        intervals' mean width, and the MAE of a distance-weighted mean of neighbours."""
        return error_table(self.predictions)

    def plot(self) -> Figure:
        """The QQ plot of the non-randomised PIT, as a Matplotlib figure."""
        from haplofield.validation.plot import pit_figure

        return pit_figure(self.predictions)

    def save(self, folder: PathLike) -> list[Path]:
        """Write the three tables and the PIT plot, and return their paths."""
        from haplofield.answers.style import write_png

        folder = make_folder(folder)
        write_csv(self.predictions, folder / PREDICTIONS)
        write_csv(self.errors, folder / ERRORS)
        write_csv(self.folds, folder / FOLDS)
        write_png(self.plot(), folder / PIT)
        return [folder / name for name in FILES]

    def __repr__(self) -> str:
        folds = f"{len(self.folds)} fold{'s' * (len(self.folds) > 1)}"
        size = f"{folds}, {len(self.predictions):,} counts"
        return f"<CrossValidation: {size}, MAE {self.errors['MAE'].iloc[-1]:.3f}>"


def read_validation(folder: PathLike) -> CrossValidation:
    """The columns of a saved cross-validation that a report needs.

    One saved by release 0.2.0 has no `baseline`, `cautions` or `options`.
    """
    texts, numbers = ("pool", "mutation", "fold"), ("present", "tested", *SCORES)
    table = read_table(Path(folder) / PREDICTIONS, Layout(texts + numbers, optional=["baseline"]))
    predictions: dict[str, object] = {name: table.text(name, required=True) for name in texts}
    predictions |= {name: table.numbers(name) for name in numbers}

    later = ["cautions", "options"]
    fits = read_table(Path(folder) / FOLDS, Layout(["fold", "scheme", "converged"], optional=later))
    names = [name for name in ("fold", "scheme", *later) if name in fits]
    folds: dict[str, object] = {name: fits.text(name) for name in names}
    folds["converged"] = [text.casefold() == "true" for text in fits.text("converged")]
    if "options" in folds and "baseline" in table:
        predictions["baseline"] = table.numbers("baseline", {})  # blank where there is none
    return CrossValidation(pd.DataFrame(predictions), pd.DataFrame(folds))
