"""Putting the counts of several sources together, so that each pool keeps its source."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from haplofield.cleaning.one_source import Part
from haplofield.errors import InputError
from haplofield.sources.account import Account, Entry
from haplofield.sources.recognition import OneSource
from haplofield.sources.records import Records

_COLUMNS = ["pool", "country", "lat", "lon", "start", "end", "year"]
_COLUMNS += ["label", "present", "tested", "mixed", "filled"]


class Accounts(Account):
    """The accounts of n sources as one. Row r of the source at position k is row r * n + k."""

    def __init__(self, parts: Sequence[Part]) -> None:
        names = [part.name for part in parts]
        super().__init__(parts[0].account.source if len(parts) == 1 else ", ".join(names))
        self._accounts = [part.account for part in parts]

    def note(self, row: int, entry: Entry) -> None:
        size = len(self._accounts)
        into = None if entry.merged_into is None else entry.merged_into // size
        self._accounts[row % size].note(row // size, entry._replace(merged_into=into))


def list_sources(source: OneSource | Sequence[OneSource]) -> list[OneSource]:
    """One source or several, as a list."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("no source is given")
    paths = [
        Path(one).expanduser().resolve() for one in sources if isinstance(one, str | os.PathLike)
    ]
    for path in (path for at, path in enumerate(paths) if path in paths[:at]):
        raise InputError(f"{path} is given twice")
    return sources  # type: ignore[return-value]


def name_source(source: OneSource, found: list[Records], taken: Sequence[str]) -> list[str]:
    """A name without folders for each part of a source, which no earlier source has."""
    names: list[str] = []
    for records in found:
        name = f"table {len(taken) + 1}"
        if isinstance(source, str | os.PathLike):
            given = source if len(found) == 1 else records.table.name.partition(", sheet")[0]
            name = Path(os.path.abspath(os.path.expanduser(given))).name
        names.append(
            f"{name} ({len(taken) + len(names) + 1})" if name in (*taken, *names) else name
        )
    return names


def mark_own(
    parts: Sequence[Part], sources: Sequence[OneSource], own: str | Sequence[str] | None
) -> str:
    """Mark the user's own sources, and return a line for the summary.

    Unless the user names them, they are those beside a known compilation, or else the first.
    """
    if own is not None and len(sources) == 1:
        raise InputError("--own chooses among several sources, so leave it out")
    if len(sources) == 1:
        return ""
    known = any(part.records.published for part in parts)
    for part in parts:
        part.own = own is None and (not part.records.published if known else part.rank == 0)
    for given in [own] if isinstance(own, str | os.PathLike) else own or ():
        named = [
            part
            for part in parts
            if str(given) == part.name
            or (
                isinstance(path := sources[part.rank], str | os.PathLike)
                and Path(given) == Path(path)
            )
        ]
        if not named and given != "none":
            listed = ", ".join(part.name for part in parts)
            raise InputError(f"--own {given} is none of the sources ({listed})")
        for part in named:
            part.own = True
    names = ", ".join(part.name for part in parts if part.own) or "none"
    return f"Your own surveys: {names}." + " --own names others." * (own is None)


def combine(parts: Sequence[Part], counts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The counts, numbered as `Accounts` has them. A pool id in use gets its source's name."""
    frames, taken = [], set[str]()
    for position, (part, frame) in enumerate(zip(parts, counts, strict=True)):
        ids = set(frame["pool"])
        renamed = {}
        for pool in sorted(ids & taken):
            renamed[pool] = f"{pool} ({part.name})"
            while renamed[pool] in taken or renamed[pool] in ids:
                renamed[pool] += "#"
        taken |= ids | set(renamed.values())
        part.withheld = {(renamed.get(pool, pool), label) for pool, label in part.withheld}
        frame = frame.assign(pool=[renamed.get(pool, pool) for pool in frame["pool"].tolist()])
        frame = frame[_COLUMNS].assign(origin=part.name, rank=part.rank, part=position)
        frames.append(frame.set_axis(frame.index * len(parts) + position))
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])
