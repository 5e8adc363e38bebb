"""Tables that list what each survey found in k13, and leave its zeros unsaid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from haplofield.genetics.calls import LabelError, read_calls, read_terms
from haplofield.genetics.genes import gene_name
from haplofield.genetics.genotypes import K13, is_wild_type, split_gene
from haplofield.genetics.who import gene_with, known_alleles
from haplofield.sources.options import Reading
from haplofield.sources.records import Records, count_columns, joined, place_columns
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import SPELLINGS, Layout
from haplofield.tables.tidy import COUNT_COLUMNS

SURVEYOR = Layout(["sid", "site", "estloc", "lat", "lon", "year", *COUNT_COLUMNS], ["country"])
SURVEYS = Layout(
    ["site", "lat", "lon", "start year", "end year", *COUNT_COLUMNS],
    ["country", "study", "gene"],
    {"site": SPELLINGS["site"], "study": ("study id", "title")},
)
MARC = replace(SURVEYS, required=[*SURVEYS.required, "marker classification"])

FIRST_YEAR = 2000  # of WWARN's exports, unless the user chooses other years


def read_surveyor(table: Table, book: Book, reading: Reading) -> Records:
    """WWARN's K13 surveyor. A survey is a study's site in one year."""
    problems: Problems = {}
    notes: list[str] = []
    year = table.years("year", problems)
    site = joined([table.ids("sid"), table.text("site")], "-")
    columns = {"site": site, "pool": joined([site, year], "-"), "start": year, "end": year}
    columns |= {"year": year, "study": table.ids("sid")} | place_columns(table, problems, notes)
    frame = pd.DataFrame(columns | count_columns(table, problems), index=table.rows)
    title = "WWARN K13 export"
    records = Records(title, table, frame, problems, first_year=FIRST_YEAR, notes=notes)
    return mark_findings(records, K13, listed=True)


def read_marc(table: Table, book: Book, reading: Reading) -> Records:
    """The table of the MARC SE-Africa dashboard."""
    return mark_findings(_surveys("MARC SE-Africa table", table), K13, listed=True)


def read_surveys(table: Table, book: Book, reading: Reading) -> Records:
    """Any sheet with a site and a first and last year."""
    return mark_findings(_surveys("table of surveys", table), reading.gene)


def _surveys(title: str, table: Table) -> Records:
    problems: Problems = {}
    notes: list[str] = []
    start, end = (table.years(name, problems) for name in ("start year", "end year"))
    site = table.text("site")
    pool = pd.Series(joined([site, start, np.where(end == start, np.nan, end)], "-"), dtype=object)
    columns = {"site": site, "start": start, "end": end, "year": (start + end) / 2}
    if "study" in table:  # titles are too long for an id
        columns["study"] = table.text("study")
        studies = pd.Series(columns["study"]).groupby(pool).rank(method="dense").astype(int)
        pool = pool.mask(
            studies.groupby(pool).transform("max") > 1, pool + " study " + studies.astype(str)
        )
    columns |= place_columns(table, problems, notes) | count_columns(table, problems)
    frame = pd.DataFrame(columns | {"pool": pool.to_numpy()}, index=table.rows)
    return Records(title, table, frame, problems, notes=notes)


def mark_findings(records: Records, gene: str, *, listed: bool = False) -> Records:
    """Give each label its gene, and mark the rows of k13 as findings if they are.

    They are if the format says so (`listed`), or if some row is the whole gene's wild type. A
    label without a gene takes it from the column `gene`, or else takes `gene`.
    """
    frame, table = records.frame, records.table
    column = Layout([], ["gene"]).locate(list(table.frame.columns))
    stated = table.text(table.frame.columns[column["gene"]]) if column else [""] * len(table)
    pairs = list(zip(stated, frame["mutation"], strict=True))
    bare = {text for _, text in set(pairs) if _lacks_gene(text, listed=listed)}
    usual = K13 if _look_like_k13(bare) else ""
    genes = {text: gene or gene_of_change(text, usual) for text in bare}
    labels = {
        (own, text): f"{gene_name(own) or genes[text]} {text}".strip() if text in bare else text
        for own, text in set(pairs)
    }
    of_k13 = {text for text in labels.values() if _gene_of(text) == K13}
    listed |= any(is_wild_type(split_gene(text)[1]) for text in of_k13) and not any(
        map(_names_a_group, of_k13)
    )
    mutation = pd.Series([labels[pair] for pair in pairs], frame.index, dtype=object)
    frame = frame.assign(mutation=mutation, finding=mutation.isin(of_k13) & listed)
    return replace(records, frame=frame)


def gene_of_change(text: str, otherwise: str) -> str:
    """The gene of a change such as K76T, if only one known gene has that wild type there."""
    codon = text[1:-1][:6]
    return (codon.isdecimal() and gene_with(text[0], int(codon))) or otherwise


def _gene_of(text: str) -> str:
    try:
        genes = {gene for call in read_calls(text) for gene in call.genes}
    except LabelError:
        return split_gene(text)[0]
    return genes.pop() if len(genes) == 1 else ""


def _lacks_gene(text: str, *, listed: bool) -> bool:
    """In a table of k13 alone, so does any text that is not a label of another gene."""
    gene = split_gene(text)[0]
    try:
        read_terms(text)
    except LabelError:
        return gene != K13 if listed else not gene and bool(text)
    return not gene and text[1:2].isdigit() and not text.lower().startswith(K13)


def _names_a_group(text: str) -> bool:
    try:
        return not is_wild_type(split_gene(text)[1]) and any(t.names for t in read_terms(text))
    except LabelError:
        return False


def _look_like_k13(texts: set[str]) -> bool:
    """Whether some label is a known mutation of k13, wild type and all."""
    return any(
        text[1:-1].isdecimal() and text[0] == known_alleles(K13, int(text[1:-1][:6]))[:1]
        for text in texts
    )
