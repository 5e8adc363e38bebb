"""Noticing a table that lists a mutation only where it was found."""

from contextlib import suppress

import pandas as pd

from haplofield.genetics.calls import LabelError, read_calls
from haplofield.genetics.genotypes import K13
from haplofield.genetics.who import known_alleles

# Where several surveys of some size found one carrier, others must have found none.
_SINGLE_CARRIERS, _SOME_SIZE = 5, 10


def only_positives(counts: pd.DataFrame) -> str:
    """A warning if the table (pool, mutation, present, tested) seems to lack its zeros, or ""."""
    single = (counts["present"] == 1) & (counts["tested"] >= _SOME_SIZE)
    facts = pd.DataFrame({"zeros": counts["present"] == 0, "singles": single, "rows": 1})
    by_label = facts.groupby(counts["mutation"].to_numpy()).sum()
    mutants, with_wild_type = {}, set()
    for text in by_label.index:
        with suppress(LabelError):
            call, *others = read_calls(text)
            site = call.genes[0], call.codon
            if not others and call.alleles == (known_alleles(*site)[:1] or call.wild):
                with_wild_type.add(site)
            elif not others:
                mutants[text] = site
    open_labels = by_label.loc[[text for text in mutants if mutants[text] not in with_wild_type]]
    is_k13 = [mutants[text][0] == K13 for text in open_labels.index]
    k13 = open_labels.loc[is_k13]
    suspects = open_labels[
        (open_labels["zeros"] == 0) & (open_labels["singles"] >= _SINGLE_CARRIERS)
    ]
    if not k13["zeros"].any() and counts["pool"][counts["mutation"].isin(k13.index)].nunique() > 1:
        suspects = k13
    if suspects.empty:
        return ""
    return (
        f"no count of {suspects['rows'].idxmax()} is 0, so the table may list only what was "
        "found. The prevalence would then be far too high. Add a count of 0 for each survey that "
        "found none; `haplofield prepare` does so for k13 if the surveys have a row 'wildtype'"
    )
