"""The export of hrp2 and hrp3 deletions from WHO's Malaria Threats Map."""

import numpy as np
import pandas as pd

from haplofield.sources.account import plural, some
from haplofield.sources.options import FRACTIONS, PERCENT, Reading
from haplofield.sources.records import Records, joined, one_count_a_record, place_columns
from haplofield.tables.book import Book
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Floats, Problems, Table
from haplofield.tables.headers import Layout

_LABELS = {
    "hrp2": "hrp2 deletion",
    "hrp3": "hrp3 deletion",
    "hrp2_hrp3": "hrp2 deletion + hrp3 deletion",
}
_COUNTS = [f"{gene}_{part}" for gene in _LABELS for part in ("tested", "proportion_deletion")]
_DESIGN = ["survey_type", "deletion_status", "sample_origin", "type_sampl_analyzed"]
LAYOUT = Layout(
    ["lat", "lon", "year_start", *_COUNTS[:2]],
    ["id", "country", "site", "year_end", "pf_pos_samples", *_COUNTS[2:], *_DESIGN],
)

NOT_A_SAMPLE = "not a sample of the place's infections"
SUBSET, TWO_READINGS = "tested in a subset", "proportion or percentage"
_WHOLE = 0.02  # how near to a whole number of samples a proportion must come
_MOST = 0.5  # a count of fewer than this share of a survey's samples is of a chosen subset


def read_deletions(table: Table, book: Book, reading: Reading) -> Records:
    """A survey is a row. Its counts are the proportions times the numbers tested."""
    faults: Problems = {}
    notes: list[str] = []
    start = table.years("year_start", faults)
    end = table.years("year_end", {}) if "year_end" in table else start
    end = np.where(np.isnan(end), start, end)
    site = joined([_text(table, "id"), _text(table, "site")], "-")
    columns = {"pool": site, "site": site, "start": start, "end": end, "year": (start + end) / 2}
    places = pd.DataFrame(columns | place_columns(table, faults, notes), index=table.rows)
    places["spare_id"] = "unnamed"

    genes = [g for g in _LABELS if f"{g}_tested" in table and f"{g}_proportion_deletion" in table]
    problems = [dict(faults) for _ in genes]
    pairs = list(zip(genes, problems, strict=True))
    tested = np.array([table.counts(f"{g}_tested", own) for g, own in pairs])
    shares = np.array([table.numbers(f"{g}_proportion_deletion", own) for g, own in pairs])
    is_percent = _is_whole(shares / 100, tested).sum() > _is_whole(shares, tested).sum()
    evident = PERCENT if is_percent else FRACTIONS
    chosen = reading.values_among(FRACTIONS, PERCENT, evident=evident)
    unit = chosen or evident
    shares = shares / 100 if unit == PERCENT else shares
    notes.append(f"Read the proportions as {unit}; --values chooses the other reading.")
    exact, size = shares * tested, np.fmax.reduce(tested)

    unfit = _unfit(table, size)
    cautions = []
    # WHO's table has some percentages among its proportions: 0.27 of 367 is one sample, not 99.
    doubtful = (~_is_whole(shares, tested) & _is_whole(shares / 100, tested)).any(axis=0)
    doubtful &= (unit == FRACTIONS and chosen is None) & ~np.isin(table.rows, list(unfit))
    for row, values in zip(table.rows[doubtful].tolist(), shares.T[doubtful], strict=True):
        unfit[row] = TWO_READINGS, f"{np.nanmax(values):g} gives whole samples only as a percentage"
    if doubtful.any():
        cautions.append(
            f"left out {plural(doubtful.sum(), 'survey')} whose proportions give whole numbers of "
            f"samples only as percentages: {some(site[doubtful].tolist())}. Correct the cells, or "
            "give --values fractions to take them as written"
        )
    parts, excluded = [], []
    for gene, own, carriers, samples in zip(genes, problems, exact, tested, strict=True):
        for row in table.rows[carriers < 0].tolist():
            own.setdefault(row, f"{gene}_proportion_deletion is negative")
        present = np.where(carriers > 0, np.maximum(carriers.round(), 1), carriers)
        parts.append(places.assign(mutation=_LABELS[gene], present=present, tested=samples))
        subset = SUBSET, "fewer than half of the survey's samples, as when only some are retested"
        blank = [
            is_missing(a) or is_missing(b)
            for a, b in zip(
                table.text(f"{gene}_tested"), table.text(f"{gene}_proportion_deletion"), strict=True
            )
        ]
        out = dict.fromkeys(table.rows[(samples > 0) & (samples < _MOST * size)].tolist(), subset)
        excluded.append(
            out | dict.fromkeys(table.rows[blank].tolist(), ("none tested", "")) | unfit
        )
    records = one_count_a_record("WHO export of deletions", table, parts, problems, excluded)
    records.notes.extend(
        [*notes, f"Each row of the file is {len(genes)} rows here, one for each count."]
    )
    records.cautions.extend(cautions)
    return records


def _text(table: Table, name: str) -> np.ndarray:
    return table.text(name) if name in table else np.full(len(table), "", dtype=object)


def _is_whole(shares: Floats, tested: Floats) -> np.ndarray:
    exact = shares * tested
    return (np.abs(exact - exact.round()) <= _WHOLE) & (exact.round() >= 1) & (shares <= 1)


def _unfit(table: Table, size: Floats) -> dict[int, tuple[str, str]]:
    """The surveys that do not sample the infections of their place, each with the reason."""
    positives = table.counts("pf_pos_samples", {}) if "pf_pos_samples" in table else size
    design = [[text.lower() for text in _text(table, name)] for name in _DESIGN]
    unfit = {}
    for row, is_most, survey, status, origin, chosen in zip(
        table.rows.tolist(), size >= _MOST * positives, *design, strict=True
    ):
        causes = {
            "the samples are from travellers": not is_missing(origin),
            "it is a case report": "case report" in survey,
            "the deletions are only suspected": "suspect" in status,
            "only samples with discordant tests were analysed": "discordant" in chosen,
            "WHO marks its samples as not representative": not (
                is_missing(chosen) or chosen.startswith("all")
            ),
            "it does not say which samples were analysed, nor that most were": is_missing(chosen)
            and not is_most,
        }
        if cause := next((cause for cause, holds in causes.items() if holds), None):
            unfit[row] = NOT_A_SAMPLE, cause
    return unfit
