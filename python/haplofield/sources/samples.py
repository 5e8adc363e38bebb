"""What every reader of single samples gives, and the records that are made of it.

A reader turns its layout into *calls*: a DataFrame with a line for each amino acid that a source
row shows at a codon. `cleaning/calling.py` applies the thresholds, the same for every pipeline.

    row, gene, codon, aa    the source row, and one letter; SAME is the wild type, whatever it is
    reads                   those that show the amino acid
    depth                   all reads at the codon, if not the sum of `reads`; 0 means not typed
    share                   the amino acid's share of the reads, if not `reads` over `depth`
    block, strand           its phase: the lines of a block with one strand are of one parasite
    last                    for a line without `aa`: the row was read from `codon` to `last`, and
                            is wild type wherever no other line says otherwise
    wild                    the codon's wild type, if the source tells it

Only the first four columns are needed.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from haplofield.genetics.genotypes import SAME
from haplofield.sources.account import plural, some
from haplofield.sources.metadata import ABOUT, PLACE_SPELLINGS, place_rows
from haplofield.sources.options import Reading
from haplofield.sources.records import SAMPLES, Records
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout

FAILED_QC, CONTROL, NO_PLACE = "failed quality control", "control", "no place or year"

_DEFAULTS = dict.fromkeys(["reads", "depth", "share"], np.nan) | {
    "block": 0,
    "strand": 0,
    "last": 0,
}
_FALSE = ("false", "f", "no", "n", "0", "fail", "failed")
_WORD = r"(?i)(?<![a-z])(?:{})(?![a-z])"
_CONTROL = re.compile(
    _WORD.format("(?:pos|neg|positive|negative)?(?:controls?|ctrl)|ntc|blank|h2o")
    + r"|(?<![a-z0-9])(?<!pf)(?:3d7|dd2|hb3|7g8)(?![a-z0-9])"
)
_PERHAPS_CONTROL = re.compile(_WORD.format("pos|neg|positive|negative|nc|pc|water"))
_CONTROL_TYPE = re.compile(r"(?i).*control.*|pos|neg|ntc|blank")
_FEW, _FEW_SHARE = 6, 0.2  # more samples with a place than this are a study's arm, not controls


def sample_layout(
    *required: str, optional: Sequence[str] = (), **spellings: Sequence[str]
) -> Layout:
    """The layout of a table with a column of samples, which may also tell their places."""
    spelt = {**PLACE_SPELLINGS, **spellings}
    return Layout(["sample", *required], [*optional, *ABOUT], spelt, unnamed="sample")


def sample_records(
    title: str,
    calls: pd.DataFrame,
    table: Table,
    book: Book,
    reading: Reading,
    *,
    long: bool = False,
    problems: Problems | None = None,
) -> Records:
    """A pool is the samples of one place and year. A `long` table has many rows a sample."""
    placed = place_rows(table, book, reading)
    samples = pd.Series(table.text("sample"), table.rows, object)
    problems = (problems or {}) | placed.problems
    problems |= dict.fromkeys(table.rows[samples == ""].tolist(), "sample is missing")
    failed = placed.frame["qc pass"].str.lower().isin(_FALSE)
    if "qc pass" in table:
        failed |= np.isin([text.lower() for text in table.text("qc pass")], _FALSE)
    has_place = placed.frame[["lat", "lon", "year"]].notna().all(axis=1)
    control = _controls(samples, has_place, placed.frame["sample type"], reading)
    excluded = {row: (NO_PLACE, detail) for row, detail in placed.unjoined.items()}
    excluded |= dict.fromkeys(table.rows[failed].tolist(), (FAILED_QC, ""))
    excluded |= dict.fromkeys(table.rows[control].tolist(), (CONTROL, ""))
    if names := sorted(set(samples[control])):
        placed.notes.append(
            f"Left out {plural(len(names), 'control')}: {some(names)}. "
            "--controls names others, or none."
        )
    lacks_samples = any(reason == NO_PLACE for reason, _ in excluded.values())

    calls = calls.assign(**{name: calls.get(name, x) for name, x in _DEFAULTS.items()})
    calls = calls.fillna({"block": 0, "strand": 0, "last": 0})
    calls = calls.astype(dict.fromkeys(["row", "codon", "block", "strand", "last"], int))
    has_reads = bool(calls["reads"].notna().any())
    reading.used.update(["reads", "shares"] * has_reads, ["controls"])
    frame = placed.frame.assign(sample=samples, mutation=samples, present=1.0, tested=1.0)
    return Records(
        title,
        table,
        frame.drop(columns=["qc pass", "sample type"]),
        problems,
        kind=SAMPLES,
        excluded=excluded,
        notes=placed.notes,
        cautions=placed.cautions * lacks_samples,
        calls=calls.reset_index(drop=True),
        several_rows_a_sample=long,
        has_reads=has_reads,
        published=placed.written.get("lat", "").lower().startswith("admin level"),  # MalariaGEN
    )


def with_wild_type(changes: pd.DataFrame, sample: str = "row") -> pd.DataFrame:
    """Calls from lines that each give the `share` of one mutant. What they leave is wild type."""
    site = [sample, "gene", "codon"]
    typed = (
        changes[changes["depth"] != 0]
        .sort_values("share")
        .drop_duplicates([*site, "aa"], keep="last")
    )
    rest = 1 - typed.groupby(site)["share"].transform("sum")
    wild = typed.assign(aa=SAME, share=rest)[rest > 1e-6].sort_values("depth")
    untyped = changes[changes["depth"] == 0]
    return pd.concat([typed, wild.drop_duplicates(site, keep="last"), untyped])


def _controls(
    samples: pd.Series, has_place: pd.Series, types: pd.Series, reading: Reading
) -> pd.Series:
    names = samples.unique().tolist()
    if reading.controls is not None:
        pairs = [
            (p, n) for p in reading.controls for n in names if fnmatchcase(n.lower(), p.lower())
        ]
        reading.used.update(f"control {pattern}" for pattern, _ in pairs)
        return samples.isin([name for _, name in pairs])
    named = samples.isin(list(filter(_CONTROL.search, names)))
    if samples[named & has_place].nunique() > max(_FEW, _FEW_SHARE * len(names)):
        named &= ~has_place
    perhaps = samples.isin(list(filter(_PERHAPS_CONTROL.search, names)))
    stated = types.isin(list(filter(_CONTROL_TYPE.fullmatch, types.unique())))
    return named | stated | (perhaps & ~has_place)
