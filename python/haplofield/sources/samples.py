"""Tables of single samples: wide, with a column for each codon, or long, with a row for each."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from haplofield.genetics.genes import GENE_NAME, gene_name
from haplofield.genetics.genotypes import Genotype
from haplofield.limits import MAX_CODON
from haplofield.sources.account import plural, some
from haplofield.sources.records import SAMPLES, Records, join_places, joined, place_columns
from haplofield.sources.sample_calls import (
    CallColumn,
    call_column,
    is_uncertain,
    looks_like_calls,
    read_cell,
)
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import SPELLINGS, Layout

_SPELLINGS = {
    "sample": ("sample id", "specimen id", "specimen", "specimen name", "sample name", "isolate"),
    "lat": (*SPELLINGS["lat"], "admin level 1 latitude"),
    "lon": (*SPELLINGS["lon"], "admin level 1 longitude"),
    "site": (*SPELLINGS["site"], "admin level 1"),
    "gene": ("gene name", "gene id"),
    "aa_position": ("codon", "position"),
    "aa": ("amino acid", "allele"),
}
PLACES = Layout(["sample", "lat", "lon", "year"], ["country", "site", "qc pass"], _SPELLINGS)
_ABOUT = [*PLACES.required[1:], *PLACES.optional]
LONG = Layout(["sample", "gene", "aa_position", "aa"], _ABOUT, _SPELLINGS)
WIDE = Layout(["sample"], _ABOUT, _SPELLINGS, example=("dhps_437", call_column))

FAILED_QC = "failed quality control"
_FALSE = ("false", "f", "no", "n", "0", "fail", "failed")


def read_samples(calls: Table, places: Table) -> Records:
    """A pool is the samples of one place and calendar year. The two tables may be one."""
    faults: Problems = {}
    year = np.floor(places.years("year", faults))
    columns = place_columns(places, faults) | {"start": year, "end": year, "year": year}
    site = places.text("site") if "site" in places else np.full(len(places), "", dtype=object)
    columns |= {"sample": places.text("sample"), "failed": _failed(places)}
    columns["pool"] = _pool_ids(site, columns["lat"], columns["lon"], year)
    about = pd.DataFrame(columns, index=places.rows)
    frame, problems = join_places(calls, places, about, faults, ["sample"], "sample")
    for row in frame.index[frame["sample"] == ""]:
        problems[row] = "sample is missing"
    excluded = {
        row: ("no place or year", problems[row]) for row in frame.index[frame["failed"].isna()]
    }
    failed = frame["failed"].fillna(False).astype(bool) | _failed(calls)
    excluded |= dict.fromkeys(frame.index[failed], (FAILED_QC, ""))

    read = _read_long if calls.layout is LONG else _read_wide
    genotypes, uncertain, unreadable = read(calls, problems)
    frame = frame.assign(
        genotype=pd.Series(genotypes, frame.index, dtype=object),
        mutation=frame["sample"],
        present=1.0,
        tested=1.0,
    )
    notes = [f"Took {plural(uncertain, 'uncertain call')} (marked * or !) as not typed."]
    cautions = [
        f"{plural(len(unreadable), 'call')} could not be read and count as not typed, such as {one}"
        for one in unreadable[:1]
    ]
    headers = calls.frame.columns if calls.layout is WIDE else ()
    if skipped := [
        repr(name) for name in headers if looks_like_calls(name) and not call_column(name)
    ]:
        cautions.append(
            f"these columns are not used, as their headers are not like dhps_437: {some(skipped)}"
        )
    return Records(
        f"{'long' if calls.layout is LONG else 'wide'} table of samples",
        calls,
        frame,
        problems,
        kind=SAMPLES,
        excluded=excluded,
        notes=notes if uncertain else [],
        cautions=cautions,
        several_rows_a_sample=calls.layout is LONG,
    )


def _failed(table: Table) -> np.ndarray:
    if "qc pass" not in table:
        return np.zeros(len(table), dtype=bool)
    return np.array([text.lower() in _FALSE for text in table.text("qc pass")])


def _pool_ids(site: np.ndarray, lat: np.ndarray, lon: np.ndarray, year: np.ndarray) -> np.ndarray:
    """The site and year. The coordinates are added where the name alone does not tell the place."""
    places = pd.DataFrame({"site": site, "lat": lat, "lon": lon})
    site = places.groupby(["lat", "lon"], dropna=False)["site"].transform("max").to_numpy()
    known = places.assign(site=site).dropna().drop_duplicates()
    vague = pd.Series(site).isin(["", *known["site"][known.duplicated("site")]]).to_numpy()
    ids = joined([site, np.where(vague, lat, np.nan), np.where(vague, lon, np.nan), year], " ")
    return np.where(ids == "", "?", ids)


def _read_wide(table: Table, _: Problems) -> tuple[list[Genotype], int, list[str]]:
    columns = {name: found for name in table.frame.columns if (found := call_column(name))}
    parts, uncertain, unreadable = [], 0, list[str]()
    # A codon's own column comes last, and so overrides a column of several codons.
    for name in sorted(columns, key=lambda name: (columns[name].first - columns[name].last, name)):
        cells = table.text(name)
        genotypes, doubts, faults = _read_cells(cells, [columns[name]] * len(cells), table, name)
        parts.append(genotypes)
        uncertain, unreadable = uncertain + doubts, unreadable + faults
    whole: dict[tuple[int, ...], Genotype] = {}
    genotypes = []
    for row in zip(*parts, strict=True):
        key = tuple(map(id, row))
        if key not in whole:
            calls = dict(call for part in row for call in part.calls)
            spans = tuple(span for part in row for span in part.sequenced)
            whole[key] = Genotype(tuple(sorted(calls.items())), spans)
        genotypes.append(whole[key])
    return genotypes, uncertain, unreadable


def _read_long(table: Table, problems: Problems) -> tuple[list[Genotype], int, list[str]]:
    genes, codons = table.text("gene"), np.nan_to_num(table.counts("aa_position", problems))
    for row in table.rows[(codons < 1) | (codons > MAX_CODON)].tolist():
        problems.setdefault(row, f"aa_position is not a codon from 1 to {MAX_CODON:,}")
    unnamed = {gene for gene in set(genes) if not re.fullmatch(GENE_NAME, gene)}
    for row, gene in zip(table.rows.tolist(), genes, strict=True) if unnamed else ():
        if gene in unnamed:
            problems.setdefault(row, f"gene {gene[:40]!r} is not a name such as dhps")
    sites = list(zip(genes, codons.astype(int).tolist(), strict=True))
    columns = {site: CallColumn(gene_name(site[0]), site[1], site[1], False) for site in set(sites)}
    return _read_cells(table.text("aa"), [columns[site] for site in sites], table, "aa")


def _read_cells(
    cells: np.ndarray, columns: Sequence[CallColumn], table: Table, name: str
) -> tuple[list[Genotype], int, list[str]]:
    """The genotypes, the number of uncertain cells, and a message for each unreadable one."""
    pairs = list(zip(cells, columns, strict=True))
    read, causes = {}, {}
    for pair in set(pairs):
        try:
            read[pair] = read_cell(*pair)
        except ValueError as error:
            read[pair], causes[pair] = Genotype(), f"{name} {pair[0][:40]!r} {error}"
    rows = zip(table.rows, pairs, strict=True) if causes else ()
    faults = [f"row {row}: {causes[pair]}" for row, pair in rows if pair in causes]
    doubtful = [cell for cell, _ in read if is_uncertain(cell)]
    uncertain = int(pd.Series(cells, dtype=object).isin(doubtful).sum())
    return [read[pair] for pair in pairs], uncertain, faults
