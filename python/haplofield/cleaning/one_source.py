"""The rules that each source goes through by itself, up to its counts."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from haplofield.cleaning.calling import call_samples
from haplofield.cleaning.contradictions import drop_contradictions
from haplofield.cleaning.coordinates import check_coordinates
from haplofield.cleaning.counts import drop_repeats, match_labels
from haplofield.cleaning.finding_surveys import gather_surveys
from haplofield.cleaning.findings import count_findings
from haplofield.cleaning.groups import Counting
from haplofield.cleaning.mixed import resolve_mixed
from haplofield.cleaning.options import Rules, Selection
from haplofield.cleaning.sample_counts import count_samples
from haplofield.cleaning.selection import select, separate_pools
from haplofield.cleaning.set_aside import restore_rare
from haplofield.cleaning.stave_counts import count_variants
from haplofield.cleaning.zeros import withhold_zeros
from haplofield.data.future import in_the_future
from haplofield.data.pools import check_pool_count
from haplofield.data.positives import only_positives
from haplofield.genetics.calls import LabelError, Term, read_terms
from haplofield.genetics.inference import reported_markers
from haplofield.genetics.markers import Choice, Marker
from haplofield.sources.account import LEFT_OUT, Account, Entry
from haplofield.sources.records import SAMPLES, VARIANTS, Records

_MIXED_CALL = r"[A-Za-z] ?[/|] ?[A-Za-z](?![0-9])|(?:^|[&+ ])WT ?[&+]|[&+] ?WT$"


@dataclass
class Part:
    """One source on its way: all its `rows`, and the `selected` ones that go on to be counted."""

    records: Records
    account: Account
    rows: pd.DataFrame
    selected: pd.DataFrame
    name: str  # without folders
    rank: int  # its place in the command
    own: bool = False
    withheld: set[tuple[str, str]] = field(default_factory=set)  # pools and labels that are unknown


def select_rows(records: Records, name: str, rank: int, rules: Rules) -> Part:
    """The rows of the wanted places and years. What the reader has to say goes to the account."""
    account = Account(records.table.name, records.per_row)
    account.notes += dict.fromkeys(filter(None, records.notes))
    for caution in records.cautions:
        account.warn(caution)
    for row, (reason, detail) in records.excluded.items():
        account.note(row, Entry(LEFT_OUT, reason, detail))
    rows = records.frame.drop(index=list(records.excluded))
    if rules.unnamed_sites == "keep" and "spare_id" in rows:
        rows = rows.assign(pool=rows["pool"].mask(rows["pool"] == "", rows["spare_id"]))
    rows = rows.assign(finding=rows.get("finding", False), study=rows.get("study", ""))
    rows = gather_surveys(rows.assign(site=rows.get("site", rows["pool"])), account)
    first, last = rules.span or (records.first_year, np.inf)
    selection = Selection(rules.countries, first, last, rules.study_window or records.window)
    selected = select(rows, records.problems, selection, account)
    check_pool_count(selected["pool"].nunique(), account.source)
    return Part(records, account, rows, selected, name, rank)


def count_source(part: Part, choice: Choice, rules: Rules) -> pd.DataFrame:
    """One record a count, with its `label`, its `mixed`, and whether it was `filled` in."""
    records, account, frame = part.records, part.account, part.selected
    counting = Counting(_with_groups(choice, part), rules.mixed, account)
    if records.kind == VARIANTS:
        frame = check_coordinates(count_variants(frame, counting), rules.coordinates, account)
    elif records.kind == SAMPLES:
        frame = separate_pools(check_coordinates(frame, rules.coordinates, account), account)
        frame = count_samples(call_samples(frame, records, rules.reads, counting), counting)
    else:
        frame = _count_rows(part, counting, rules)
    counting.finish()
    frame = frame.assign(filled=frame.get("filled", False), mixed=_told_mixed(frame, part))
    if records.kind != SAMPLES:
        frame, part.withheld = withhold_zeros(frame, part.rows, records.kind, counting)
        frame = restore_rare(frame, records, counting)
        stated = frame[~frame["finding"]]
        if caution := only_positives(stated.assign(mutation=stated["label"])):
            account.warn(caution)
    if caution := in_the_future(frame.set_axis(frame.index // records.per_row)):
        account.warn(caution)
    return frame


def _told_mixed(frame: pd.DataFrame, part: Part) -> np.ndarray:
    """A study without any mixed infection may just not report them, so its number is unknown."""
    if part.records.kind == SAMPLES:
        return np.where(part.records.tells_mixed, frame["mixed"], np.nan)
    rows = part.rows
    texts = pd.Series(rows["mutation"].unique(), dtype=object)
    telling = rows["study"][rows["mutation"].isin(texts[texts.str.contains(_MIXED_CALL)])]
    counted_here = frame["finding"] | (part.records.kind == VARIANTS)
    return frame["mixed"].mask(counted_here & ~frame["study"].isin(telling)).to_numpy(float)


def _with_groups(choice: Choice, part: Part) -> tuple[Marker, ...]:
    """The markers, and those that labels such as `k13 other validated` call for."""
    if not any(marker.group for marker in choice.optional) or part.records.kind == SAMPLES:
        return choice.markers
    terms: list[Term] = []
    for text in part.selected["mutation"][~part.selected["finding"]].unique():
        with suppress(LabelError):
            terms += read_terms(text)
    return tuple(dict.fromkeys([*choice.markers, *reported_markers(choice, terms)]))


def _count_rows(part: Part, counting: Counting, rules: Rules) -> pd.DataFrame:
    """Clean a table of counts."""
    records, account, frame = part.records, part.account, part.selected
    findings = frame[frame["finding"]]
    frame = match_labels(frame[~frame["finding"]], counting, sum_down=not records.overlapping)
    frame = pd.concat([frame, findings.assign(summed=False, codon=-1)]) if len(findings) else frame
    frame = separate_pools(check_coordinates(frame, rules.coordinates, account), account)
    findings, summed = frame[frame["finding"]], frame[frame["summed"]].assign(mixed=np.nan)

    frame = frame[~frame["finding"] & ~frame["summed"]]
    frame = drop_repeats(_in_fixed_order(frame, records), account)
    frame = resolve_mixed(frame, counting.mixed, account)
    rule = "keep" if records.overlapping else rules.inconsistent
    frame = drop_contradictions(frame, summed, counting.markers, rule, account)
    if findings.empty:
        return frame
    source = part.rows[part.rows["finding"]]
    source = source.assign(cause=[records.problems.get(row, "") for row in source.index])
    counts = count_findings(findings, source, counting)
    return pd.concat([frame.assign(filled=False), counts]) if len(frame) else counts


def _in_fixed_order(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Repeats may differ in other columns; which is kept must not depend on the file's order."""
    if not records.extras.empty:
        extras = records.extras.loc[frame.index]
        frame = frame.loc[extras.sort_values(list(extras.columns), kind="stable").index]
    mixed = [name for name in ("beside", "stated_mixed") if name in frame]
    return frame.sort_values(mixed, ascending=False, kind="stable") if mixed else frame
