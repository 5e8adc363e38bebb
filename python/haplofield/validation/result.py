"""The outcome of a cross-validation, and its files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from haplofield.arguments.years import year_text
from haplofield.storage.files import PathLike, write_csv
from haplofield.storage.outputs import output_folder
from haplofield.tables.headers import Layout
from haplofield.tables.reading import read_table
from haplofield.validation.backtest import ADDED, backtest_table
from haplofield.validation.scores import error_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("median", "lower", "upper", "log_score", "pit_lower", "pit_upper")
K_FOLD, LEAVE_FUTURE_OUT, HOLD_OUT_AFTER = "k-fold", "leave-future-out", "hold-out-after"
FILES = PREDICTIONS, ERRORS, FOLDS, PIT = "predictions.csv", "errors.csv", "folds.csv", "pit.png"
BACKTEST, BACKTEST_PLOT = "backtest.csv", "backtest.png"
_FROM_ORIGIN = "predictions_after_{}.csv"
_OF_A_BACKTEST = (*ADDED, "covered")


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

    @cached_property
    def backtest(self) -> pd.DataFrame | None:
        """After `hold_out_after`: the errors of the model and of no change, by origin, by years
        ahead, and apart for counts at a focus, at its edge and far from any."""
        return backtest_table(self.predictions) if is_backtest(self) else None

    def plot(self) -> Figure:
        """The QQ plot of the non-randomised PIT, as a Matplotlib figure."""
        from haplofield.validation.plot import pit_figure

        return pit_figure(self.predictions)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the tables and the plots, and return their paths. `overwrite` replaces files of
        other origin too."""
        from haplofield.answers.style import write_png

        with output_folder(folder, FILES, overwrite=overwrite) as output:
            write_csv(self.predictions, output.stage / PREDICTIONS)
            write_csv(self.errors, output.stage / ERRORS)
            write_csv(self.folds, output.stage / FOLDS)
            write_png(self.plot(), output.stage / PIT)
            names = [*FILES, *_write_backtest(self, output.stage)]
            earlier = [path.name for path in output.folder.glob(_FROM_ORIGIN.format("*"))]
            output.plan(dict.fromkeys([BACKTEST, BACKTEST_PLOT, *earlier]))  # unless written anew
        return [output.folder / name for name in names]

    def __repr__(self) -> str:
        folds = f"{len(self.folds)} fold{'s' * (len(self.folds) > 1)}"
        size = f"{folds}, {len(self.predictions):,} counts"
        return f"<CrossValidation: {size}, MAE {self.errors['MAE'].iloc[-1]:.3f}>"


def _write_backtest(validation: CrossValidation, folder: Path) -> list[str]:
    from haplofield.answers.style import write_png
    from haplofield.validation.plot import backtest_figure

    if (table := validation.backtest) is None:
        return []
    tables, predictions = {BACKTEST: table}, validation.predictions
    for origin in sorted(set(predictions["origin"])) if len(validation.folds) > 1 else ():
        tables[_from_origin(origin)] = predictions[predictions["origin"] == origin]
    for name, rows in tables.items():
        write_csv(rows, folder / name)
    if table.empty:
        return list(tables)
    write_png(backtest_figure(table), folder / BACKTEST_PLOT)
    return [*tables, BACKTEST_PLOT]


def file_names(origins: Sequence[float]) -> list[str]:
    """What a cross-validation may write. Only one that holds out later years has origins."""
    apart = [_from_origin(origin) for origin in origins if len(origins) > 1]
    return [*FILES, BACKTEST, BACKTEST_PLOT, *apart] if origins else list(FILES)


def _from_origin(origin: float) -> str:
    return _FROM_ORIGIN.format(year_text(origin))


def is_backtest(validation: CrossValidation) -> bool:
    """Release 0.4.0 did not describe the counts that it held out after a year."""
    forecast = (validation.folds["scheme"] == HOLD_OUT_AFTER).all()
    return bool(forecast) and set(ADDED) <= set(validation.predictions)


def read_validation(folder: PathLike) -> CrossValidation:
    """The columns of a saved cross-validation that a report needs.

    One saved by release 0.2.0 has no `baseline`, `cautions` or `options`.
    """
    texts, numbers = ("pool", "mutation", "fold"), ("present", "tested", *SCORES)
    layout = Layout(texts + numbers, optional=["baseline", *_OF_A_BACKTEST])
    table = read_table(Path(folder) / PREDICTIONS, layout)
    predictions: dict[str, object] = {name: table.text(name, required=True) for name in texts}
    predictions |= {name: table.numbers(name) for name in numbers}

    later = ["cautions", "options"]
    fits = read_table(Path(folder) / FOLDS, Layout(["fold", "scheme", "converged"], optional=later))
    names = [name for name in ("fold", "scheme", *later) if name in fits]
    folds: dict[str, object] = {name: fits.text(name) for name in names}
    folds["converged"] = [text.casefold() == "true" for text in fits.text("converged")]
    if "options" in folds and "baseline" in table:
        predictions["baseline"] = table.numbers("baseline", {})  # blank where there is none
    if HOLD_OUT_AFTER in list(fits.text("scheme")) and all(x in table for x in _OF_A_BACKTEST):
        predictions["covered"] = [text.casefold() == "true" for text in table.text("covered")]
        predictions |= {name: table.numbers(name, {}) for name in ADDED if name != "stratum"}
        predictions["stratum"] = table.text("stratum")
    return CrossValidation(pd.DataFrame(predictions), pd.DataFrame(folds))
