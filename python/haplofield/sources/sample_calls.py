"""The headers and cells of tables with one sample a row."""

import re
from typing import NamedTuple

from haplofield.genetics.genes import ALLELES, AMINO_ACIDS, THREE_LETTERS, gene_name
from haplofield.genetics.genotypes import Genotype, change
from haplofield.tables.cells import is_missing

_ACID = f"[{AMINO_ACIDS}]"
_HEADER = re.compile(
    rf"([a-z][a-z0-9_.\-]*?)[ _:.]?(?<![0-9])(?:(?<![a-z]){_ACID})?([1-9][0-9]{{0,4}}){_ACID}?"
    rf"(?:[-_ ]([1-9][0-9]{{0,4}}))?(?: ?(\[[a-z]+\])|[ _]((?:ns[ _])?changes))?",
    re.I,
)
_MUTATION = re.compile(rf"({_ACID})([1-9][0-9]{{0,4}})([{AMINO_ACIDS}X])", re.I)
_UNCERTAIN = re.compile(r"[*!]")


class CallColumn(NamedTuple):
    """A column of amino acids at the codons `first` to `last`, or of the changes there."""

    gene: str
    first: int
    last: int
    changes: bool


def call_column(header: str) -> CallColumn | None:
    """Read a header such as `dhps_437[G]`, `crt_72-76` or `kelch13_349-726_ns_changes`.

    The letters in it are not used: in brackets they are a reference strain's, not the wild type.
    A gene that we do not know needs the brackets, so that `visit_2` is not taken for a codon.
    """
    known = re.fullmatch(r"(.*?(?:k13|kelch13|mdr1))[ _:.](.+)", header, re.I)
    match = _HEADER.fullmatch(f"g {known[2]}" if known else header)
    if not match:
        return None
    gene = gene_name(known[1] if known else match[1])
    first, last = int(match[2]), int(match[3] or match[2])
    if last < first or not (gene in ALLELES or match[4] or match[5]) or (match[5] and not match[3]):
        return None
    return CallColumn(gene, first, last, bool(match[5]))


def looks_like_calls(header: str) -> bool:
    """Whether a header has a known gene and then a number, though it may be unreadable."""
    genes = "|".join([*ALLELES, "kelch13"])
    return bool(re.match(rf"(?:pf)?(?:{genes})\D*\d\d", header, re.I))


def is_uncertain(cell: str) -> bool:
    """Whether MalariaGEN marks the call as one not to rely on."""
    return bool(_UNCERTAIN.search(cell))


def read_cell(cell: str, column: CallColumn) -> Genotype:
    """What a cell says, which is nothing if it is missing or uncertain. Raises ValueError."""
    if is_uncertain(cell) or (is_missing(cell) and (cell or not column.changes)):
        return Genotype()
    if column.changes:
        return _read_changes(cell, column)
    codons = range(column.first, column.last + 1)
    strands = [THREE_LETTERS.get(s, s) if len(codons) == 1 else s for s in _split(cell.upper())]
    if "" in strands:  # one strain has no call
        return Genotype()
    if not all(re.fullmatch(rf"[{AMINO_ACIDS}X-]{{{len(codons)}}}", s) for s in strands):
        raise ValueError("is not an amino acid" if len(codons) == 1 else "is not a haplotype")
    seen = ("".join(sorted(set(alleles))) for alleles in zip(*strands, strict=True))
    calls = zip(codons, seen, strict=True)
    return Genotype(tuple(((column.gene, c), a) for c, a in calls if not set(a) & set("X-")))


def _split(cell: str) -> list[str]:
    return re.split(r" ?[,/|;+] ?", cell)


def _read_changes(cell: str, column: CallColumn) -> Genotype:
    """Commas part the strains, / joins the changes of one, and lower case is a mixed call."""
    is_wild = cell.lower().replace(" ", "") in ("", "wt", "wildtype")
    strands = [] if is_wild else [strand.strip().split("/") for strand in cell.split(",")]
    found: dict[int, list[str]] = {}
    for text in (text for strand in strands for text in strand):
        if not (match := _MUTATION.fullmatch(text)):
            raise ValueError("is not a list of mutations such as R561H")
        if match[1].upper() != match[3].upper():
            found.setdefault(int(match[2]), []).append(match[3])
    calls = []
    for codon, mutants in sorted(found.items()):
        in_every_strain = len(mutants) == len(strands) > 1
        mixed = not in_every_strain and any(map(str.islower, mutants))
        calls.append(change(column.gene, codon, "".join({*map(str.upper, mutants)}), mixed=mixed))
    return Genotype(tuple(calls), ((column.gene, column.first, column.last),))
