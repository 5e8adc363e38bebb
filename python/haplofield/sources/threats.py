"""The export of molecular markers from WHO's Malaria Threats Map."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.genetics.genes import gene_name
from haplofield.genetics.genotypes import K13, is_wild_type
from haplofield.sources.account import plural, some
from haplofield.sources.folders import MOST_FILES, table_files
from haplofield.sources.options import FRACTIONS, PERCENT, Reading
from haplofield.sources.records import Records, join_places, joined, place_columns
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout

_SPELLINGS = {"year": ("year start",), "site": ("site name",), "species": ("plasmodium species",)}
STUDIES = Layout(
    ["id", "mm_type", "lat", "lon", "year", "tested"], ["country", "site", "species"], _SPELLINGS
)
GENOTYPES = Layout(
    ["id", "genotype", "proportion"], [*STUDIES.required[1:], *STUDIES.optional], _SPELLINGS
)

NO_CODON = "study of another gene"
_ROUNDING = 0.05  # WHO gives percentages to one decimal
_STRAY = 0.05  # the share of cells above 1 that may be slips among fractions


def read_threats(genotypes: Table, book: Book, reading: Reading) -> Records:
    """A survey is a study's ID. The genotypes and the studies may be one table."""
    studies = _studies(genotypes, book, reading)
    notes: list[str] = []
    faults: Problems = {}
    year = studies.years("year", faults)
    ids = studies.ids("id")
    names = pd.Series(studies.text("site") if "site" in studies else "", range(len(ids)), object)
    site = joined([ids, names.groupby(ids).transform("min").to_numpy()], "-")
    columns = {"id": ids, "pool": site, "site": site, "start": year, "end": year, "year": year}
    columns |= place_columns(studies, faults, notes) | {"tested": studies.counts("tested", faults)}
    columns["gene"] = studies.text("mm_type")
    columns["species"] = studies.text("species") if "species" in studies else np.full(len(ids), "")
    places = pd.DataFrame(columns, index=studies.rows)
    frame, problems = join_places(genotypes, studies, places, faults, ["id"], "study")

    percent = pd.Series(genotypes.numbers("proportion", problems), frame.index)
    has_sign = pd.Series([text.endswith("%") for text in genotypes.text("proportion")], frame.index)
    unit = _unit(percent[~has_sign], frame, genotypes, reading)
    percent = percent.mask(has_sign | (unit == FRACTIONS), 100 * percent)
    if not has_sign.all():
        notes.append(f"Read the proportions as {unit}; --values chooses the other reading.")
    for row in frame.index[(percent < 0) | (percent > 100 + _ROUNDING)]:
        problems.setdefault(row, f"proportion {percent[row]:g} is not between 0 and 100")
    exact = percent * frame["tested"] / 100
    present = exact.round().mask((exact > 0) & (exact < 1), 1)

    genes = frame["gene"].fillna(K13)
    is_k13 = genes.map({gene: gene_name(gene) == K13 for gene in genes.unique()}).astype(bool)
    species = frame["species"].fillna("")
    other_species = (species != "") & ~species.str.lower().str.contains("falciparum|^p.? ?f$")
    excluded = {row: (NO_CODON, f"{genes[row]} has no codon here") for row in frame.index[~is_k13]}
    excluded |= {row: ("another species", species[row]) for row in frame.index[other_species]}
    rough = is_k13 & ((present - exact).abs() > (_ROUNDING + 1e-9) * frame["tested"] / 100)
    if rough.any():
        notes.append(
            f"Rounded {plural(rough.sum(), 'percentage')} that gave no whole number of samples."
        )
    mutation = genes.mask(is_k13, K13) + " " + genotypes.text("genotype")
    frame = frame.assign(mutation=mutation, present=present, finding=is_k13, study=frame["id"])
    return Records(
        "WHO Threats Map export",
        genotypes,
        frame,
        problems,
        excluded=excluded,
        notes=notes,
    )


def _unit(values: pd.Series, frame: pd.DataFrame, genotypes: Table, reading: Reading) -> str:
    try:
        evident = _evident_unit(values, frame, genotypes)
    except InputError:
        if chosen := reading.values_among(FRACTIONS, PERCENT):
            return chosen
        raise
    return reading.values_among(FRACTIONS, PERCENT, evident=evident) or evident


def _evident_unit(values: pd.Series, frame: pd.DataFrame, genotypes: Table) -> str:
    """Fractions only where the studies sum to about 1. A filtered export has only small values."""
    values = values.dropna()
    if values.empty or (values > 1).mean() > _STRAY or (values.max() > 1 and len(values) < 20):
        return PERCENT
    studies, tested = frame["id"][values.index], frame["tested"][values.index]
    sum_to_one = values.groupby(studies).sum().between(0.9, 1.2).mean() > 0.5
    exact = (values * tested / 100)[values > 0].dropna()
    slack = (_ROUNDING + 1e-9) * tested[exact.index] / 100
    are_whole = ((exact - exact.round().clip(lower=1)).abs() <= slack).mean() > 0.5
    names = pd.Series(genotypes.text("genotype"), frame.index)[values.index]
    if sum_to_one and (not are_whole or names.map(is_wild_type).any()):
        return FRACTIONS
    if are_whole and not sum_to_one:
        return PERCENT
    if exact.empty:  # only zeros, which are the same in both readings
        return PERCENT
    row = exact.index[0]
    raise genotypes.error(
        row,
        f"the proportion {values[row]:g} of {tested[row]:g} samples could be {values[row]:g}% or "
        f"{100 * values[row]:g}%, and the other rows do not tell; give --values percent or "
        "--values fractions",
    )


def _studies(genotypes: Table, book: Book, reading: Reading) -> Table:
    """The table given, the first itself, another sheet of its book, or a file in its folder."""
    if reading.metadata is not None and not reading.several:
        reading.used.add("metadata")
        return reading.table(Book(reading.metadata), STUDIES)
    missing = [name for name in STUDIES.required if name not in genotypes]
    if not missing:
        return genotypes
    files = table_files(book.folder)[:MOST_FILES] if book.folder else []
    found = [book] if book.sheets(STUDIES) else [Book(file) for file in files if _has_studies(file)]
    if len(found) != 1:
        there = f" (the folder has several: {some([one.name for one in found])})" * bool(found)
        raise InputError(
            f"{genotypes.name} has no column{'s' * (len(missing) > 1)} "
            f"{', '.join(map(repr, missing))}; give the table with the places and years as "
            f"--metadata FILE{there}"
        )
    return reading.table(found[0], STUDIES)


def _has_studies(file: Path) -> bool:
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return bool(Book(file).sheets(STUDIES))
    return False
