"""WHO's lists of markers: the file that comes with haplofield, or a user's replacement."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from haplofield.arguments.limits import MAX_LISTED
from haplofield.errors import InputError
from haplofield.genetics.genes import ALLELES, AMINO_ACIDS, DELETED, INTACT, WHOLE_GENE
from haplofield.tables.toml import read_toml

VALIDATED, CANDIDATE, UNLISTED = GROUPS = ("validated", "candidate", "unlisted")
SHIPPED = Path(__file__).with_name("who_markers.toml")

_MUTATION = re.compile(rf"[{AMINO_ACIDS}][1-9][0-9]{{0,4}}[{AMINO_ACIDS}]")


@dataclass(frozen=True)
class MarkerList:
    version: str
    k13: dict[str, str]  # a mutation such as R561H -> its group
    sp10: tuple[str, ...]


def read_marker_list(path: str | Path) -> MarkerList:
    """Read a file laid out like `who_markers.toml`."""
    content = read_toml(path)
    if not isinstance(content.get("version"), str):
        raise InputError(f'{path} needs a line that names the list, as in version = "2026"')
    if unknown := set(content) - {"version", "k13", "sp10"}:
        raise InputError(f"{path} has the entry {min(unknown)!r}; it may have version, k13, sp10")
    k13: dict[str, str] = {}
    for group, mutations in _lists(content, "k13", GROUPS, path).items():
        for mutation in map(str.upper, mutations):
            if not _MUTATION.fullmatch(mutation):
                raise InputError(f"{path}: {mutation!r} is not a mutation such as R561H")
            if mutation in k13:
                raise InputError(f"{path} lists {mutation} twice")
            k13[mutation] = group
    sp10 = _lists(content, "sp10", ("markers",), path).get("markers", [])
    return MarkerList(content["version"], k13, tuple(sp10))


@cache
def shipped_list() -> MarkerList:
    """The list that comes with this release."""
    return read_marker_list(SHIPPED)


@lru_cache(maxsize=4096)
def known_alleles(gene: str, codon: int) -> str:
    """A codon's wild type and then its known mutants, or the empty string."""
    if codon == WHOLE_GENE:
        return INTACT + DELETED
    listed = [m for m in shipped_list().k13 if gene == "k13" and int(m[1:-1]) == codon]
    letters = ALLELES.get(gene, {}).get(codon, "") + "".join(m[0] + m[-1] for m in listed)
    return "".join(dict.fromkeys(letters))


def gene_with(wild: str, codon: int) -> str:
    """The one known gene that has this wild type at this codon, or the empty string."""
    genes = [gene for gene in ALLELES if wild and known_alleles(gene, codon)[:1] == wild]
    return genes[0] if len(genes) == 1 else ""


def _lists(
    content: dict[str, Any], name: str, keys: tuple[str, ...], path: str | Path
) -> dict[str, list[str]]:
    section = content.get(name, {})
    if not isinstance(section, dict) or not all(
        key in keys and isinstance(texts, list) and all(isinstance(text, str) for text in texts)
        for key, texts in section.items()
    ):
        raise InputError(f"{path}: [{name}] may hold only lists of text named {', '.join(keys)}")
    if any(len(texts) > MAX_LISTED for texts in section.values()):
        raise InputError(f"{path}: a list under [{name}] is longer than the limit of {MAX_LISTED}")
    return section
