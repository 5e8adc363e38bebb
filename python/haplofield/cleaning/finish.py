"""From clean counts to pools, the account and the summary's notes."""

from collections.abc import Mapping, Sequence

import pandas as pd

from haplofield.cleaning import reasons
from haplofield.cleaning.contents import Contents
from haplofield.cleaning.one_source import Part
from haplofield.cleaning.options import Rules
from haplofield.cleaning.overlaps import IN_EARLIER_SOURCE
from haplofield.cleaning.prepared import Prepared, tally
from haplofield.cleaning.rare import FEW_ALLELES, NEVER_FOUND, RARE
from haplofield.cleaning.set_aside import RARE_COUNTS
from haplofield.data.pools import Pools, check_pool_count, ordered_pools
from haplofield.errors import InputError
from haplofield.genetics.calls import UNREADABLE, read_terms
from haplofield.genetics.inference import markers_for
from haplofield.genetics.labels import parse_label
from haplofield.genetics.markers import Choice, Marker
from haplofield.sources.account import LEFT_OUT, Account, Entry, plural, some
from haplofield.sources.records import SAMPLES, SHEET, Records, one_spelling
from haplofield.tables.tidy import MIXED, OWN, READ_RULE, SOURCE, TIDY


def finish(
    parts: Sequence[Part],
    frame: pd.DataFrame,
    choice: Choice,
    by_pool: Mapping[str, pd.Series],
    account: Account,
    rules: Rules,
) -> Prepared:
    """The result, from counts of which there is at least one. `by_pool` are further columns."""
    several = len(parts) > 1
    tables, accounts, titles, notes, rows_in = [], [], [], [], 0
    for position, part in enumerate(parts):
        own = frame[frame["part"] == position]
        own = own.set_axis(own.index // len(parts))
        cells = _cells(part)
        entries = _entries(part, cells, own.index)
        rows_in += len(cells)
        accounts.append(entries.assign(source=part.name) if several else entries)
        tables.append(_table(part, own, rules, several=several))
        size = f": {plural(own['pool'].nunique(), 'pool')}" * several
        titles.append(f"{part.account.source} ({part.records.format}){size}")
        lines = [*part.account.notes, *_options_that_keep_more(entries, part.records)]
        notes += [f"{part.name}: {line}" if several else line for line in lines]
    pools = _pools(pd.concat([t for t in tables if len(t)]), choice, by_pool, account.source)
    entries = pd.concat([one for one in accounts if len(one)] or accounts[:1], ignore_index=True)
    lines = [
        *_of_markers(choice, pools.markers, int(frame["filled"].sum())),
        *notes,
        *account.notes,
    ]
    told = MIXED in pools.table or entries["reason"].str.startswith("mixed").any()
    rule = rules.mixed if told or any(part.records.format != SHEET for part in parts) else None
    warned = tuple(text for one in (*(p.account for p in parts), account) for text in one.warnings)
    used = rows_in - len(entries)
    return Prepared(pools, entries, rows_in, used, warned, "\n".join(titles), rule, tuple(lines))


def nothing_left(part: Part, choice: Choice, contents: Contents) -> str:
    """Why a source gave no count: its commonest reason, and what it does hold."""
    genes = sorted({marker.gene for marker in choice.markers})
    if genes and contents.codons and not contents.codons.keys() & genes:
        return f" has no {' or '.join(genes)} rows. {contents}"
    entries = part.account.table(_cells(part), pd.Index([]))
    counted = "; ".join(" ".join(line.split()) for line in tally(entries))
    left_out = entries[entries["action"] == LEFT_OUT]
    first = left_out.iloc[int(left_out.groupby("reason")["row"].transform("size").argmax())]
    example = f", as in row {first['row']}: {first['detail']}" if first["detail"] else ""
    return (
        f": no rows are left ({counted}). "
        f"The commonest reason is '{first['reason']}'{example}. {contents}".rstrip()
    )


def _cells(part: Part) -> pd.DataFrame:
    """What each row said, with the rows that were not data."""
    records = part.records
    notes = {row * records.per_row: note for row, note in records.table.notes.items()}
    for row, note in notes.items():
        part.account.note(row, Entry(LEFT_OUT, "not a count", note))
    cells = records.cells()
    return cells.reindex(cells.index.union(list(notes)), fill_value="") if notes else cells


def _entries(part: Part, cells: pd.DataFrame, used: pd.Index) -> pd.DataFrame:
    """A sample is used if its pool is, though the counts go under the rows of only a few."""
    entries = part.account.table(cells, used)
    of_one_count = [NEVER_FOUND, RARE] * (part.records.kind == SAMPLES)
    pooled = entries["reason"].isin([reasons.POOLED, *of_one_count])
    entries = entries[~(pooled & entries["pool"].isin(cells["pool"][used.unique()]))]
    matched = entries[entries["reason"] == IN_EARLIER_SOURCE].drop_duplicates("pool")
    detail = entries["pool"].map(matched.set_index("pool")["detail"])
    along = (entries["reason"] == reasons.POOLED) & detail.notna()
    if along.any():
        entries.loc[along, ["action", "reason"]] = LEFT_OUT, IN_EARLIER_SOURCE
        entries.loc[along, "detail"] = detail[along]
        entries.loc[along, "merged_into"] = pd.NA
    faulty = entries[entries["reason"].isin([reasons.BAD_CELL, UNREADABLE])]
    for entry in faulty[:1].itertuples():
        part.account.warn(
            f"{plural(faulty['row'].nunique(), 'row')} could not be read, "
            f"such as row {entry.row}: {entry.detail}"
        )
    return entries.reset_index(drop=True)


def _table(part: Part, frame: pd.DataFrame, rules: Rules, *, several: bool) -> pd.DataFrame:
    """One source's rows of the tidy table, indexed by source row."""
    table = frame.assign(mutation=frame["label"])[[*TIDY.required, "country", MIXED]]
    for name, column in _extras(part.records, frame).items():
        table[name] = column.to_numpy()
    if part.records.has_reads:
        table[READ_RULE] = str(rules.reads)
    if several and not (SOURCE in table and OWN in table):  # else it was itself made of several
        table = table.rename(columns={name: f"{name} as given" for name in (SOURCE, OWN)})
        table[SOURCE], table[OWN] = part.name, int(part.own)
    return table.set_axis(table.index // part.records.per_row)


def _pools(
    table: pd.DataFrame, choice: Choice, by_pool: Mapping[str, pd.Series], name: str
) -> Pools:
    texts = table["mutation"].unique()
    try:
        markers = markers_for([term for text in texts for term in read_terms(text)], choice)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    spellings = {text: parse_label(text, markers).text for text in texts}
    mixed = table[MIXED].mask(table[MIXED] > table["present"], table["present"])
    table = table.assign(
        mutation=table["mutation"].map(spellings),
        country=one_spelling(table["country"].to_numpy(object)),
    ).astype({"present": int, "tested": int})
    table = table.drop(columns=[MIXED, *["country"] * bool((table["country"] == "").all())])
    for column, values in by_pool.items():
        table[column] = table["pool"].map(values).to_numpy()
    for column in (column for column in (READ_RULE, RARE_COUNTS) if column in table):
        table[column] = table[column].fillna("")
    if mixed.notna().any():
        table[MIXED] = mixed.astype("Int64").array
    added = [column for column in (MIXED, SOURCE, OWN, READ_RULE, RARE_COUNTS) if column in table]
    added = [column for column in added if column not in (SOURCE, OWN) or {SOURCE, OWN} <= {*added}]
    table = table[[*table.columns.drop(added), *added]]
    check_pool_count(table["pool"].nunique(), name)
    return ordered_pools(table, markers, name)


def _of_markers(choice: Choice, markers: Sequence[Marker], zeros: int) -> list[str]:
    lines = [f"List: {choice.version}"] if choice.version else []
    found = {(m.gene, m.codon) for m in markers}
    lacking = {m for m in choice.markers if not m.group and (m.gene, m.codon) not in found}
    if names := [f"{m.gene} codon {m.codon}" for m in sorted(lacking, key=lambda m: m.locus)]:
        lines.append(f"Not in the data: {some(list(dict.fromkeys(names)), 10)}.")
    if (alleles := sum(bool(marker.group) for marker in markers)) > FEW_ALLELES:
        lines.append(
            f"A fit's time grows with the {alleles} alleles of the locus. A --region or a larger "
            "--min-carriers gives fewer."
        )
    if zeros:
        lines.append(
            f"Filled in {plural(zeros, 'implicit zero')}: a survey lists only what it found."
        )
    return lines


def _extras(records: Records, frame: pd.DataFrame) -> pd.DataFrame:
    """The source's other columns. Beside counts that we made, only those that describe the pool."""
    if records.extras.empty:
        return pd.DataFrame()
    given = records.extras.drop(columns=RARE_COUNTS, errors="ignore")
    extras = given.loc[frame.index]
    if not frame.index.has_duplicates and not frame["filled"].any():
        return extras
    varied = given.groupby(records.frame["pool"]).nunique(dropna=False).max() > 1
    return extras.loc[:, ~varied]


def _options_that_keep_more(entries: pd.DataFrame, records: Records) -> list[str]:
    rows = entries["reason"].value_counts()
    lines = []
    if reasons.NO_SITE in rows and "spare_id" in records.frame:
        lines.append("--unnamed-sites keep would use the rows that have coordinates but no site.")
    if reasons.INCONSISTENT in rows:
        lines.append("--inconsistent trim would drop only the counts at fault, not their pools.")
    return lines
