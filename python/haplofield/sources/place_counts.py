"""Counts with a row for each place, and a column for each mutation."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.genetics.calls import LabelError, read_calls
from haplofield.genetics.genes import ALLELES
from haplofield.sources.account import some
from haplofield.sources.k13 import gene_of_change
from haplofield.sources.metadata import NEEDED, PLACE_SPELLINGS, place_rows
from haplofield.sources.options import FRACTIONS, PERCENT, Reading
from haplofield.sources.records import Records, one_count_a_record
from haplofield.sources.sample_calls import unused_columns
from haplofield.tables.book import Book, Head
from haplofield.tables.cells import is_missing, to_text
from haplofield.tables.columns import NOT_WHOLE, Problems, Table
from haplofield.tables.headers import SPELLINGS, Layout

_SUFFIX = re.compile(r"(.+?)(?:[ _.]\(?(?:(n|count|present)|(tested|total))\)?)?", re.I)
_SHARE = r"[0-9.,]+(?:e-[0-9]+)? ?%?"
_COUNT = r"([0-9]{1,9}) ?/ ?([0-9]{1,9})"
_CELL = re.compile(rf"(?:{_SHARE}|nan?) ?\({_COUNT}\)|{_COUNT}(?: ?\({_SHARE}\))?", re.I)
_SAMPLE = Layout(["sample"], spellings=PLACE_SPELLINGS)
_GENOTYPES = {"0/0", "0/1", "1/0", "1/1"}  # as in a VCF file, and so of single samples
_NOT_TESTED = "none tested", ""


class _Header(NamedTuple):
    label: str
    is_count: bool
    is_total: bool


@lru_cache(maxsize=4096)
def _header(text: str) -> _Header | None:
    """Read `k13-Arg561His`, `R561H_n` or `dhps 437G-540E tested`."""
    if match := _SUFFIX.fullmatch(text):
        is_bare = re.fullmatch(r"[A-Z][1-9][0-9]{1,4}[A-Z]", match[1])
        with suppress(LabelError):
            call = read_calls(f"k13 {match[1]}" if is_bare else match[1])[0]
            if call.genes[0] in ALLELES or call.wild not in ("", call.alleles):
                return _Header(match[1], bool(match[2]), bool(match[3]))
    return None


LAYOUT = Layout(
    [],
    [*NEEDED, "country", "site", "tested"],
    {**PLACE_SPELLINGS, "tested": (*SPELLINGS["tested"], "total", "n", "samples", "n samples")},
    example=("k13-Arg561His", _header),
)


def holds_counts(head: Head, layout: Layout) -> bool:
    """Whether the cells are counts of places, and not the calls of samples."""
    headers = {at: found for at, text in enumerate(head.cells) if (found := _header(text))}
    cells = (to_text(row[at]) for row in head.below for at in headers if at < len(row))
    counts = {cell for cell in cells if _CELL.fullmatch(cell)}
    if counts and counts <= _GENOTYPES:
        return False
    has_total = "tested" in layout.locate(head.cells) or any(h.is_total for h in headers.values())
    if _SAMPLE.missing(head.cells):
        return bool(counts) or has_total
    return any("(" in cell for cell in counts) or (
        has_total and any(h.is_count for h in headers.values())
    )


def read_place_counts(table: Table, book: Book, reading: Reading) -> Records:
    """Cells such as `0.25 (15/60)`, or numbers of carriers beside a column of totals."""
    placed = place_rows(table, book, reading)
    headers = {name: found for name in table.frame.columns if (found := _header(name))}
    totals = {found.label: name for name, found in headers.items() if found.is_total}
    # Beside a column of counts, a column without a suffix holds percentages.
    marked = any(found.is_count for found in headers.values())
    names = [n for n, found in headers.items() if found.is_count == marked and not found.is_total]
    parts, problems, excluded = [], [], []
    for name in names:
        faults = dict(placed.problems)
        label = headers[name].label
        counts = _counts(table, name, totals.get(label, "tested"), reading, faults)
        gene = "" if re.search("[^A-Z0-9]", label) else gene_of_change(label, reading.gene)
        parts.append(placed.frame.assign(mutation=f"{gene} {label}".strip(), **counts))
        problems.append(faults)
        blank = [
            row
            for row, cell in zip(table.rows.tolist(), table.text(name), strict=True)
            if is_missing(cell)
        ]
        unplaced = {row: ("no place or year", why) for row, why in placed.unjoined.items()}
        excluded.append(dict.fromkeys(blank, _NOT_TESTED) | unplaced)
    if not names:
        raise InputError(f"{table.name} has numbers tested, but no column of carriers")
    over = table.written.get("tested")
    placed.notes.append(
        f"Read each cell of {some(names, 3)} as one row: its carriers"
        + (f", of those under {over}." if over else " and those tested.")
    )
    records = one_count_a_record("counts in columns", table, parts, problems, excluded)
    records.notes.extend(placed.notes)
    records.cautions.extend([*placed.cautions, *unused_columns(table, headers, "dhps_K540E")])
    return records


def _counts(
    table: Table, name: str, total: str, reading: Reading, faults: Problems
) -> dict[str, np.ndarray]:
    cells = pd.Series(table.text(name), table.rows, object)
    found = cells.str.extract(f"^(?:{_CELL.pattern})$", flags=re.I).astype(float)
    present, tested = found[0].fillna(found[2]), found[1].fillna(found[3])
    if total not in table or present.notna().any():
        for row in table.rows[present.isna()].tolist():
            faults.setdefault(row, f"{name} {cells[row][:40]!r} is not a count such as 15/60")
        return {"present": present.to_numpy(), "tested": tested.to_numpy()}
    samples = table.counts(total, faults)
    if unit := reading.values_among(FRACTIONS, PERCENT):
        scale = np.where(cells.str.endswith("%") | (unit == FRACTIONS), 1, 100)
        exact = table.numbers(name, faults) / scale * samples
        return {
            "present": np.where(exact > 0, np.maximum(exact.round(), 1), exact),
            "tested": samples,
        }
    carriers = table.counts(name, faults)
    for row, cause in faults.items():
        if cause.startswith(name) and (NOT_WHOLE in cause or "percentage" in cause):
            raise table.error(
                row, f"{cause}, so the table may hold shares; give --values percent or fractions"
            )
    return {"present": carriers, "tested": samples}
