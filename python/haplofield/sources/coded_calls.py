"""Columns of calls that hold no amino acids: W and M, or 0, 1 and 2, or shares of the reads."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.genetics.markers import Marker
from haplofield.genetics.who import known_alleles
from haplofield.sources.account import some
from haplofield.sources.options import CODES, FRACTIONS, LETTERS, PERCENT, VALUES, WORDS, Reading
from haplofield.sources.sample_calls import CallColumn, split_cell
from haplofield.sources.samples import with_wild_type
from haplofield.tables.cells import is_missing, to_number
from haplofield.tables.columns import Table
from haplofield.tables.headers import name_key

_BINARY = "0-1"
_WORDS = {
    **dict.fromkeys(["w", "wt", "wild", "wildtype"], 0.0),
    **dict.fromkeys(["mix", "mixed", "het"], 0.5),
    **dict.fromkeys(["m", "mt", "mut", "mutant"], 1.0),
}
_MEANINGS = {
    WORDS: "as words: W is the wild type and M the mutant",
    CODES: "as codes: 0 is the wild type, 1 a mixed infection and 2 the mutant",
    _BINARY: "as 1 for a carrier and 0 for none, which does not tell mixed infections",
    FRACTIONS: "as the share of a sample's reads with the header's allele",
    PERCENT: "as the percentage of a sample's reads with the header's allele",
}


@dataclass
class Coded:
    """What was made of such columns."""

    columns: set[str] = field(default_factory=set)
    calls: list[pd.DataFrame] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    tells_mixed: bool = True


def read_coded(table: Table, columns: Mapping[str, CallColumn], reading: Reading) -> Coded:
    """Most of a column's cells tell whether it is coded, and all such columns together tell how."""
    chosen, coded = reading.values_among(*VALUES), Coded()
    single = {n: c for n, c in columns.items() if c.first == c.last and chosen != LETTERS}
    cells = {name: pd.Series(table.text(name), table.rows, object) for name in single}
    cells = {n: own[~own.isin(list(filter(is_missing, own.unique())))] for n, own in cells.items()}
    numbers = {name: own.map({c: _number(c) for c in own.unique()}) for name, own in cells.items()}
    numbers = {n: x.astype(float) for n, x in numbers.items() if x.notna().mean() > 0.5}
    words = _worded(cells, single, reading, chosen)
    if chosen not in (None, LETTERS) and not (words if chosen == WORDS else numbers):
        reading.used.discard("values")
    coded.columns = {*numbers, *words}
    sites = {(marker.gene, marker.codon) for marker in reading.markers}
    wanted = [n for n, c in single.items() if not sites or (c.gene, c.first) in sites]
    codings = dict.fromkeys([name for name in wanted if name in words], WORDS)
    if numeric := [name for name in wanted if name in numbers]:
        is_told = chosen in (CODES, FRACTIONS, PERCENT)
        coding = str(chosen) if is_told else _coding(table, numbers, numeric, single, reading)
        codings |= dict.fromkeys(numeric, coding)

    changes = []
    mutant_sites = {single[n][:2] for n in codings if not _names_wild_type(single[n], reading)}
    for name, coding in codings.items():
        column, own = single[name], cells[name]
        shares = words[name] if coding == WORDS else _shares(numbers[name], own, coding)
        for row in own.index[shares.isna() & (own != "-1")]:
            coded.unreadable.append(f"row {row}: {name} {own[row][:40]!r} is no such value")
        if coding in (FRACTIONS, PERCENT):
            reading.used.add("shares")
            if not (column.before or column.after):
                raise InputError(f"{table.name}: {name!r} names no allele, as dhps_540E would")
            if _names_wild_type(column, reading):
                if column[:2] in mutant_sites:
                    continue
                shares = 1 - shares
                mutant = _mutant(table, name, column, reading)
                coded.notes.append(f"{name} is the wild type's share; took the rest for {mutant}.")
        shares = shares.reindex(table.rows)
        lines = {"row": table.rows, "gene": column.gene, "codon": column.first}
        lines |= {"aa": _mutant(table, name, column, reading), "share": shares.to_numpy()}
        changes.append(pd.DataFrame(lines | {"depth": np.where(shares.isna(), 0, np.nan)}))
    if changes:
        calls = with_wild_type(pd.concat(changes, ignore_index=True))
        if not set(codings.values()) <= {FRACTIONS, PERCENT}:  # a code tells no share
            calls["share"] = calls["share"].where(calls["share"] == 0)
        coded.calls.append(calls)
    for coding in dict.fromkeys(codings.values()):
        names = some([name for name in codings if codings[name] == coding], 3)
        coded.notes.append(f"Read {names} {_MEANINGS[coding]}. --values chooses another reading.")
        if coding == WORDS and chosen is None:
            coded.cautions.append(
                f"{names}: the cells are not this codon's amino acids, so they "
                f"were read {_MEANINGS[WORDS]}"
            )
    coded.tells_mixed = _BINARY not in codings.values()
    return coded


def _number(cell: str) -> float:
    with suppress(ValueError):
        return to_number(cell, None)
    return np.nan


def _word(cell: str) -> float:
    """The mutant's share: W/M is a mixed infection."""
    shares = {_WORDS.get(name_key(part), np.nan) for part in split_cell(cell)}
    return sum(shares) / len(shares)


def _worded(
    cells: dict[str, pd.Series],
    columns: dict[str, CallColumn],
    reading: Reading,
    chosen: str | None,
) -> dict[str, pd.Series]:
    """W and M are also amino acids. They are words where the codon is known to have neither."""
    shares = {name: own.map({c: _word(c) for c in own.unique()}) for name, own in cells.items()}
    shares = {name: x.astype(float) for name, x in shares.items() if x.notna().mean() > 0.5}
    sure = set()
    for name, own in shares.items():
        column = columns[name]
        known = _wild(column, reading) and known_alleles(column.gene, column.first) + "".join(
            [column.before, column.after, *(m.wild + m.mutant for m in _markers(column, reading))]
        )
        seen = {
            part.upper() for cell in cells[name][own.notna()].unique() for part in split_cell(cell)
        }
        if seen - set(known or "WM") or chosen == WORDS:
            sure.add(name)
    return {n: x for n, x in shares.items() if n in sure or (sure and x.notna().all())}


def _coding(
    table: Table,
    numbers: dict[str, pd.Series],
    wanted: list[str],
    columns: dict[str, CallColumn],
    reading: Reading,
) -> str:
    def refuse(evidence: str, one: str, other: str) -> InputError:
        return InputError(
            f"{table.name}: {evidence}, so its calls could be read {_MEANINGS[one]}; or "
            f"{_MEANINGS[other]}. Give --values {one} or --values {other}"
        )

    for name in wanted:
        own = numbers[name]
        for row in own.index[~(own.between(0, 1) | own.isin([-1, 2]) | own.isna())][:1]:
            raise refuse(f"row {row} has {own[row]:g} under {name}", CODES, PERCENT)
    seen = pd.concat([own for own in numbers.values() if own.max() <= 2])
    has_shares, has_twos = seen.between(0, 1, "neither").any(), (seen == 2).any()
    if has_shares and has_twos:
        raise refuse("it has both fractions and the value 2", CODES, FRACTIONS)
    if has_shares:
        return FRACTIONS
    for name in (name for name in wanted if _names_wild_type(columns[name], reading)):
        raise refuse(f"the header {name!r} names the wild type", CODES, FRACTIONS)
    if not has_twos and (reading.mixed != "mutant" or reading.rule.allele_share):
        raise refuse("it has only the values 0 and 1", CODES, FRACTIONS)
    if has_twos and (seen == 1).any() and not (seen == 0).any():
        raise InputError(
            f"{table.name}: its calls are 1 and 2 but never 0, so 1 could be the wild type or a "
            "mixed infection. If it is mixed, give --values 0-1-2; if not, write amino acids, or "
            "0 for the wild type"
        )
    return CODES if has_twos else _BINARY


def _shares(numbers: pd.Series, cells: pd.Series, coding: str) -> pd.Series:
    if coding in (CODES, _BINARY):
        return numbers.map({0: 0, 1: 0.5, 2: 1} if coding == CODES else {0: 0.0, 1: 1.0})
    shares = numbers.where(cells.str.endswith("%"), numbers / 100) if coding == PERCENT else numbers
    return shares.where(shares.between(0, 1))


def _markers(column: CallColumn, reading: Reading) -> list[Marker]:
    return [m for m in reading.markers if (m.gene, m.codon) == (column.gene, column.first)]


def _wild(column: CallColumn, reading: Reading) -> str:
    stated = [marker.wild for marker in _markers(column, reading)]
    return stated[0] if stated else known_alleles(column.gene, column.first)[:1] or column.before


def _names_wild_type(column: CallColumn, reading: Reading) -> bool:
    return (column.after or column.before or None) == _wild(column, reading)


def _mutant(table: Table, name: str, column: CallColumn, reading: Reading) -> str:
    """The one that the header names, or else the codon's one marker, or else its usual mutant."""
    if (column.after or column.before) and not _names_wild_type(column, reading):
        return column.after or column.before
    known = known_alleles(column.gene, column.first)[1:2]
    mutants = [marker.mutant for marker in _markers(column, reading)] or list(known)
    if len(mutants) != 1:
        raise InputError(
            f"{table.name}: cannot tell which mutant the column {name!r} counts; name it in the "
            "header, as in dhps_K540E, or give one marker for that codon in --markers"
        )
    return mutants[0]
