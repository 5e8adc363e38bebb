"""Pools: the checked counts that a model is fitted to."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments.limits import MAX_POOLS
from haplofield.data.future import in_the_future
from haplofield.data.positives import only_positives
from haplofield.errors import DataWarning, InputError
from haplofield.genetics.calls import LabelError, Term, read_terms
from haplofield.genetics.inference import markers_for
from haplofield.genetics.labels import Label, bit_masks, parse_label, simplest_first
from haplofield.genetics.markers import Choice, Marker, MarkerSpec, parse_choice
from haplofield.tables.columns import Table
from haplofield.tables.encoding import text_encoding
from haplofield.tables.headers import Layout
from haplofield.tables.reading import Source, read_table
from haplofield.tables.tidy import COUNT_COLUMNS, MIXED, SITE_COLUMNS, TIDY

_PREPARE_HINT = "; `haplofield prepare` leaves such rows out and accounts for them"


@dataclass(frozen=True, eq=False, repr=False)
class Pools:
    """Counts of haplotypes in pools of samples. Made by `read_pools` and `prepare`.

    `table` has one count a row, ordered by year, pool and label, and `markers` are the markers
    that its labels refer to. The length is the number of pools.
    """

    markers: tuple[Marker, ...]
    table: pd.DataFrame
    _source: str
    _source_rows: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self._first_rows)

    def __repr__(self) -> str:
        markers = ", ".join(map(str, self.markers))
        return f"<Pools: {len(self):,} pools, {len(self.table):,} counts of {markers}>"

    @cached_property
    def sites(self) -> pd.DataFrame:
        """One row a pool, by year and then id: its place, its year and the extra columns."""
        sites = self.table.drop(columns=[*COUNT_COLUMNS, MIXED], errors="ignore")
        return sites.iloc[self._first_rows].reset_index(drop=True)

    @cached_property
    def row_pool(self) -> NDArray[np.int32]:
        """For each row of `table`, its pool's row in `sites`."""
        return pd.factorize(self.table["pool"])[0].astype(np.int32)

    @property
    def labels(self) -> tuple[Label, ...]:
        """The distinct labels of `table`, the simplest first."""
        return self._labelled[0]

    @property
    def row_label(self) -> NDArray[np.int32]:
        """For each row of `table`, its label's place in `labels`."""
        return self._labelled[1]

    @property
    def row_care(self) -> NDArray[np.int32]:
        """For each row of `table`, the markers that its label names: bit g is marker g.

        Like `row_value`, it needs one mutant at each codon, and no groups or unions.
        """
        return self._masks[0]

    @property
    def row_value(self) -> NDArray[np.int32]:
        """For each row of `table`, the markers at which its label is mutant."""
        return self._masks[1]

    def covariates(self, names: Sequence[str]) -> NDArray[np.float64]:
        """The named columns as numbers, with shape (pool, covariate)."""
        table = Table(self._source, self.table.set_axis(self._source_rows), TIDY)
        available = [c for c in self.table.columns if c not in ("pool", *COUNT_COLUMNS)]
        values = np.empty((len(self), len(names)))
        for position, name in enumerate(names):
            found = Layout([name]).locate(available)
            if not found:
                extra = ", ".join(c for c in available if c not in SITE_COLUMNS)
                raise InputError(
                    f"{self._source} has no column for the covariate {name!r}; "
                    + (f"its extra columns are: {extra}" if extra else "it has no extra columns")
                )
            column = table.numbers(available[found[name]])
            _check_constant(table, name, column, self._first_rows[self.row_pool])
            values[:, position] = column[self._first_rows]
        return values

    def subset(self, pool_ids: Iterable[str]) -> "Pools":
        """The pools with these ids, under the same markers."""
        wanted = {pool_ids} if isinstance(pool_ids, str) else set(map(str, pool_ids))
        if unknown := wanted.difference(self.sites["pool"]):
            raise InputError(f"{self._source} has no pool {min(unknown)!r}")
        if not wanted:
            raise InputError("a subset needs at least one pool")
        keep = self.table["pool"].isin(wanted).to_numpy()
        table = self.table[keep].reset_index(drop=True)
        return replace(self, table=table, _source_rows=self._source_rows[keep])

    @cached_property
    def _first_rows(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.row_pool, prepend=-1))

    @cached_property
    def _labelled(self) -> tuple[tuple[Label, ...], NDArray[np.int32]]:
        codes, texts = pd.factorize(self.table["mutation"])
        parsed = [parse_label(text, self.markers) for text in texts]
        places = {label: at for at, label in enumerate(simplest_first(parsed))}
        return tuple(places), np.array([places[label] for label in parsed], np.int32)[codes]

    @cached_property
    def _masks(self) -> NDArray[np.int32]:
        masks = np.array([bit_masks(label, self.markers) for label in self.labels], np.int32)
        return np.ascontiguousarray(masks[self.row_label].T)


def read_pools(
    source: Source, markers: MarkerSpec | None = None, *, encoding: str | None = None
) -> Pools:
    """Read a tidy table: one count a row, as `pool, lat, lon, year, mutation, present, tested`.

    `source` is a text file, a workbook or a DataFrame. `markers` is a preset such as "dhps3" or
    a list such as "dhps:A437G,dhps:K540E"; left out, it is inferred from the labels. The presets
    "k13" and "sp10" keep only the alleles that the table reports.
    `encoding` is that of a text file that is not UTF-8.
    No row is dropped: the first that cannot be used raises InputError.
    """
    choice = None if markers is None else parse_choice(markers)
    with text_encoding(encoding):
        table = read_table(source, TIDY)
    ids = table.text("pool", required=True)
    codes = pd.factorize(ids)[0]
    check_pool_count(codes.max() + 1, table.name)
    site = {"lat": table.latitudes(), "lon": table.longitudes(), "year": table.years()}
    first_rows = np.unique(codes, return_index=True)[1][codes]
    for name, values in site.items():
        _check_constant(table, name, values, first_rows)
    chosen, labels = _read_labels(table, choice)
    present, tested = _read_counts(table)
    columns = {"pool": ids, **site, "mutation": labels, "present": present, "tested": tested}
    frame = pd.DataFrame(columns | carried_columns(table), index=table.rows)
    _warn_of_repeats(frame, table.name)
    for caution in filter(None, [only_positives(frame), in_the_future(frame)]):
        warnings.warn(f"{table.name}: {caution}", DataWarning, stacklevel=2)
    return ordered_pools(frame, chosen, table.name)


def source_name(pools: Pools) -> str:
    """The file that pools were read from, or another name for where they came from."""
    return pools._source


def mixed_counts(pools: Pools) -> NDArray[np.float64]:
    """For each count, the mixed infections among those present, or NaN where it does not tell."""
    mixed = np.full(len(pools.table), np.nan)
    if MIXED not in pools.table:
        return mixed
    column = pools.table[MIXED]
    told = (column.notna() & (column != "")).to_numpy()
    table = Table(pools._source, pools.table[told].set_axis(pools._source_rows[told]), TIDY)
    mixed[told], present = table.counts(MIXED), pools.table["present"].to_numpy()
    for at in np.flatnonzero(mixed > present)[:1]:
        cause = (
            f"mixed ({mixed[at]:.0f}) is greater than present ({present[at]}), which includes it"
        )
        raise table.error(pools._source_rows[at], cause)
    return mixed


def ordered_pools(frame: pd.DataFrame, markers: tuple[Marker, ...], source: str) -> Pools:
    """Pools from checked rows that are indexed by their source row numbers."""
    keys = ["year", "pool", *COUNT_COLUMNS]
    if frame.duplicated(keys).any():  # only then can an extra column decide the order
        keys += [column for column in frame.columns if column not in keys]
    frame = frame.sort_values(keys, kind="stable")
    return Pools(markers, frame.reset_index(drop=True), source, frame.index.to_numpy())


def carried_columns(table: Table) -> dict[str, np.ndarray]:
    """The columns of a tidy table beyond the required ones, under lower-case names."""
    extra = [name for name in table.frame.columns if name not in TIDY.required]
    return {name.lower(): table.carried(name) for name in extra}


def check_pool_count(count: int, source: str) -> None:
    """Refuse more pools than the limit."""
    if count > MAX_POOLS:
        raise InputError(f"{source} has {count:,} pools, more than the limit of {MAX_POOLS:,}")


def _read_labels(
    table: Table, choice: Choice | None
) -> tuple[tuple[Marker, ...], NDArray[np.object_]]:
    codes, texts = pd.factorize(table.text("mutation", required=True))
    terms: list[Term] = []
    labels = []
    text = ""
    try:
        for text in texts:
            terms += read_terms(text)
        markers = markers_for(terms, choice)
        for text in texts:
            labels.append(parse_label(text, markers).text)
    except LabelError as error:
        row = table.rows[(texts[codes] == text).argmax()]
        hint = "" if "prepare" in str(error) else _PREPARE_HINT
        raise table.error(row, f"{error}{hint}") from None
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    return markers, np.array(labels, dtype=object)[codes]


def _read_counts(table: Table) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    present, tested = (table.counts(name).astype(np.int64) for name in ("present", "tested"))
    for at in np.flatnonzero(present > tested)[:1]:
        cause = f"present ({present[at]}) is greater than tested ({tested[at]})"
        raise table.error(table.rows[at], cause)
    for at in np.flatnonzero(tested == 0)[:1]:
        raise table.error(table.rows[at], f"tested is 0{_PREPARE_HINT}")
    return present, tested


def _check_constant(
    table: Table, name: str, values: NDArray[np.float64], first_rows: NDArray[np.intp]
) -> None:
    for at in np.flatnonzero(values != values[first_rows])[:1]:
        first = first_rows[at]
        raise table.error(
            table.rows[at],
            f"pool {table.text('pool')[at]!r} has {name} {values[at]} here but {values[first]} in "
            f"row {table.rows[first]}; a pool has one place, one year and one value of a covariate",
        )


def _warn_of_repeats(frame: pd.DataFrame, source: str) -> None:
    repeats = frame[frame.duplicated(["pool", "mutation"])]
    if len(repeats):
        pool, label = repeats.iloc[0][["pool", "mutation"]]
        warnings.warn(
            f"{source}, row {repeats.index[0]}: pool {pool!r} already has a count of {label!r} "
            f"({len(repeats):,} such rows in all). All are used; `haplofield prepare` merges them.",
            DataWarning,
            stacklevel=3,
        )
