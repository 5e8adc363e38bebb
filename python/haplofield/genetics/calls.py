"""The grammar of labels: from text to the amino acids it names, before any markers are chosen."""

import re
import unicodedata
from typing import NamedTuple

from haplofield.errors import InputError
from haplofield.genetics.genes import (
    ALLELES,
    AMINO_ACIDS,
    DELETED,
    GENE_NAME,
    INTACT,
    SHORT_HAPLOTYPES,
    THREE_LETTERS,
    WHOLE_GENE,
    gene_name,
)
from haplofield.genetics.who import GROUPS, UNLISTED

UNREADABLE = "unreadable label"
COPY_NUMBER = "copy number"
OTHER_CODON = "codon not among the markers"
THIRD_ALLELE = "third allele"
MIXED = "mixed call"
DOUBLE_MUTANT = "double mutant"

# What a label may say of a whole gene, beside the name of a group.
WILD_TYPE, NO_MARKER, OTHER = "wildtype", "no marker", "other"


class LabelError(InputError):
    """A label that cannot be used. `reason` is one of the constants above."""

    def __init__(self, message: str, reason: str = UNREADABLE) -> None:
        super().__init__(message)
        self.reason = reason


class Call(NamedTuple):
    """What a label says of one codon."""

    genes: tuple[str, ...]  # the codon lies in one of these
    codon: int
    alleles: str  # one letter, or several for a mixed infection
    wild: str = ""  # the letter written before the codon, if any


class Term(NamedTuple):
    """One alternative of a label: all its calls and names hold."""

    calls: tuple[Call, ...]
    names: tuple[tuple[str, str], ...] = ()  # a gene, and a word such as "validated"


_ACID = f"(?:{'|'.join(THREE_LETTERS)}|[{AMINO_ACIDS}X])"
_CODON = "[1-9][0-9]{0,4}"
_FLAGS = re.I | re.ASCII
_END = "(?![A-Z0-9])"
_CALL = re.compile(rf"(?:p\.)?({_ACID})?({_CODON})({_ACID}(?:/{_ACID})*)?{_END}", _FLAGS)
_SHORT = re.compile(rf"(?:({_CODON})-({_CODON}) )?([{AMINO_ACIDS}X]{{2,}}){_END}", _FLAGS)
_GENES = re.compile(rf"({GENE_NAME}(?: ?[+/] ?{GENE_NAME})*)(?: ?: ?| )", _FLAGS)
# A known gene may be run together with its codon: dhps437G, pfmdr1_N86Y, dhfr-ts-Ile164Leu.
_KNOWN_GENE = re.compile(
    rf"((?:pf)?(?:dhfr-ts|pppk-dhps|kelch13|{'|'.join(ALLELES)}))[_.\-]?"
    rf"(?=(?:p\.)?(?:{_ACID}|[A-Z])?[0-9])",
    _FLAGS,
)
# Any other gene needs a mark between it and a whole change: mdr2-Thr484Ile.
_JOINED_GENE = re.compile(rf"({GENE_NAME}?)[_\-](?={_ACID}{_CODON}{_ACID}{_END})", _FLAGS)
_STATE = re.compile(rf"(del(?:etion|eted)?|intact){_END}", _FLAGS)
_NEXT_GENE = re.compile(rf"{GENE_NAME}:|k13 (?!\+)", _FLAGS)  # a gene may look like a call
_SEPARATOR = re.compile(r"[ \-_+/,;&]*")
_COPY_NUMBER = re.compile(r"copy[ _-]?n|\bcopies\b| cnv?(?![\w:.-])|amplifi|multi-?copy", _FLAGS)
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_LONGEST_LABEL = 500
_NAME = re.compile(
    rf"(?:^|\+ ?)({GENE_NAME})(?: ?: ?| )"
    rf"(wild[ -]?type|wt|{NO_MARKER}|(?:{OTHER} )?(?:{'|'.join(GROUPS)})|{OTHER}) ?(?=\+|$)",
    _FLAGS,
)
_OR = re.compile(r" ?\| ?| or ", _FLAGS)


def read_terms(text: str) -> tuple[Term, ...]:
    """Read a label that may name groups and alternatives: `k13 validated | k13 441L`.

    An alternative without a gene has that of the one before, as in `k13 469Y or 675V`.
    """
    terms: list[Term] = []
    gene = ""
    for part in _OR.split(_plain(text)):
        try:
            terms.append(_read_term(part))
        except LabelError as error:
            if not gene:
                raise
            try:
                terms.append(_read_term(f"{gene} {part}"))
            except LabelError:
                raise error from None
        calls, names = terms[-1]
        gene = "+".join(calls[-1].genes) if calls else names[-1][0]
    return tuple(terms)


def _read_term(text: str) -> Term:
    names = tuple((gene_name(gene), _one_name(word)) for gene, word in _NAME.findall(text))
    rest = _NAME.sub("", text).strip(" +") if names else text
    return Term(read_calls(rest) if rest or not names else (), names)


def _one_name(word: str) -> str:
    word = word.lower()
    return WILD_TYPE if word.startswith("w") else OTHER if word == f"{OTHER} {UNLISTED}" else word


def _plain(text: str) -> str:
    if len(text) > _LONGEST_LABEL:
        raise LabelError(f"the label {text[:40]!r}... is too long to be a haplotype")
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


def read_calls(text: str) -> tuple[Call, ...]:
    """Read a label such as `Pfdhps K540E`, `dhfr+dhps 51I-437G` or `pfmdr1 NFD`."""
    rest = _plain(text)
    if _COPY_NUMBER.search(rest):
        raise LabelError(f"{text!r} is a copy number, not a haplotype", COPY_NUMBER)
    calls: list[Call] = []
    while rest or not calls:
        group, rest = _read_group(rest, text)
        calls += group
    return tuple(calls)


def _read_group(rest: str, text: str) -> tuple[list[Call], str]:
    """Read one gene, or several joined by +, and the calls that follow."""
    for pattern in (_GENES, _KNOWN_GENE, _JOINED_GENE):
        head = pattern.match(rest)
        if not head or (pattern is _GENES and _is_run_together(head[1])):
            continue
        if pattern is _JOINED_GENE and _CALL.match(rest):
            continue  # N51I-C59R has no gene
        genes = tuple(dict.fromkeys(gene_name(g.strip()) for g in re.split("[+/]", head[1])))
        for reader in (_read_state, _read_codons, _read_short):
            calls, tail = reader(rest[head.end() :], genes)
            if calls:
                return calls, tail
    raise LabelError(
        f"cannot read the label {text!r}: write the gene, then each codon with its amino acid, "
        "as in 'dhps 437G-540E-A581'"
    )


def _is_run_together(word: str) -> bool:
    known = _KNOWN_GENE.match(word)
    return bool(known and _CALL.match(word, known.end()))


def _read_state(rest: str, genes: tuple[str, ...]) -> tuple[list[Call], str]:
    """Read `deletion` or `intact`, which holds for each of the genes."""
    if not (match := _STATE.match(rest)):
        return [], rest
    allele = INTACT if match[1].lower() == "intact" else DELETED
    calls = [Call((gene,), WHOLE_GENE, allele, INTACT) for gene in genes]
    return calls, _skip_separator(rest, match.end())


def _read_codons(rest: str, genes: tuple[str, ...]) -> tuple[list[Call], str]:
    calls: list[Call] = []
    while (match := _CALL.match(rest)) and (match[1] or match[3]):
        if calls and _NEXT_GENE.match(rest):
            break
        wild = _letter(match[1] or "")
        alleles = "".join(dict.fromkeys(map(_letter, (match[3] or wild).split("/"))))
        calls.append(Call(genes, int(match[2]), alleles, wild))
        rest = _skip_separator(rest, match.end())
    return calls, rest


def _read_short(rest: str, genes: tuple[str, ...]) -> tuple[list[Call], str]:
    """Read one run of letters for each gene; x stands for a codon that was not typed."""
    calls: list[Call] = []
    for gene in genes:
        match = _SHORT.match(rest)
        if not match:
            return [], rest
        letters = match[3].upper()
        span = range(int(match[1]), int(match[2]) + 1) if match[1] else None
        codons = _short_codons(gene, letters, span)
        calls += [Call((gene,), c, a) for c, a in zip(codons, letters, strict=True) if a != "X"]
        rest = _skip_separator(rest, match.end())
    return calls, rest


def _short_codons(gene: str, letters: str, span: range | None) -> tuple[int, ...]:
    if span is not None and len(span) == len(letters):
        return tuple(span)
    layouts = [
        codons
        for codons in SHORT_HAPLOTYPES.get(gene, ())
        if len(codons) == len(letters)
        and (span is None or (codons[0], codons[-1]) == (span.start, span.stop - 1))
    ]
    # One rare allele may be new to us; more mean that the letters stand for other codons.
    for allowed in (0, 1) if len(letters) > 2 else (0,):
        fitting = [
            codons
            for codons in layouts
            if sum(a not in ALLELES[gene][c] + "X" for c, a in zip(codons, letters, strict=True))
            == allowed
        ]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    raise LabelError(
        f"cannot tell which codons of {gene} the letters {letters!r} stand for: "
        "write each codon, as in 'mdr1 N86-184F-D1246'"
    )


def _letter(acid: str) -> str:
    return THREE_LETTERS.get(acid.upper(), acid.upper())


def _skip_separator(rest: str, position: int) -> str:
    return _SEPARATOR.sub("", rest[position:], count=1)
