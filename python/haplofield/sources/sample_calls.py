"""The headers and cells of tables with one sample a row."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from haplofield.genetics.genes import ALLELES, AMINO_ACIDS, THREE_LETTERS, gene_name
from haplofield.genetics.genotypes import SAME
from haplofield.genetics.who import gene_with
from haplofield.sources.account import plural, some
from haplofield.tables.cells import is_missing
from haplofield.tables.columns import Table

_ACID = f"(?:{'|'.join(THREE_LETTERS)}|[{AMINO_ACIDS}])"
_CODON = "[1-9][0-9]{0,4}"
_AFTER_GENE = re.compile(
    rf"(?:p\.)?({_ACID})?({_CODON})({_ACID})?(?:[-_ ]({_CODON}))?"
    rf"(?: ?(\[[a-z]+\])|[ _]((?:ns[ _])?changes))?",
    re.I | re.ASCII,
)
_GENE = re.compile(r"[a-z][a-z0-9_.\-]*", re.I | re.ASCII)
_MUTATION = re.compile(rf"([{AMINO_ACIDS}])({_CODON})([{AMINO_ACIDS}X])", re.I | re.ASCII)
_UNCERTAIN = re.compile(r"[*!]")
_CALL = re.compile(rf"[{AMINO_ACIDS}X-]|\[[{AMINO_ACIDS}X-](?:[/,|][{AMINO_ACIDS}X-])*\]")
_LONGEST_HEADER = 60


class CallColumn(NamedTuple):
    """A column of amino acids at some codons from `first` to `last`, or of the changes there."""

    gene: str
    first: int
    last: int
    changes: bool
    before: str = ""  # the letters around the codon, as in K540E
    after: str = ""
    only: tuple[int, ...] = ()  # the codons, if they are not all from `first` to `last`

    @property
    def codons(self) -> tuple[int, ...] | range:
        return self.only or range(self.first, self.last + 1)


class Line(NamedTuple):
    """A call without its row and gene, as `samples.py` describes it."""

    codon: int
    aa: str
    block: int = 0
    strand: int = 0
    last: int = 0


def call_column(header: str, genes: Collection[str] = ()) -> CallColumn | None:
    """Read a header such as `dhps_437[G]`, `crt_72-76` or `kelch13_349-726_ns_changes`.

    A letter in brackets is a reference strain's, and is not used. A gene that we do not know needs
    the brackets, a whole change or a place among `genes`, so that `visit_2` is not a codon.
    """
    for column, is_sure in _readings(header) if len(header) <= _LONGEST_HEADER else ():
        if is_sure or column.gene in genes:
            return column
    return None


@lru_cache(maxsize=4096)
def _readings(header: str) -> list[tuple[CallColumn, bool]]:
    """Each way to part a header into a gene and codons: known genes first, then those set off."""
    found = []
    for at in range(len(header)):
        if not (match := _AFTER_GENE.fullmatch(header, at)):
            continue
        name = header[:at].rstrip(" _:.-")
        before, after = (_letter(match[part] or "") for part in (1, 3))
        first, last = int(match[2]), int(match[4] or match[2])
        if gene_name(closed := name.replace(" ", "")) in ALLELES:  # Pf Crt
            name = closed
        gene = gene_name(name) if name else gene_with(before, first) * bool(after)
        is_known, is_set_off = gene in ALLELES, header[at - 1 : at] in tuple(" _:.-")
        is_cut = not is_set_off and name[-1:].isdigit() and header[at].isdigit() and not is_known
        if not _GENE.fullmatch(gene) or is_cut or last < first or (match[6] and not match[4]):
            continue
        is_change = bool(before and after and is_set_off and first > 9)
        column = CallColumn(gene, first, last, bool(match[6]), before, after)
        is_sure = is_known or is_change or bool(match[5] or match[6])
        found.append(((not is_known, not is_set_off, at), column, is_sure))
    return [(column, is_sure) for _, column, is_sure in sorted(found)]


def _letter(acid: str) -> str:
    return THREE_LETTERS.get(acid.upper(), acid.upper())


def unused_columns(table: Table, used: Collection[str], example: str) -> list[str]:
    """A caution, if some other headers have a known gene and then a number."""
    pattern = re.compile(rf"(?:pf\W?)?(?:{'|'.join(ALLELES)}|kelch13)\D*\d\d", re.I)
    names = [repr(name) for name in table.frame.columns if name not in used and pattern.match(name)]
    caution = f"these columns are not used, as their headers are not like {example}: {some(names)}"
    return [caution] * bool(names)


def is_uncertain(cell: str) -> bool:
    """Whether MalariaGEN marks the call as one not to rely on."""
    return bool(_UNCERTAIN.search(cell))


def uncertain_note(calls: int) -> str:
    """What the summary says of such calls, if there are any."""
    return f"Took {plural(calls, 'uncertain call')} (marked * or !) as not typed." * bool(calls)


def split_cell(cell: str) -> list[str]:
    """The parts of a mixed call. A mark between brackets does not part them."""
    return re.split(r" ?[,/|;+] ?(?![^\[]*\])", cell)


def read_cell(cell: str, column: CallColumn) -> list[Line]:
    """What a cell says, which is nothing if it is missing or uncertain. Raises ValueError.

    Several haplotypes (`CVIET,CVMNK`) have a phase. Brackets (`CV[M/I][N/E][K/T]`) have none.
    """
    if is_uncertain(cell) or (is_missing(cell) and (cell or not column.changes)):
        return []
    if column.changes:
        return _read_changes(cell, column)
    codons = column.codons
    texts = [_letter(s) if len(codons) == 1 else s for s in split_cell(cell.upper())]
    if "" in texts:  # one strain has no call
        return []
    strands = [_CALL.findall(text) for text in texts]
    if list(map("".join, strands)) != texts or set(map(len, strands)) != {len(codons)}:
        raise ValueError("is not an amino acid" if len(codons) == 1 else "is not a haplotype")
    is_phased = len(codons) > 1 and len(strands) > 1 and "[" not in cell
    lines = []
    for codon, calls in zip(codons, zip(*strands, strict=True), strict=True):
        alleles = sorted(set(re.sub(r"[\[\]/,|]", "", "".join(calls))))
        if "X" in alleles or "-" in alleles:
            continue
        if is_phased and len(alleles) > 1:
            lines += [Line(codon, aa, column.first, strand) for strand, aa in enumerate(calls)]
        else:
            lines += [Line(codon, aa) for aa in alleles]
    return lines


def _read_changes(cell: str, column: CallColumn) -> list[Line]:
    """Commas or spaces part the strains, / joins the changes of one, and lower case is mixed."""
    strains = re.split("[, ]+", re.sub("wild ?type", "WT", cell, flags=re.I))
    strands = [[] if text.upper() in ("", "WT") else text.split("/") for text in strains]
    found: dict[int, list[str]] = {}
    for text in (text for strand in strands for text in strand):
        if not (match := _MUTATION.fullmatch(text)):
            raise ValueError("is not a list of mutations such as R561H")
        if match[1].upper() != match[3].upper():
            found.setdefault(int(match[2]), []).append(match[3])
    lines = [Line(column.first, "", last=column.last)]
    for codon, mutants in sorted(found.items()):
        is_pure = len(mutants) == len(strands) and (len(strands) > 1 or mutants[0].isupper())
        alleles = sorted({*map(str.upper, mutants), *SAME * (not is_pure)})
        lines += [Line(codon, aa) for aa in alleles]
    return lines
