"""From labelled rows to one count for each pool and haplotype."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.genetics.calls import MIXED, Call, LabelError, read_calls
from haplofield.genetics.inference import infer_markers
from haplofield.genetics.markers import Marker
from haplofield.genetics.masks import match_calls
from haplofield.sources.account import Account

REPEAT = "repeat"
CONFLICT = "conflicting counts"
MIXED_ADDED = "mixed infections"
MIXED_EXCLUDED = "mixed infections excluded"
MIXED_ALONE = "mixed count without a partner"


def markers_of(calls: Iterable[Call], source: str) -> tuple[Marker, ...]:
    """Infer the markers, naming the source if that fails."""
    try:
        return infer_markers(calls)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def match_labels(
    frame: pd.DataFrame, markers: tuple[Marker, ...] | None, account: Account
) -> tuple[pd.DataFrame, tuple[Marker, ...]]:
    """The rows whose labels fit the markers, with the bit sets `care`, `value` and `mixed_at`."""
    calls, errors, bits = {}, {}, {}
    for text in frame["mutation"].unique():
        try:
            calls[text] = read_calls(text)
        except LabelError as error:
            errors[text] = error
    if markers is None:
        every = [call for label in calls.values() for call in label]
        markers = markers_of(every, account.source) if every else ()
    for text, label in calls.items():
        try:
            haplotype, mixed_at = match_calls(label, markers, text)
            if mixed_at and haplotype.care.bit_count() > 1:
                raise LabelError(f"{text!r} has a mixed call inside a haplotype", MIXED)
            bits[text] = (*haplotype, mixed_at)
        except LabelError as error:
            errors[text] = error
    for reason in {error.reason for error in errors.values()}:
        messages = {text: str(error) for text, error in errors.items() if error.reason == reason}
        detail = frame["mutation"].map(messages)
        frame = account.leave_out(frame, detail.notna(), reason, detail)
    table = pd.DataFrame.from_dict(bits, "index", np.int64, ["care", "value", "mixed_at"])
    found = table.loc[frame["mutation"]]
    return frame.assign(**{str(name): found[name].to_numpy() for name in found}), markers


def drop_repeats(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Keep the first of equal counts, and none of a label whose counts in one pool differ."""
    key = ["pool", "care", "value", "mixed_at"]
    versions = frame.groupby([*key, "present", "tested"], sort=False).ngroup()
    conflict = versions.groupby([frame[name] for name in key]).transform("nunique") > 1
    detail = "the pool has different counts for this label"
    frame = account.leave_out(frame, conflict, CONFLICT, detail)
    first = frame.index.to_series().groupby(versions[~conflict]).transform("first")
    return account.merge(frame, first.where(first != frame.index), REPEAT)


def resolve_mixed(frame: pd.DataFrame, rule: str, account: Account) -> pd.DataFrame:
    """Count each mixed infection once: as mutant, as wild type, or not as a sample at all.

    The number comes from a pure row's own `mixed` if it has one, and else from the pool's mixed
    row for that marker with the same number tested.
    """
    key = ["pool", "care", "tested"]
    is_mixed = frame["mixed_at"] > 0
    mixed, pure = frame[is_mixed], frame[~is_mixed]
    single = (pure["care"] & (pure["care"] - 1)) == 0
    takes = {"mutant": pure["value"] > 0, "wild": pure["value"] == 0, "exclude": single}[rule]
    takes &= single
    number = pure[key].merge(mixed[[*key, "present"]], how="left")["present"].fillna(0).to_numpy()
    if "mixed" in pure:
        number = np.where(pure["mixed"] > 0, pure["mixed"], number)
    number = np.where(takes, number, 0)

    if rule == "exclude":
        account.leave_out(mixed, np.ones(len(mixed)), MIXED_EXCLUDED, "taken out of tested")
        pure = pure.assign(tested=pure["tested"] - number)
    else:
        partners = pure.loc[takes, key].assign(into=pure.index[takes])
        into = mixed[key].merge(partners, how="left")["into"]
        alone = account.merge(mixed, into, MIXED_ADDED, f"counted as {rule}")
        detail = f"the pool has no {rule} count of this marker with the same number tested"
        account.leave_out(alone, np.ones(len(alone)), MIXED_ALONE, detail)
        pure = pure.assign(present=pure["present"] + number)
    return account.leave_out(pure, pure["tested"] == 0, "none tested", "every sample is mixed")
