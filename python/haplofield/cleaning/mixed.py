"""Mixed infections among the labelled counts of one codon."""

import numpy as np
import pandas as pd

from haplofield.cleaning import reasons
from haplofield.genetics.genotypes import counted_alleles
from haplofield.sources.account import Account, plural

_KEY = ["pool", "codon", "tested"]
_MOST_MIXED = 0.5  # a larger excess of wild type and mutant over tested is more likely an error


def resolve_mixed(frame: pd.DataFrame, rule: str, account: Account) -> pd.DataFrame:
    """Count each mixed infection once: as mutant, as wild type, or not as a sample at all.

    The number comes from a pure row's own `beside` if it has one, else from the pool's mixed rows
    for that codon with the same number tested, and else from an excess over that number.
    The new column `mixed` has those among `present`, or NaN if the study reports none at all.
    """
    frame = _with_stated(frame, rule)
    is_mixed = frame["alleles"].map(len) > 1
    mixed, pure = frame[is_mixed], frame[~is_mixed]
    single, is_wild = pure["codon"] >= 0, pure["alleles"] == pure["wild"]
    takes = single & {"mutant": ~is_wild, "wild": is_wild, "exclude": single}[rule]

    # A line for each mixed row and each allele that it counts as.
    pairs = zip(mixed["alleles"], mixed["wild"], strict=True)
    counted = [list(counted_alleles(alleles, wild, rule) or "") for alleles, wild in pairs]
    shares = mixed[[*_KEY, "present"]].assign(alleles=pd.Series(counted, mixed.index, object))
    shares = shares.explode("alleles").dropna().astype({"alleles": object})
    key = [*_KEY, "alleles"]
    listed = _total(pure, mixed, _KEY)
    number = listed if rule == "exclude" else _total(pure, shares, key)
    if "beside" in pure:
        number = np.where(takes & (pure["beside"] > 0), pure["beside"], number)
        listed = np.where(pure["beside"] > 0, pure["beside"], listed)

    excess = _excess(pure, listed)
    if excess.any():
        codons = len(pure.loc[excess > 0, _KEY].drop_duplicates())
        account.notes.append(
            f"Read the excess of wild type and mutant over tested as mixed infections, "
            f"in {plural(codons, 'pair')} of counts."
        )
    number = np.where(excess > 0, excess * takes, number)
    telling = {*mixed["study"], *pure["study"][(listed > 0) | (excess > 0)]}
    stated = pure["stated_mixed"]
    is_told = (single & pure["study"].isin(telling)) | stated.notna()
    among = (stated.fillna(0) + number * (rule != "exclude")).where(is_told)
    pure = pure.assign(present=pure["present"] - excess, mixed=among)

    if rule == "exclude":
        detail = "taken out of tested"
        account.leave_out(mixed, np.ones(len(mixed)), reasons.MIXED_EXCLUDED, detail)
        pure = pure.assign(tested=pure["tested"] - number)
    else:
        partners = pure.loc[single, key].assign(into=pure.index[single]).astype({"alleles": object})
        into = shares[key].merge(partners, how="left")["into"].groupby(shares.index).min()
        alone = account.merge(
            mixed, into.reindex(mixed.index), reasons.MIXED_ADDED, f"counted as {rule}"
        )
        detail = f"the pool has no {rule} count of this marker with the same number tested"
        account.leave_out(alone, np.ones(len(alone)), reasons.MIXED_ALONE, detail)
        if samples := int(alone["present"].sum()):
            account.notes.append(
                f"Left out {plural(samples, 'mixed sample')} without a pure count to add them to, "
                "which may bias those markers."
            )
        pure = pure.assign(present=pure["present"] + number)
    return account.leave_out(pure, pure["tested"] <= 0, "none tested", "every sample is mixed")


def _with_stated(frame: pd.DataFrame, rule: str) -> pd.DataFrame:
    """A tidy table has its mixed infections in `present`. The other rules take them out."""
    frame = frame.assign(stated_mixed=frame.get("stated_mixed", np.nan))
    is_mutant = (frame["codon"] >= 0) & (frame["alleles"] != frame["wild"])
    taken = frame["stated_mixed"].fillna(0) * is_mutant
    if rule == "mutant" or not taken.any():
        return frame
    return frame.assign(
        present=frame["present"] - taken,
        stated_mixed=frame["stated_mixed"] - taken,
        beside=taken.groupby([frame[name] for name in _KEY]).transform("sum"),
    )


def _total(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    """For each row, the sum of `present` over the others that share its key."""
    if others.empty:
        return np.zeros(len(rows))
    totals = others.groupby(key, as_index=False)["present"].sum()
    return rows[key].merge(totals, how="left")["present"].fillna(0).to_numpy()


def _excess(pure: pd.DataFrame, listed: np.ndarray) -> np.ndarray:
    """The mixed infections that a study counted both as wild type and as mutant."""
    facts = pure[[*_KEY, "present"]].assign(wild=pure["alleles"] == pure["wild"], listed=listed)
    by_codon = facts.groupby(_KEY)
    excess = by_codon["present"].transform("sum") - pure["tested"]
    is_pair = (by_codon["wild"].transform("size") == 2) & (by_codon["wild"].transform("sum") == 1)
    known = by_codon["listed"].transform("max")
    fits = (known == excess) | ((known == 0) & (excess <= _MOST_MIXED * pure["tested"]))
    return np.where((pure["codon"] >= 0) & is_pair & (excess > 0) & fits, excess, 0)
