"""From reads to calls, by one rule for every pipeline."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from haplofield.cleaning.groups import Counting
from haplofield.genetics.calls import OTHER_CODON
from haplofield.genetics.genotypes import SAME, UNCALLED, Genotype, at_markers
from haplofield.genetics.markers import Marker
from haplofield.genetics.variant_strings import Locus, Position
from haplofield.sources.account import plural
from haplofield.sources.options import ReadRule
from haplofield.sources.records import Records

NOT_TYPED, FEW_READS = "not typed at any marker", "too few reads"

Calls = tuple[tuple[Position, Locus], ...]

_SITE = ["unit", "gene", "codon", "last"]
_KIND = ["gene", "codon", "last", "block", "strand", "aa", "tested", "seen"]


def units_of(frame: pd.DataFrame, records: Records) -> pd.Series:
    """For each row, a number for its sample. A wide table's rows are kept apart."""
    if records.several_rows_a_sample:
        return frame.groupby(["pool", "sample"], sort=False).ngroup()
    return pd.Series(np.arange(len(frame)), frame.index)


def judge(lines: pd.DataFrame, units: pd.Series, rule: ReadRule) -> pd.DataFrame:
    """The lines of these samples, with whether each allele was `tested` for and was `seen`."""
    lines = lines[lines["row"].isin(units.index)]
    lines = lines.assign(unit=lines["row"].map(units))
    reads, depth = lines["reads"], lines["depth"]
    if reads.notna().any() and depth.isna().any():
        depth = depth.fillna(lines.groupby(_SITE)["reads"].transform("sum", min_count=1))
        reads = lines.groupby([*_SITE, "aa"])["reads"].transform("sum", min_count=1)
    share = lines["share"].fillna(reads / depth)
    # What is not known is NaN, and passes each test.
    tested = ~(depth < max(rule.reads, 1))
    too_few = (
        (reads < max(rule.allele_reads, 1)) | (share <= 0) | (share < rule.allele_share - 1e-12)
    )
    return lines.assign(reads=reads, depth=depth, tested=tested, seen=tested & ~too_few)


def call_samples(
    frame: pd.DataFrame, records: Records, rule: ReadRule, counting: Counting
) -> pd.DataFrame:
    """The rows that tell of a marker, each with its sample's `unit` and `calls`."""
    account, units = counting.account, units_of(frame, records)
    relevant = _relevant(records.calls, counting)
    lines = judge(relevant, units, rule)
    if records.several_rows_a_sample:
        lines = _with_faulty_rows(lines, relevant, units, records)
    called = lines.groupby(_SITE)["seen"].transform("any")
    live = lines["row"][lines["seen"] | (lines["tested"] & ~called)]
    if records.has_reads:
        account.notes += _notes(lines[lines["last"] == 0], rule, counting)
    if records.several_rows_a_sample:
        elsewhere = frame.index.isin(records.calls["row"]) & ~frame.index.isin(relevant["row"])
        frame = account.leave_out(frame, elsewhere, OTHER_CODON)
    thin = lines["row"][lines["reads"].notna() | (lines["depth"] > 0)]
    lacks_lines = records.has_reads and not records.several_rows_a_sample  # as if it had no reads
    is_thin = (frame.index.isin(thin) | lacks_lines) & ~frame.index.isin(live)
    frame = account.leave_out(
        frame, is_thin, FEW_READS, "it has none at a marker" if rule == ReadRule() else str(rule)
    )

    kinds = lines.groupby(_KIND, sort=False).ngroup()
    distinct = lines[_KIND].to_numpy(object)[np.unique(kinds, return_index=True)[1]]
    by_unit: dict[int, set[int]] = defaultdict(set)
    for unit, kind in zip(lines["unit"].tolist(), kinds.tolist(), strict=True):
        by_unit[unit].add(kind)
    keys = {unit: frozenset(own) for unit, own in by_unit.items()}
    read = {
        key: _calls(distinct[list(key)].tolist(), counting.markers) for key in set(keys.values())
    }
    found = [read[keys[unit]] if unit in keys else () for unit in units[frame.index].tolist()]
    frame = frame.assign(unit=units[frame.index], calls=pd.Series(found, frame.index, object))
    return account.leave_out(
        frame, ~frame.index.isin(live) | (frame["calls"].map(len) == 0), NOT_TYPED
    )


def _relevant(lines: pd.DataFrame, counting: Counting) -> pd.DataFrame:
    """The lines at the markers. `k13 other` needs all of its gene, if that was read as a whole."""
    wanted = np.zeros(len(lines), dtype=bool)
    for gene in {gene for gene, _ in counting.at}:
        codons = [codon for name, codon in counting.at if name == gene]
        own = (lines["gene"] == gene).to_numpy(bool)
        spans = own & (lines["last"] > 0).to_numpy()
        is_whole = 0 in codons and spans.any()
        wanted |= own if is_whole else spans | (own & lines["codon"].isin(codons).to_numpy())
    return lines[wanted]


def _with_faulty_rows(
    lines: pd.DataFrame, relevant: pd.DataFrame, units: pd.Series, records: Records
) -> pd.DataFrame:
    """A codon is not typed if one of its rows was left out, as that row may hold the mutant.

    A row in another pool is of another sample, unless a slip in its place or year made that pool.
    """
    lost = relevant[~relevant["row"].isin(units.index) & (relevant["last"] == 0)]
    about = records.frame[["sample", "site", "pool"]]
    owners = about.loc[units.index].assign(unit=units).drop_duplicates()
    lost = lost.join(about, on="row").merge(owners, on=["sample", "site"], suffixes=("", "2"))
    is_alone = lost["pool"].map(about.groupby("pool")["sample"].nunique()) == 1
    is_faulty = lost["row"].isin(list(records.problems))
    is_own = is_faulty | is_alone | (lost["pool"] == lost["pool2"])
    if not is_own.all():
        is_own |= ~_repeats_a_call(lost, records)
    lost = lost[is_own]
    if lost.empty:
        return lines
    lost = lost.assign(tested=False, seen=False)[lines.columns]
    lines = pd.concat([lines.assign(lost=False), lost.assign(lost=True)], ignore_index=True)
    sound = ~lines.groupby(_SITE)["lost"].transform("any")
    unknown = {name: lines[name].where(sound) for name in ("reads", "depth")}
    return lines.assign(tested=lines["tested"] & sound, seen=lines["seen"] & sound, **unknown)


def _repeats_a_call(pairs: pd.DataFrame, records: Records) -> np.ndarray:
    """Whether a `sample` has some call in both `pool` and `pool2`, as two of one name would."""
    calls = records.calls.join(records.frame[["sample", "pool"]], on="row")
    key = ["sample", "gene", "codon", "aa"]
    calls = calls[(calls["last"] == 0) & calls["sample"].isin(pairs["sample"])][[*key, "pool"]]
    both = calls.merge(calls, on=key, suffixes=("", "2"))
    names = ["sample", "pool", "pool2"]
    return pd.MultiIndex.from_frame(pairs[names]).isin(pd.MultiIndex.from_frame(both[names]))


def _calls(lines: list[list], markers: Sequence[Marker]) -> Calls:
    """One sample's calls at the markers, from its lines with the columns `_KIND`."""
    by_site: dict[Position, list[list]] = defaultdict(list)
    spans = []
    for gene, codon, last, *line in sorted(lines):
        if not last:
            by_site[gene, codon].append(line)
        elif line[-1]:
            spans.append((gene, codon, last))
    alleles = {
        site: "".join(aa for *_, aa, _, seen in own if seen)
        or UNCALLED * any(tested for *_, tested, _ in own)
        for site, own in by_site.items()
    }
    variant = at_markers(Genotype(tuple(alleles.items()), tuple(spans)), markers)
    mutants = {(m.gene, m.codon, m.mutant) for m in markers}
    for site in variant.keys() & by_site.keys():
        seen, block = variant[site].alleles, by_site[site][0][0]
        untold = {
            aa for *_, aa, tested, _ in by_site[site] if not tested and (*site, aa) in mutants
        }
        seen = seen if block else "".join(sorted(set(seen)))
        variant[site] = Locus(seen, bool(block), (), block, "".join(sorted(untold - set(seen))))
    return tuple(sorted(variant.items()))


def _notes(lines: pd.DataFrame, rule: ReadRule, counting: Counting) -> list[str]:
    calls = lines[lines["seen"]].drop_duplicates([*_SITE, "aa"])
    weak = calls[calls["reads"] <= 2]
    sites = zip(weak["gene"], weak["codon"], weak["aa"], strict=True)
    mutant = sum(aa not in (SAME, counting.wild.get((gene, codon))) for gene, codon, aa in sites)
    notes = [f"Rule for calls: {rule}."]
    if len(weak) or rule == ReadRule():
        notes.append(
            f"Calls that rest on one or two reads: {len(weak):,} of {len(calls):,}, and {mutant:,} "
            "of those are of a mutant. Thresholds are --min-reads, --min-allele-reads and "
            "--min-allele-share."
        )
    if below := len(lines[~lines["tested"] & (lines["depth"] > 0)].drop_duplicates(_SITE)):
        notes.append(f"Too few reads left {plural(below, 'codon')} of single samples untested.")
    return notes
