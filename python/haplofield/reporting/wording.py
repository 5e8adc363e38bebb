"""Numbers and names as a reader sees them. page/explorer.js prints the same figures."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from haplofield.area.summary import DOUBT, SURE
from haplofield.genetics.genes import drug_of
from haplofield.genetics.labels import marker_label
from haplofield.genetics.markers import Marker
from haplofield.genetics.who import UNLISTED

MIXED = {
    "mutant": "A mixed infection, with both mutant and wild-type parasites, counts as a carrier.",
    "wild": "A mixed infection, with both mutant and wild-type parasites, does not count as a "
    "carrier.",
    "exclude": "Mixed infections, with both mutant and wild-type parasites, were left out.",
    None: "The fit does not record whether mixed infections (both mutant and wild-type parasites) "
    "count as carriers. They do if the counts come from haplofield prepare with its defaults.",
}
DELETIONS_TITLE = "Prevalence of gene deletions"
FREQUENCY_TITLE = "Haplotype frequency"
MIXED_DELETIONS = "An infection in which some parasites still have the gene counts as intact."


def whole(values: ArrayLike, parts: int) -> NDArray[np.int64]:
    """Proportions in hundredths or thousandths."""
    return np.rint(parts * np.asarray(values, dtype=float)).astype(np.int64)


def hundredths(probability: ArrayLike) -> NDArray[np.int64]:
    """One that is in doubt is never rounded to the 10% or 90% at which doubt ends."""
    p, nearest = np.asarray(probability, dtype=float), whole(probability, 100)
    inside = nearest.clip(round(100 * DOUBT) + 1, round(100 * SURE) - 1)
    return np.where((p > DOUBT) & (p < SURE), inside, nearest)


def share(value: float) -> str:
    """A prevalence, in percent."""
    thousandths = int(whole(value, 1000))
    return {0: "<0.1%", 1000: ">99.9%"}.get(thousandths, f"{thousandths / 10:.1f}%")


def chance(value: float) -> str:
    """A probability, which the draws never show to be 0 or 1."""
    shown = int(hundredths(value))
    return {0: "<1%", 100: ">99%"}.get(shown, f"{shown}%")


def points(value: float) -> str:
    """A change of prevalence, in percentage points."""
    return number(int(whole(value, 1000)) / 10, "+.1f")


def number(value: float, spec: str = ",.0f") -> str:
    """A number with a true minus sign; a dash for one that is not known."""
    sign, rest = ("+", spec[1:]) if spec.startswith("+") else ("", spec)
    return "–" if math.isnan(value) else format(value, f"{sign}z{rest}").replace("-", "−")


def counted(n: int, one: str, many: str = "") -> str:
    return f"{n:,} {one if n == 1 else many or one + 's'}"


def years(number: float) -> str:
    return f"{number:g} year{'s' * (number != 1)}"


def listed(items: Iterable[str], most: int = 1000) -> str:
    """Such as "A, B and C", or "A, B and 3 more"."""
    words = list(items)
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def span(years: pd.Series) -> str:
    return "–".join(dict.fromkeys(f"{np.floor(year):.0f}" for year in (years.min(), years.max())))


def topic(markers: Sequence[Marker]) -> str:
    """What the markers are of, to open the report."""
    names = [marker_label(at, markers).text for at in range(len(markers))]
    genes = [marker.gene for marker in markers if marker.is_deletion]
    parts = [f"Markers of resistance to {drugs(markers)}"] * bool(drugs(markers))
    if genes:
        tests = ", which can hide malaria from rapid tests" * has_hrp(markers)
        parts.append(f"Deletions of {listed(genes)}{tests}")
    return ". ".join(parts) or listed(names, 6)


def has_hrp(markers: Sequence[Marker]) -> bool:
    return any(marker.is_deletion and marker.gene in ("hrp2", "hrp3") for marker in markers)


def drugs(markers: Sequence[Marker]) -> str:
    """Such as "artemisinin (k13)"; empty if no marker has a known drug."""
    genes: dict[str, dict[str, None]] = {}
    for marker in markers:
        if drug := drug_of(marker.gene, marker.codon):
            genes.setdefault(drug, {})[marker.gene] = None
    return "; ".join(f"{drug} ({listed(names)})" for drug, names in genes.items())


def notation(markers: Sequence[Marker], labels: Sequence[str]) -> list[str]:
    """Sentences on each kind of name in `labels`, with the fit's own markers as examples."""
    sentences = []
    if deleted := [at for at, marker in enumerate(markers) if marker.is_deletion]:
        sentences.append(
            f"“{marker_label(deleted[0], markers)}” means that the parasite lacks the gene "
            f"{markers[deleted[0]].gene}, and “intact” that it has it."
        )
    if named := [at for at, marker in enumerate(markers) if marker.codon and at not in deleted]:
        marker = markers[named[0]]
        sentences.append(
            f"“{marker_label(named[0], markers)}” means amino acid {marker.mutant} at codon "
            f"{marker.codon} of the gene {marker.gene}. A letter before the number, as in "
            f"{marker.wild}{marker.codon}, is the wild type."
        )
    if any("-" in label for label in labels):
        sentences.append("Codons joined by a hyphen are in the same parasite: a haplotype.")
    if any(" + " in label for label in labels):
        sentences.append("The sign + means “in the same parasite”.")
    if any("|" in label for label in labels):
        sentences.append("The sign | means “or”.")
    for gene, group in dict.fromkeys((m.gene, m.group) for m in markers if m.group):
        members = [m for m in markers if (m.gene, m.group) == (gene, group)]
        if f"{gene} {group}" in labels:
            names = [f"{m.codon}{m.mutant}" if m.codon else "the others" for m in members]
            sentences.append(
                f"“{gene} {group}” means any mutation that is {group} in WHO's list of markers; "
                f"here, {listed(names)}."
            )
    for at, marker in enumerate(markers):
        if not marker.codon and (label := marker_label(at, markers).text) in labels:
            kind = "neither validated nor candidate" if marker.group == UNLISTED else marker.group
            sentences.append(f"“{label}” joins the remaining mutations that are {kind}.")
    return sentences
