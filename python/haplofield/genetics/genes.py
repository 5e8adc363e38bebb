"""What is known of the *Plasmodium falciparum* resistance genes.

Any gene can carry a marker. This knowledge only lets labels be short (`pfmdr1 NFD`) and markers
be inferred from them.
"""

import re

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
THREE_LETTERS = {
    "ALA": "A", "CYS": "C", "ASP": "D", "GLU": "E", "PHE": "F", "GLY": "G", "HIS": "H",
    "ILE": "I", "LYS": "K", "LEU": "L", "MET": "M", "ASN": "N", "PRO": "P", "GLN": "Q",
    "ARG": "R", "SER": "S", "THR": "T", "VAL": "V", "TRP": "W", "TYR": "Y",
}  # fmt: skip

# gene -> codon -> the wild type, then the mutants, commonest first.
# Inferred markers take the genes in this order, which is that of the presets.
ALLELES: dict[str, dict[int, str]] = {
    "dhps": {431: "IV", 436: "SAFCHY", 437: "AG", 540: "KEN", 581: "AG", 613: "AST"},
    "dhfr": {16: "AV", 50: "CR", 51: "NI", 59: "CR", 108: "SNT", 164: "IL"},
    "crt": {
        72: "CS", 73: "V", 74: "MI", 75: "NED", 76: "KT", 93: "TS", 97: "HYLQ", 145: "FI",
        218: "IF", 220: "AS", 271: "QE", 326: "NSD", 343: "ML", 353: "GV", 356: "ITL", 371: "RI",
    },
    "mdr1": {86: "NYF", 184: "YF", 1034: "SC", 1042: "ND", 1246: "DY"},
    "k13": {189: "KTN", 481: "AV", 578: "AS"},  # and those of who_markers.toml
}  # fmt: skip

# The codons that the letters of a short haplotype stand for.
SHORT_HAPLOTYPES: dict[str, tuple[tuple[int, ...], ...]] = {
    "dhps": (
        (437, 540),
        (437, 540, 581),
        (436, 437, 540),
        (436, 437, 540, 581),
        (437, 540, 581, 613),
        (436, 437, 540, 581, 613),
        (431, 436, 437, 540, 581, 613),
    ),
    "dhfr": (
        (51, 59, 108),
        (51, 59, 108, 164),
        (50, 51, 59, 108),
        (16, 51, 59, 108),
        (50, 51, 59, 108, 164),
        (16, 51, 59, 108, 164),
        (16, 50, 51, 59, 108, 164),
    ),
    "crt": ((74, 75, 76), (72, 74, 75, 76), (72, 73, 74, 75, 76)),
    "mdr1": ((86, 184), (86, 184, 1246), (86, 184, 1034, 1042, 1246)),
}

_DRUGS = {
    "k13": "artemisinin",
    "dhps": "sulfadoxine",
    "dhfr": "pyrimethamine",
    "crt": "chloroquine and amodiaquine",
    "mdr1": "amodiaquine and lumefantrine",
}
_PIPERAQUINE_CODONS = (93, 97, 145, 218, 343, 353)  # of crt

# The deletion of a gene is held as a change at a codon that no gene has, so that haplotypes and
# labels need no second kind of marker. Users write and see only `hrp2 deletion` and `hrp2 intact`.
WHOLE_GENE, INTACT, DELETED = 100_000, "I", "D"
DELETION_WORDS = {INTACT: "intact", DELETED: "deletion"}

GENE_NAME = r"[A-Za-z][A-Za-z0-9_.\-]*"

_OTHER_NAMES = {
    "dhfrts": "dhfr",
    "pppkdhps": "dhps",
    "kelch13": "k13",
    "kelch": "k13",
    "3d70810800": "dhps",
    "3d70417200": "dhfr",
    "3d70709000": "crt",
    "3d70523000": "mdr1",
    "3d71343700": "k13",
    "3d70831800": "hrp2",
    "3d71372200": "hrp3",
}


def gene_name(text: str) -> str:
    """One spelling for a gene: `Pfdhps` is `dhps`, and `mdr-1` is `mdr1`."""
    name = re.sub(r"^(pf3d7_\d{7})\.\d+(?:-p\d+)?$", r"\1", text.lower())  # a transcript's id
    while prefix := re.match(r"pf[_\-]?(?=[a-z]{2})", name):
        name = name[prefix.end() :]
    bare = re.sub(r"[_.\-]", "", name).removeprefix("pf")
    return bare if bare in ALLELES else _OTHER_NAMES.get(bare, name)


def drug_of(gene: str, codon: int = 0) -> str:
    """The drug whose action a mutation there concerns, or the empty string if none is known."""
    return "piperaquine" if gene == "crt" and codon in _PIPERAQUINE_CODONS else _DRUGS.get(gene, "")
