"""The place and year of each row: from its own cells, or from a second table."""

import difflib
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.geography.countries import countries
from haplofield.sources.account import plural, some
from haplofield.sources.folders import MOST_FILES, table_files
from haplofield.sources.options import Reading
from haplofield.sources.records import countries_of, joined
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import SPELLINGS, Layout, name_key

# The finest place first.
SITE_HEADERS = (
    *SPELLINGS["site"],
    *("admin level 1", "location", "hf name", "health facility", "facility", "clinic"),
    *("village", "town", "place", "district"),
)
PLACE_SPELLINGS = {
    "sample": (
        *("sample id", "specimen id", "specimen", "specimen name", "sample name", "isolate"),
        *("sample internal id", "sample external id"),
    ),
    "lat": (*SPELLINGS["lat"], "admin level 1 latitude"),
    "lon": (*SPELLINGS["lon"], "admin level 1 longitude"),
    "year": (*SPELLINGS["year"], "date of collection", "sampling date", "sample date"),
    "country": (*SPELLINGS["country"], "iso3c", "iso3"),
    "site": SITE_HEADERS,
}
NEEDED = ("lat", "lon", "year")
ABOUT = (*NEEDED, "country", "site", "qc pass", "sample type")

_SEQUENCER_SUFFIX = re.compile(r"_S\d+(_L\d+)?$")
_MOST_SUGGESTIONS = 20


@dataclass
class Placed:
    """For each row of a table, the columns `ABOUT`, `pool`, `start` and `end`."""

    frame: pd.DataFrame
    problems: Problems
    unjoined: Problems = field(default_factory=dict)  # the rows that the second table lacks
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)  # the headers that were used


def place_rows(table: Table, book: Book, reading: Reading) -> Placed:
    """Join on the sample if both tables have it, else on the name of the place."""
    missing = [name for name in NEEDED if name not in table]
    for second, is_given in _second_tables(table, book, reading, missing):
        placed = _join(table, second, missing)
        if len(placed.unjoined) < len(table):
            reading.used.update(["metadata"] * is_given)
            return _with_pools(placed)
        if not (is_given and reading.several):  # else it is meant for another source
            raise InputError(f"no row of {table.name} has a place: {placed.cautions[0]}")
    if missing:
        raise InputError(
            f"{table.name} has no column{'s' * (len(missing) > 1)} "
            f"{', '.join(map(repr, missing))}; give a table with the places and years of its rows "
            "as --metadata FILE"
        )
    problems: Problems = {}
    return _with_pools(Placed(_cells(table, ABOUT, problems), problems, written=table.written))


def _second_tables(
    table: Table, book: Book, reading: Reading, missing: list[str]
) -> Iterator[tuple[Table, bool]]:
    """The table that was given, and then one on another sheet or in the folder that was given."""

    def layout(*key: str) -> Layout:
        optional = [name for name in ABOUT if name not in (*key, *missing)]
        return reading.layout(Layout([*key, *missing], optional, PLACE_SPELLINGS))

    layouts = [layout("sample")] * ("sample" in table)
    layouts += [layout("site")] * ("site" in table and bool(missing))
    if reading.metadata is not None and ("sample" in table or (missing and not reading.several)):
        given = Book(reading.metadata)
        choices = [*layouts, layout()] if missing else layouts
        fitting = [one for one in choices if given.sheets(one)]
        if fitting or not reading.several:
            yield reading.table(given, *(fitting[:1] or choices[:1])), True
    for one in layouts if missing else ():
        if book.sheets(one):
            yield reading.table(book, one), False
    files = table_files(book.folder) if book.folder else []
    for one in layouts if len(files) <= MOST_FILES else ():
        found = [file for file in files if file != book.path and _has(Book(file), one, missing)]
        if len(found) > 1:
            raise InputError(
                f"{book.folder} has several tables of places ({some([f.name for f in found])}); "
                "choose one with --metadata FILE"
            )
        if found:
            yield reading.table(Book(found[0]), one), False


def _has(book: Book, layout: Layout, missing: list[str]) -> bool:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        heads = book.sheets(layout)
        return any(missing or set(NEEDED) <= set(layout.locate(head.cells)) for head in heads)
    return False


def _cells(table: Table, names: tuple[str, ...] | list[str], problems: Problems) -> pd.DataFrame:
    """Those of these columns that a table has."""
    columns: dict[str, np.ndarray] = {}
    for name in (name for name in names if name in table):
        if name == "year":
            columns[name] = table.years(name, problems)
        else:
            columns[name] = table.degrees(name, problems) if name in NEEDED else table.text(name)
    return pd.DataFrame(columns, index=table.rows)


def _join(table: Table, second: Table, missing: list[str]) -> Placed:
    noun, ours, theirs = _keys(table, second)
    by_sample = noun == "sample"
    taken = [n for n in ABOUT if n in second and (by_sample or n not in table)]
    if not by_sample:  # what describes one sample says nothing of its place
        taken = [name for name in taken if name not in ("qc pass", "sample type")]
    faults: Problems = {}
    about = _cells(second, taken, faults)
    if by_sample and "year" in about:
        about["year"] = np.floor(about["year"])
    names = pd.Series(second.text(theirs) if noun else "all", second.rows, object)
    own = pd.Series(table.text(ours) if noun else "all", table.rows, object)
    about["key"] = names if by_sample else names.map(name_key)
    keys = own if by_sample else own.map(name_key)
    if by_sample:
        bare = {name: _SEQUENCER_SUFFIX.sub("", name) for name in set(own) - set(names)}
        keys = pd.Series([bare.get(name, name) for name in own], table.rows, object)
    about = about[about["key"].isin(keys) & (about["key"] != "")].drop_duplicates()
    for row in about.index[about.duplicated("key")][:1]:
        if not noun:
            raise InputError(
                f"{second.name} lists several places or years, but shares no column of samples or "
                f"places with {table.name}; name one with --columns sample=HEADER or site=HEADER"
            )
        raise second.error(
            row, f"the {noun} {names[row]!r} is listed again, at another place or time"
        )
    at = keys.map(pd.Series(about.index, about["key"]))

    problems: Problems = {}
    frame = _cells(table, [name for name in ABOUT if name not in taken], problems)
    frame = frame.join(about[taken].reindex(at).set_axis(table.rows))
    for row, source_row in at[at.isin(faults)].astype(int).items():
        problems[int(str(row))] = f"{second.name}, row {source_row}: {faults[source_row]}"
    placed = Placed(frame, problems, written=table.written | {n: second.written[n] for n in taken})
    how = f"by {noun} ({second.written.get(theirs, theirs)})" if noun else "for every row"
    placed.notes += [f"Took {', '.join(taken)} from {_short(second)}, {how}.", second.guess]
    spare = sorted(set(names) - set(names[about.index]) - {""})
    if by_sample and spare:
        placed.notes.append(f"{_short(second)} lists {plural(len(spare), 'sample')} without calls.")
    _tell_of_unjoined(
        placed, own[at.isna()], spare if by_sample else sorted(set(names)), _short(second), noun
    )
    return placed


def _keys(table: Table, second: Table) -> tuple[str, str, str]:
    """What the tables join on, and its column in each. A header that both have comes first."""
    noun = next((name for name in ("sample", "site") if name in second.layout.required), "")
    if not noun:
        return "", "", ""
    ours, theirs = (
        {name_key(one.written.get(str(name), str(name))): str(name) for name in one.frame}
        for one in (table, second)
    )
    headers = (second.written[noun], table.written[noun], *(SITE_HEADERS * (noun == "site")))
    shared = next((k for k in map(name_key, headers) if k and k in ours and k in theirs), None)
    columns = (ours[shared], theirs[shared]) if shared else (noun, noun)
    return "sample" if noun == "sample" else "place", *columns


def _tell_of_unjoined(
    placed: Placed, lacking: pd.Series, spare: list[str], source: str, noun: str
) -> None:
    names = sorted(set(lacking))
    told = {name: repr(name) for name in names}
    folded = {one.casefold(): one for one in spare}
    for name in names[:_MOST_SUGGESTIONS]:
        bare = _SEQUENCER_SUFFIX.sub("", name).casefold()
        for close in difflib.get_close_matches(bare, folded, n=1, cutoff=0.7):
            told[name] += f" (the nearest is {folded[close]!r})"
    rows = zip(lacking.index.tolist(), lacking, strict=True)
    placed.unjoined = {row: f"{source} has no {noun} {told[name]}" for row, name in rows}
    if names:
        placed.cautions.append(
            f"{source} lacks {plural(len(names), noun)}, whose rows are left out: "
            + some(list(told.values()))
        )


def _short(table: Table) -> str:
    return re.split(r"[/\\]", table.name)[-1]


def _with_pools(placed: Placed) -> Placed:
    frame = placed.frame.reindex(columns=ABOUT)
    texts = [name for name in ABOUT if name not in NEEDED]
    frame[texts] = frame[texts].astype(object).fillna("")
    lat, lon, year = (frame[name].to_numpy(float) for name in NEEDED)
    year = np.floor(year) if "sample" in placed.written else year
    if name_key(placed.written.get("country", "")).startswith("iso"):
        codes = {code: country.name for code, country in countries().items()}
        frame["country"] = [codes.get(text, text) for text in frame["country"]]
    placed.frame = frame.assign(
        country=countries_of(frame["country"].to_numpy(object), lat, lon, placed.notes),
        pool=pool_ids(frame["site"].to_numpy(), lat, lon, year),
        **dict.fromkeys(["year", "start", "end"], year),
    )
    if placed.written.get("site", "site").lower() != "site":
        header = placed.written["site"]
        placed.notes.append(f"Named the pools by {header}; --columns site=HEADER chooses another.")
    return placed


def pool_ids(site: np.ndarray, lat: np.ndarray, lon: np.ndarray, year: np.ndarray) -> np.ndarray:
    """The site and year. The coordinates are added where the name alone does not tell the place."""
    places = pd.DataFrame({"site": site, "lat": lat, "lon": lon})
    site = places.groupby(["lat", "lon"], dropna=False)["site"].transform("max").to_numpy()
    known = places.assign(site=site).dropna().drop_duplicates()
    vague = pd.Series(site).isin(["", *known["site"][known.duplicated("site")]]).to_numpy()
    ids = joined([site, np.where(vague, lat, np.nan), np.where(vague, lon, np.nan), year], " ")
    return np.where(ids == "", "?", ids)
