"""The export of molecular markers from WHO's Malaria Threats Map."""

import numpy as np
import pandas as pd

from haplofield.genetics.genes import gene_name
from haplofield.genetics.genotypes import K13
from haplofield.sources.account import plural
from haplofield.sources.records import Records, join_places, joined, place_columns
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


def read_threats(genotypes: Table, studies: Table) -> Records:
    """A survey is a study's ID. The two tables may be one."""
    faults: Problems = {}
    year = studies.years("year", faults)
    ids = studies.text("id")
    names = pd.Series(studies.text("site") if "site" in studies else "", range(len(ids)), object)
    site = joined([ids, names.groupby(ids).transform("min").to_numpy()], "-")
    columns = {"id": ids, "pool": site, "site": site, "start": year, "end": year, "year": year}
    columns |= place_columns(studies, faults) | {"tested": studies.counts("tested", faults)}
    columns["gene"] = studies.text("mm_type")
    columns["species"] = studies.text("species") if "species" in studies else np.full(len(ids), "")
    places = pd.DataFrame(columns, index=studies.rows)
    frame, problems = join_places(genotypes, studies, places, faults, ["id"], "study")

    percent = pd.Series(genotypes.numbers("proportion", problems), frame.index)
    if percent.groupby(frame["id"]).sum().max() < 1.5:  # saved as 12% or 0.12
        percent *= 100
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
    notes = [f"Rounded {plural(rough.sum(), 'percentage')} that gave no whole number of samples."]
    mutation = genes.mask(is_k13, K13) + " " + genotypes.text("genotype")
    frame = frame.assign(mutation=mutation, present=present, finding=is_k13)
    return Records(
        "WHO Threats Map export",
        genotypes,
        frame,
        problems,
        excluded=excluded,
        notes=notes if rough.any() else [],
    )
