"""A covariate from a table by country and year."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.errors import InputError
from haplofield.geography.countries import find_country
from haplofield.tables.cells import is_missing, to_text
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout, name_key
from haplofield.tables.reading import Source, read_table

_CODE_HEADERS = ("iso3", "iso", "iso code", "iso a3", "country code", "iso2")
_LAYOUT = Layout(
    ["country"],
    optional=["year", "code"],
    spellings={
        "country": ("country name", "name 0", "admin0", *_CODE_HEADERS, "name", "pays"),
        "code": _CODE_HEADERS,
    },
)


@dataclass(frozen=True)
class CountryTable:
    """Values with a row for each country key and a column for each year."""

    name: str
    years: tuple[int, ...]
    values: pd.DataFrame

    @classmethod
    def open(cls, source: Source, covariate: str, column: str | None) -> Self:
        """Read a row per country and year, or a row per country with a column per year or not."""
        table = read_table(source, _LAYOUT)
        keys = country_keys(table.text("country"))
        if "code" in table:
            codes = [find_country(key) for key in country_keys(table.text("code"))]
            keys = np.array([code or key for code, key in zip(codes, keys, strict=True)], object)
        wide = [name for name in table.frame.columns if re.fullmatch(r"(19|20)\d\d", name)]
        years: dict[str, Any]
        if wide and "year" not in table and column is None:
            years = {name: int(name) for name in wide}
        else:
            by_row = np.floor(table.years()).astype(int) if "year" in table else 0
            years = {_value_column(table, covariate, column): by_row}
        long = pd.concat(
            pd.DataFrame({"key": keys, "year": year, "value": _values(table, name)}, table.rows)
            for name, year in years.items()
        )
        long = long[long["value"].notna() & (long["key"] != "")].drop_duplicates()
        if long.empty:
            raise InputError(f"{table.name} has no values for {covariate}")
        for row in long.index[long.duplicated(["key", "year"])][:1]:
            country = to_text(table.frame.at[row, "country"])
            raise table.error(row, f"{country} has a second, different value for one year")
        values = long.pivot(index="key", columns="year", values="value")
        return cls(table.name, tuple(int(year) for year in values.columns if year), values)

    def read(self, layer: int, keys: NDArray[np.object_]) -> NDArray[np.float64]:
        """The values of one year for some country keys; NaN for those not in the table."""
        return self.values.iloc[:, layer].reindex(keys).to_numpy(dtype=float)


def country_keys(names: NDArray[Any]) -> NDArray[np.object_]:
    """What to match countries by: the code, or for a name we do not know, the name itself."""
    codes, distinct = pd.factorize(names.astype(object))
    texts = [to_text(name) for name in distinct]
    # NA is Namibia only among other codes of two letters.
    coded = all(len(text) == 2 for text in texts if text) and len(set(texts) - {""}) > 1
    texts = ["" if is_missing(text) and not (coded and text == "NA") else text for text in texts]
    keys = [find_country(text) or name_key(text) for text in texts]
    return np.array([*keys, ""], dtype=object)[codes]


def _value_column(table: Table, covariate: str, chosen: str | None) -> str:
    others = [name for name in table.frame.columns if name not in ("country", "year", "code")]
    key = name_key(chosen or covariate)
    named = [name for name in others if name_key(name) == key]
    if named:
        return named[0]
    means = [name for name in others if name_key(name).endswith(("mean", "value"))]
    own = [name for name in means if name_key(name).startswith(key)]
    for candidates in (own, means, others):
        if chosen is None and len(candidates) == 1:
            return candidates[0]
    numeric = [name for name in others if table.carried(name).dtype.kind in "iuf"]
    if chosen is None and len(numeric) == 1:
        return numeric[0]
    cause = f"has no column {chosen!r}" if chosen else f"has no one column for {covariate}"
    raise InputError(
        f"{table.name} {cause}; choose with {covariate}=PATH#COLUMN among: "
        + (", ".join(numeric or others) or "(it has no other columns)")
    )


def _values(table: Table, column: str) -> NDArray[np.float64]:
    """A blank cell is no value, but any other cell must be a number."""
    problems: Problems = {}
    values = table.numbers(column, problems)
    for row, cause in problems.items():
        if not cause.endswith("is missing"):
            raise table.error(row, cause)
    return values
