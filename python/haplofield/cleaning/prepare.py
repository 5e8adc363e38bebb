"""`prepare`: the cleaning rules in their order. docs/cleaning.md describes them."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from haplofield.checks import one_of
from haplofield.cleaning import options
from haplofield.cleaning.attach import attach_covariate
from haplofield.cleaning.consistency import drop_inconsistent
from haplofield.cleaning.coordinates import check_coordinates
from haplofield.cleaning.counts import drop_repeats, match_labels, resolve_mixed
from haplofield.cleaning.prepared import Prepared, tally
from haplofield.cleaning.selection import BAD_CELL, select, separate_pools
from haplofield.cleaning.stave_counts import count_variants
from haplofield.data.pools import check_pool_count, ordered_pools
from haplofield.errors import InputError
from haplofield.genetics.calls import UNREADABLE
from haplofield.genetics.labels import Haplotype, format_label
from haplofield.genetics.markers import Marker, MarkerSpec, parse_markers
from haplofield.geography.countries import parse_region
from haplofield.geography.covariates import open_covariate
from haplofield.sources.account import LEFT_OUT, Account, Entry, plural
from haplofield.sources.records import SPREADSHEET, Records, read_spreadsheet
from haplofield.sources.stave import COUNTS, read_stave, stave_tables, warn_of_access
from haplofield.sources.wwarn import WWARN, read_wwarn
from haplofield.tables.reading import Source, read_table
from haplofield.tables.tidy import TIDY
from haplofield.years import Span, parse_span


def prepare(
    source: Source | Mapping[str, Source],
    markers: MarkerSpec | None = None,
    *,
    region: str | Sequence[str] | None = None,
    years: Span | None = None,
    study_window: int | None = None,
    mixed: str = "mutant",
    inconsistent: str = "drop",
    coordinates: str = "warn",
    covariates: Mapping[str, Source] | None = None,
) -> Prepared:
    """Turn a WWARN export, a STAVE data set or a tidy table into pools, accounting for every row.

    Args:
        source: A file or DataFrame. For STAVE: a folder, a workbook, or a mapping with the
            tables "counts" and "surveys".
        markers: A preset or a list such as "dhps:A437G,dhps:K540E"; inferred if left out.
        region: Regions such as "sub-saharan-africa", and countries. The default is everywhere.
        years: Keep the studies that touch these years: "2005-2015", (2005, None) or "all".
            The default is from 2000 for a WWARN export, and all otherwise.
        study_window: The most calendar years that a study may span. The default is 3 for a
            WWARN export, and any number otherwise.
        mixed: Count a mixed infection as "mutant" or "wild", or "exclude" the sample.
        inconsistent: "drop" or "keep" a pool whose counts contradict each other.
        coordinates: "warn" of, "fix" or "drop" a site that lies outside its country.
        covariates: For each name, a folder of yearly GeoTIFFs, one GeoTIFF, or a table by
            country and year.
    """
    chosen = None if markers is None else parse_markers(markers)
    countries = None if region is None else parse_region(region)
    span = None if years is None else parse_span(years)
    if study_window is not None and not (isinstance(study_window, Integral) and study_window > 0):
        raise InputError(f"the study window must be 1 or more years, not {study_window!r}")
    one_of("mixed", mixed, options.MIXED_RULES)
    one_of("inconsistent", inconsistent, options.INCONSISTENT_RULES)
    one_of("coordinates", coordinates, options.COORDINATE_RULES)
    if not isinstance(covariates, Mapping | None):
        raise InputError('covariates must map names to paths, as in {"pfpr": "rasters/"}')
    layers = [open_covariate(name, path) for name, path in (covariates or {}).items()]

    records, stave = _read(source)
    account = Account(records.table.name)
    first, last = span or (records.first_year, np.inf)
    selection = options.Selection(countries, first, last, study_window or records.window)

    frame = select(records.frame, records.problems, selection, account)
    check_pool_count(frame["pool"].nunique(), account.source)
    if stave:
        frame, chosen = count_variants(frame, chosen, mixed, account)
    else:
        frame, chosen = match_labels(frame, chosen, account)
    frame = check_coordinates(frame, coordinates, account)
    if not stave:  # STAVE's own rules leave one count for each survey and haplotype
        frame = separate_pools(frame, account)
        frame = drop_repeats(_in_fixed_order(frame, records), account)
        frame = resolve_mixed(frame, mixed, account)
        frame = drop_inconsistent(frame, inconsistent, account)
    elif "studies" in stave:
        warn_of_access(stave["studies"], frame, account)
    values = {}
    for layer in layers:
        frame, values[layer.name.lower()] = attach_covariate(frame, layer, account)
    return _finish(records, frame, chosen, values, account)


def _read(source: Source | Mapping[str, Source]) -> tuple[Records, Mapping[str, Source]]:
    """The records, and the linked tables if the source is STAVE."""
    if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
        source = stave_tables(source)
    if isinstance(source, Mapping):
        if not {"counts", "surveys"} <= set(source):
            raise InputError('a STAVE data set needs the tables "counts" and "surveys"')
        return read_stave(source, read_table(source["counts"], COUNTS)), source
    table = read_table(source, WWARN, SPREADSHEET, COUNTS)
    if table.layout is COUNTS:
        tables = stave_tables(source)
        return read_stave(tables, table), tables
    return (read_wwarn if table.layout is WWARN else read_spreadsheet)(table), {}


def _in_fixed_order(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Repeats may differ in other columns; which is kept must not depend on the file's order."""
    if "mixed" in frame:
        return frame.sort_values("mixed", ascending=False, kind="stable")
    if records.extras.empty:
        return frame
    extras = records.extras.loc[frame.index]
    return frame.loc[extras.sort_values(list(extras.columns), kind="stable").index]


def _finish(
    records: Records,
    frame: pd.DataFrame,
    markers: tuple[Marker, ...],
    covariates: Mapping[str, pd.Series],
    account: Account,
) -> Prepared:
    notes = records.table.notes
    for row, note in notes.items():
        account.note(row, Entry(LEFT_OUT, "not a count", note))
    cells = records.cells()
    cells = cells.reindex(cells.index.union(list(notes)), fill_value="") if notes else cells
    entries = account.table(cells, frame.index)
    faulty = entries[entries["reason"].isin([BAD_CELL, UNREADABLE])]
    example = f"row {faulty['row'].iloc[0]}: {faulty['detail'].iloc[0]}" if len(faulty) else ""
    if frame.empty:
        reasons = "; ".join(" ".join(line.split()) for line in tally(entries))
        first = entries[entries["detail"] != ""][:1]
        example = example or "".join(f"row {e.row}: {e.detail}" for e in first.itertuples())
        raise InputError(
            f"{account.source}: no rows are left ({reasons})" + (example and f". See {example}")
        )
    if example:
        account.warn(f"{plural(len(faulty), 'row')} could not be read, such as {example}")

    positions, haplotypes = pd.factorize(pd.MultiIndex.from_frame(frame[["care", "value"]]))
    labels = np.array([format_label(Haplotype(*bits), markers) for bits in haplotypes], object)
    table = frame.assign(mutation=labels[positions]).astype({"present": int, "tested": int})
    table = table[[*TIDY.required, *(["country"] if (table["country"] != "").any() else [])]]
    if not records.extras.empty:
        table = table.join(records.extras)
    for name, by_pool in covariates.items():
        table[name] = table["pool"].map(by_pool).to_numpy()
    check_pool_count(table["pool"].nunique(), account.source)
    pools = ordered_pools(table, markers, account.source)
    title = f"{account.source} ({records.format})"
    return Prepared(
        pools, entries, len(cells), frame.index.nunique(), tuple(account.warnings), title
    )
