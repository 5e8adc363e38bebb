"""What a source holds, before any markers are chosen: to tell the user, and to infer them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from haplofield.arguments.limits import MAX_HAPLOTYPES
from haplofield.cleaning.calling import judge, units_of
from haplofield.errors import InputError
from haplofield.genetics.calls import Call, LabelError, Term, read_terms
from haplofield.genetics.genes import ALLELES, WHOLE_GENE
from haplofield.genetics.genotypes import K13, SAME, named_calls, read_finding
from haplofield.genetics.inference import calls_by_site, infer_markers
from haplofield.genetics.markers import Choice, parse_choice
from haplofield.genetics.variant_strings import parse_variant
from haplofield.genetics.who import known_alleles
from haplofield.sources.account import plural, some
from haplofield.sources.options import ReadRule
from haplofield.sources.records import COUNTS, SAMPLES, VARIANTS, Records

_MOST_MUTATIONS, _MOST_GENES = 12, 12


@dataclass(frozen=True)
class Contents:
    """Each gene's codons, and the carriers of each of its mutations."""

    codons: dict[str, set[int]]
    carriers: dict[str, Counter[str]]

    def __str__(self) -> str:
        genes = sorted(self.codons, key=lambda gene: (gene not in ALLELES, gene))
        lines = []
        for gene in genes[:_MOST_GENES]:
            carriers = self.carriers[gene]
            # An allele at a codon whose wild type is not known may be that wild type.
            found = sorted(carriers, key=lambda name: (name[0].isdigit(), -carriers[name], name))
            listed = some(found, _MOST_MUTATIONS) or "only the wild type"
            lines.append(f"  {gene} ({plural(len(self.codons[gene]), 'codon')}): {listed}")
        if len(genes) > _MOST_GENES:
            lines.append(f"  and {plural(len(genes) - _MOST_GENES, 'more gene')}")
        return "\n".join(["The source holds, the commonest first:", *lines]) if lines else ""


def contents_of(terms: Iterable[tuple[Term, int]]) -> Contents:
    """What some rows name."""
    contents = Contents(defaultdict(set), defaultdict(Counter))
    for term, present in terms:
        for gene, _ in term.names:
            contents.codons.setdefault(gene, set())
        for call in term.calls:
            gene = next((g for g in call.genes if known_alleles(g, call.codon)), call.genes[0])
            contents.codons[gene].add(call.codon)
            wild = known_alleles(gene, call.codon)[:1] or call.wild
            for allele in set(call.alleles) - {wild}:
                name = "deletion" if call.codon == WHOLE_GENE else f"{wild}{call.codon}{allele}"
                contents.carriers[gene][name] += present
    return contents


def infer_choice(terms: Sequence[Term], unlabelled: Sequence[Term]) -> Choice:
    """A marker for each codon. k13 is one locus if it is listed as a whole, or at many codons.

    Unlike a label, the `unlabelled` terms seldom show which allele is the mutant.
    """
    calls = [call for term in terms for call in term.calls]
    sites = calls_by_site(calls)
    whole = any(gene == K13 for term in terms for gene, _ in term.names)
    whole |= any(gene == K13 for gene, _ in sites) and 2 ** len(sites) > MAX_HAPLOTYPES
    calls = [call for call in calls if not (whole and call.genes == (K13,))]
    for gene, codon in calls_by_site(c for term in unlabelled for c in term.calls if not c.wild):
        if not known_alleles(gene, codon) and not (whole and gene == K13):
            raise InputError(
                f"the wild type of {gene} codon {codon} is not known; choose the markers "
                "with --markers, each with its wild type, as in dhps:A437G"
            )
    markers = infer_markers(calls) if calls else ()
    return parse_choice([*markers, K13]) if whole else Choice(markers)


def terms_of(frame: pd.DataFrame, records: Records, rule: ReadRule) -> list[tuple[Term, int]]:
    """What each distinct one of some rows names, with its number of carriers."""
    if records.kind == SAMPLES:
        return list(_sample_terms(judge(records.calls, units_of(frame, records), rule)))
    totals: Counter[tuple[str, bool]] = Counter()
    columns = frame["mutation"], frame["finding"], frame["present"].fillna(0)
    for text, finding, n in zip(*columns, strict=True):
        totals[text, finding] += int(n)
    terms = []
    for (text, finding), present in totals.items():
        with suppress(LabelError):
            terms += [(term, present) for term in _read(text, records.kind, finding)]
    return terms


def _sample_terms(lines: pd.DataFrame) -> Iterator[tuple[Term, int]]:
    lines = lines[lines["tested"]].assign(wild=lambda rows: rows.get("wild", ""))
    found = lines.groupby(["gene", "codon", "aa", "wild"])["seen"].sum().reset_index()
    for gene, codon, aa, wild, carriers in found.to_numpy().tolist():
        if not aa:
            yield Term((), ((gene, ""),)), 0
        elif aa == SAME or aa.isalpha():
            yield Term((Call((gene,), codon, aa.replace(SAME, ""), wild),)), carriers


def _read(key: str, kind: str, finding: bool) -> Sequence[Term]:
    if kind == VARIANTS:
        variant = parse_variant(key).items()
        return [Term(tuple(Call((gene,), codon, x.alleles) for (gene, codon), x in variant))]
    if kind == COUNTS and not finding:
        return read_terms(key)
    genotype = read_finding(key)
    names = tuple((gene, "") for gene, *_ in genotype.sequenced)
    return [Term(tuple(named_calls(genotype)), names)]
