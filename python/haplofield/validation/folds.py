"""Splitting pools into training and test sets. A pool is never divided."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from haplofield.arguments.checks import whole_number
from haplofield.arguments.years import Years, parse_years, year_text
from haplofield.data.pools import Pools
from haplofield.errors import DataWarning, InputError
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.reading import Source, read_table
from haplofield.validation.backtest import HORIZON

Folds: TypeAlias = int | Source | Mapping[str, int | str]

LEAST_TRAINING_SHARE = 0.2  # of the pools lie before the first year that is tested by default
_YEARS_BACK = (6, 4, 2)  # from the last survey to the usual origins of a backtest

_LAYOUT = Layout(["pool", "fold"], spellings={"fold": ("fold id", "fold number", "cv fold")})


@dataclass(frozen=True)
class Fold:
    name: str
    training: tuple[str, ...]
    test: tuple[str, ...]
    origin: float | None = None  # of a forecast: the last year that is fitted


def k_folds(pools: Pools, folds: Folds, seed: int) -> list[Fold]:
    """Hold out each fold in turn. `folds` is their number, or gives the fold of each pool."""
    ids = pools.sites["pool"].to_numpy()
    if isinstance(folds, Real):
        if len(ids) < 2:
            raise InputError("cross-validation needs at least two pools")
        k = whole_number("folds", folds, least=2, most=len(ids))
        names = (np.random.default_rng(seed).permutation(len(ids)) % k + 1).astype(str)
    else:
        if isinstance(folds, Mapping):
            folds = pd.DataFrame({"pool": list(folds), "fold": list(folds.values())})
        names = _read_folds(folds, list(ids))  # type: ignore[arg-type]
    return [
        Fold(name, tuple(ids[names != name]), tuple(ids[names == name]))
        for name in sorted(set(names.tolist()), key=lambda name: (len(name), name))
    ]


def future_folds(pools: Pools, years: Years | None) -> list[Fold]:
    """Test on each calendar year in turn, after training on all earlier ones."""
    ids, year = pools.sites["pool"].to_numpy(), np.floor(pools.sites["year"].to_numpy(float))
    if year[0] == year[-1]:
        raise InputError(f"leave-future-out needs two years, but every pool is from {year[0]:.0f}")
    if years is None:
        enough = year[math.ceil(LEAST_TRAINING_SHARE * len(year)) - 1]
        chosen = np.unique(year[year > enough]).tolist() or [year[-1]]
    else:
        chosen = parse_years(years)
        if chosen[0] <= year[0]:
            raise InputError(f"there are no pools before {year_text(chosen[0])} to train on")
        empty = ", ".join(year_text(y) for y in chosen if y not in year)
        chosen = [y for y in chosen if y in year]
        if not chosen:
            raise InputError(f"there are no pools to test in {empty}")
        if empty:
            warnings.warn(f"there are no pools to test in {empty}", DataWarning, stacklevel=3)
    return [Fold(year_text(y), tuple(ids[year < y]), tuple(ids[year == y])) for y in chosen]


def later_folds(pools: Pools, origins: Years) -> list[Fold]:
    """For each origin, train on the pools whose year is at most it, and test on all the others."""
    return [_later_fold(pools, origin) for origin in parse_years(origins)]


def usual_origins(pools: Pools) -> list[float]:
    """Years to forecast from. Each has enough pools up to it, and some soon after it."""
    year = pools.sites["year"].to_numpy(float)
    origins = [
        origin
        for origin in np.floor(year[-1]) - _YEARS_BACK
        if (year <= origin).mean() >= LEAST_TRAINING_SHARE
        and year[year > origin].min() <= origin + HORIZON
    ]
    if not origins:
        raise InputError(
            "a backtest needs a fifth of the surveys to be at least two years older than the last, "
            f"and some in the {HORIZON} years after them; leave out --backtest"
        )
    return [float(origin) for origin in origins]


def _later_fold(pools: Pools, origin: float) -> Fold:
    ids, year = pools.sites["pool"].to_numpy(), pools.sites["year"].to_numpy(float)
    later, name = year > origin, year_text(origin)
    if later.all() or not later.any():
        lacking = f"up to {name} to train on" if later.all() else f"after {name} to test"
        span = f"{year_text(year[0])} to {year_text(year[-1])}"
        raise InputError(f"there are no pools {lacking}; their years run from {span}")
    return Fold(f"after {name}", tuple(ids[~later]), tuple(ids[later]), origin)


def _read_folds(source: Source, ids: list[str]) -> np.ndarray:
    """The fold of each of `ids`. A pool may be listed many times, as in a tidy table."""
    table = read_table(source, _LAYOUT)
    listed = zip(table.rows, table.text("pool", required=True), _fold_names(table), strict=True)
    folds: dict[str, str] = {}
    for row, pool, name in listed:
        if folds.setdefault(pool, name) != name:
            raise table.error(row, f"pool {pool!r} is in fold {name} and in fold {folds[pool]}")
    if missing := sorted(set(ids).difference(folds)):
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(f"{table.name} gives no fold for pool {missing[0]!r}{more}")
    if extra := sorted(set(folds).difference(ids)):
        warnings.warn(
            f"{table.name} has folds for pools that are not in the data: {extra[0]!r}"
            + (f" and {len(extra) - 1:,} more" if len(extra) > 1 else ""),
            DataWarning,
            stacklevel=4,
        )
    names = np.array([folds[pool] for pool in ids])
    if len(set(names)) < 2:
        raise InputError(f"{table.name} puts every pool in one fold, which leaves none to train on")
    return names


def _fold_names(table: Table) -> list[str]:
    """Folds are all numbers, however a spreadsheet wrote them, or all names."""
    texts = table.text("fold", required=True)
    problems: Problems = {}
    numbers = table.numbers("fold", problems)
    for row, text in zip(table.rows, texts, strict=True):
        if is_missing(text) or text.startswith("#"):
            raise table.error(row, "fold is missing")
    if len(problems) == len(table):
        return list(texts)
    for row, cause in problems.items():
        raise table.error(row, f"{cause}, as other folds are")
    return [f"{number:.15g}" for number in numbers]
