"""From clean counts to pools, the account and the summary's notes."""

from collections.abc import Mapping

import pandas as pd

from haplofield.cleaning import reasons
from haplofield.cleaning.contents import Contents
from haplofield.cleaning.prepared import Prepared, tally
from haplofield.cleaning.rare import FEW_ALLELES
from haplofield.data.pools import check_pool_count, ordered_pools
from haplofield.errors import InputError
from haplofield.genetics.calls import UNREADABLE, read_terms
from haplofield.genetics.inference import markers_for
from haplofield.genetics.labels import parse_label
from haplofield.genetics.markers import Choice
from haplofield.sources.account import LEFT_OUT, Account, Entry, plural, some
from haplofield.sources.records import SHEET, Records
from haplofield.tables.tidy import TIDY


def finish(
    records: Records,
    frame: pd.DataFrame,
    choice: Choice,
    covariates: Mapping[str, pd.Series],
    account: Account,
    contents: str,
    mixed: str,
) -> Prepared:
    """The result, from counts of which there is at least one."""
    cells = _cells(records, account)
    entries = account.table(cells, frame.index)
    # A sample is used if its pool is, though the counts go under the rows of only a few.
    kept = cells["pool"][frame.index.unique()]
    pooled = (entries["reason"] == reasons.POOLED) & entries["pool"].isin(kept)
    entries = entries[~pooled].reset_index(drop=True)
    faulty = entries[entries["reason"].isin([reasons.BAD_CELL, UNREADABLE])]
    for entry in faulty[:1].itertuples():
        account.warn(
            f"{plural(len(faulty), 'row')} could not be read, "
            f"such as row {entry.row}: {entry.detail}"
        )

    texts = frame["label"].unique()
    try:
        markers = markers_for([term for text in texts for term in read_terms(text)], choice)
    except InputError as error:
        raise InputError(f"{account.source}: {error}") from None
    spellings = {text: parse_label(text, markers).text for text in texts}
    table = frame.assign(mutation=frame["label"].map(spellings))
    table = table.astype({"present": int, "tested": int})
    table = table[[*TIDY.required, *(["country"] if (table["country"] != "").any() else [])]]
    for name, column in _extras(records, frame).items():
        table[name] = column.to_numpy()
    for name, by_pool in covariates.items():
        table[name] = table["pool"].map(by_pool).to_numpy()
    check_pool_count(table["pool"].nunique(), account.source)
    pools = ordered_pools(table, markers, account.source)

    lines = [f"List: {choice.version}"] if choice.version else []
    codons = {(m.gene, m.codon) for m in markers}
    if lacking := {(m.gene, m.codon): 0 for m in choice.markers if not m.group}.keys() - codons:
        lines.append(
            f"Not in the data: {some([f'{g} codon {c}' for g, c in sorted(lacking)], 10)}."
        )
    if (alleles := sum(bool(marker.group) for marker in markers)) > FEW_ALLELES:
        lines.append(
            f"A fit's time grows with the {alleles} alleles of the locus. A --region or a larger "
            "--min-carriers gives fewer."
        )
    if zeros := int(frame["filled"].sum()):
        lines.append(
            f"Filled in {plural(zeros, 'implicit zero')}: a survey lists only what it found."
        )
    lines += [*account.notes, *_options_that_keep_more(entries, records), *filter(None, [contents])]
    title = f"{account.source} ({records.format})"
    used = len(cells) - len(entries)
    untold = records.format == SHEET and not entries["reason"].str.startswith("mixed").any()
    rule = None if untold else mixed
    return Prepared(
        pools, entries, len(cells), used, tuple(account.warnings), title, rule, tuple(lines)
    )


def nothing_left(
    records: Records, choice: Choice, contents: Contents, account: Account
) -> InputError:
    """The error for a source that gave no count: its commonest reason, and what it does hold."""
    genes = sorted({marker.gene for marker in choice.markers})
    if genes and contents.codons and not contents.codons.keys() & genes:
        return InputError(f"{account.source} has no {' or '.join(genes)} rows. {contents}")
    entries = account.table(_cells(records, account), pd.Index([]))
    counted = "; ".join(" ".join(line.split()) for line in tally(entries))
    left_out = entries[entries["action"] == LEFT_OUT]
    first = left_out.iloc[int(left_out.groupby("reason")["row"].transform("size").argmax())]
    example = f", as in row {first['row']}: {first['detail']}" if first["detail"] else ""
    return InputError(
        f"{account.source}: no rows are left ({counted}). "
        f"The commonest reason is '{first['reason']}'{example}. {contents}".strip()
    )


def _cells(records: Records, account: Account) -> pd.DataFrame:
    """What each row said, with the rows that were not data."""
    cells, notes = records.cells(), records.table.notes
    for row, note in notes.items():
        account.note(row, Entry(LEFT_OUT, "not a count", note))
    return cells.reindex(cells.index.union(list(notes)), fill_value="") if notes else cells


def _extras(records: Records, frame: pd.DataFrame) -> pd.DataFrame:
    """The source's other columns. Beside counts that we made, only those that describe the pool."""
    if records.extras.empty:
        return pd.DataFrame()
    extras = records.extras.loc[frame.index]
    if not frame.index.has_duplicates and not frame["filled"].any():
        return extras
    varied = records.extras.groupby(records.frame["pool"]).nunique(dropna=False).max() > 1
    return extras.loc[:, ~varied]


def _options_that_keep_more(entries: pd.DataFrame, records: Records) -> list[str]:
    rows = entries["reason"].value_counts()
    lines = []
    if reasons.NO_SITE in rows and "spare_id" in records.frame:
        lines.append("--unnamed-sites keep would use the rows that have coordinates but no site.")
    if reasons.INCONSISTENT in rows:
        lines.append("--inconsistent trim would drop only the counts at fault, not their pools.")
    return lines
