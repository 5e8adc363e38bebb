"""One invented set of surveys, written in the layout of each reader.

A sample is "w" (wild type), "H" (k13 561H), "h" (561H mixed with the wild type) or "V" (675V). Each
row also has `_survey`, and `_carriers`: the samples of each marker that it reports.
"""

from typing import NamedTuple

import pandas as pd

MARKERS = "k13:R561H,k13:A675V"
LABELS = {"H": "k13 561H", "V": "k13 675V"}
DELETIONS = {"H": "hrp2 deletion", "V": "hrp3 deletion"}
CODONS = {"H": (561, "R", "Arg561His"), "V": (675, "A", "Ala675Val")}


class Survey(NamedTuple):
    number: int
    samples: str

    @property
    def lon(self):
        return 30 + self.number / 4

    def carriers(self, marker):
        return self.samples.upper().count(marker)

    def place(self, **names):
        """Its cells, under our names or the ones given."""
        cells = {"site": f"Site{self.number}", "lat": -3.5, "lon": self.lon, "year": 2019}
        return {names.get(k, k): x for k, x in (cells | {"country": "Tanzania"}).items()}


def _findings(survey):
    names = {"w": "WT", "H": "R561H", "h": "R561R/H", "V": "A675V"}
    for kind, name in names.items():
        if (n := survey.samples.count(kind)) or kind == "w":
            counts = {"mutation": name, "present": n, "tested": len(survey.samples)}
            yield counts | {"_carriers": {kind.upper(): n}}


def _counts(survey):
    for marker, label in LABELS.items():
        n = survey.carriers(marker)
        counts = {"mutation": label, "present": n, "tested": len(survey.samples)}
        yield counts | {"_carriers": {marker: n}}


def _samples(survey):
    for at, kind in enumerate(survey.samples):
        yield {"sample": f"s{survey.number}-{at}", **survey.place()}, kind


def _reads(kind, marker):
    """Those of the wild type, and of the mutant."""
    return (0, 40) if kind == marker else (25, 15) if kind.upper() == marker else (40, 0)


def tidy(s):
    return [s.place(site="pool") | row for row in _counts(s)]


def counts(s):
    names = {"mutation": "Locus", "present": "x", "tested": "n"}
    return [s.place() | {names.get(k, k): x for k, x in row.items()} for row in _counts(s)]


def surveys(s):
    place = s.place(year="start year") | {"end year": 2019, "title": f"Study {s.number}"}
    return [place | row for row in _findings(s)]


def marc(s):
    return [row | {"Marker_Classification": ""} for row in surveys(s)]


def wwarn_k13(s):
    return [s.place() | {"sid": s.number, "estLoc": 0} | row for row in _findings(s)]


def wwarn(s):
    study = {"study id": s.number, "substudy number": 0, "study end": 2019}
    return [s.place(year="study start") | study | row for row in _counts(s)]


def who(s):
    study = s.place() | {"ID": s.number, "MM_TYPE": "Pfkelch13", "tested": len(s.samples)}
    return [
        study
        | {
            "GENOTYPE": row["mutation"],
            "PROPORTION": round(100 * row["present"] / row["tested"], 1),
        }
        | {"_carriers": row["_carriers"]}
        for row in _findings(s)
    ]


def who_hrp23(s):
    row = s.place(year="YEAR_START") | {"ID": s.number, "TYPE_SAMPL_ANALYZED": "All samples."}
    for marker, gene in (("H", "HRP2"), ("V", "HRP3")):
        row[f"{gene}_TESTED"] = len(s.samples)
        row[f"{gene}_PROPORTION_DELETION"] = s.carriers(marker) / len(s.samples)
    return [row | {"_carriers": {marker: s.carriers(marker) for marker in LABELS}}]


def stave(s):
    for marker, (codon, wild, _) in CODONS.items():
        mixed = s.samples.count(marker.lower())
        kinds = {wild: len(s.samples) - s.carriers(marker), marker: s.samples.count(marker)}
        for call, n in (kinds | {f"{wild}/{marker}": mixed} if mixed else kinds).items():
            row = {"survey_id": s.number, "variant_string": f"k13:{codon}:{call}"}
            row |= {"variant_num": n, "total_num": len(s.samples)}
            yield row | {"_carriers": {marker: n * (marker in call)}}


def prevalences(s):
    for marker, (codon, *_) in CODONS.items():
        row = {"variant": f"k13:{codon}:{marker}", "prev": s.carriers(marker) / len(s.samples)}
        yield (
            s.place()
            | row
            | {"sample_total": len(s.samples), "_carriers": {marker: s.carriers(marker)}}
        )


def columns(s):
    cells = {f"k13-{c[2]}": f"0.5 ({s.carriers(m)}/{len(s.samples)})" for m, c in CODONS.items()}
    return [s.place() | cells | {"_carriers": {marker: s.carriers(marker) for marker in LABELS}}]


def wide(s):
    for row, kind in _samples(s):
        calls = {"k13_561": {"H": "H", "h": "R,H"}.get(kind, "R"), "k13_A675V": 2 * (kind == "V")}
        yield row | calls | {"_carriers": {kind.upper(): 1}}


def report_card(s):
    kelch = {"w": "WT", "H": "R561H", "h": "WT R561H", "V": "A675V"}
    return [row | {"Kelch": kelch[k], "_carriers": {k.upper(): 1}} for row, k in _samples(s)]


def long(s):
    for row, kind in _samples(s):
        for marker, (codon, wild, _) in CODONS.items():
            for aa, reads in zip((wild, marker), _reads(kind, marker), strict=True):
                call = {"gene": "k13", "aa_position": codon, "aa": aa, "reads": reads}
                yield from [row | call | {"_carriers": {aa: 1}}] * bool(reads)


def nomadic(s):
    for row, kind in _samples(s):
        for marker, (codon, wild, _) in CODONS.items():
            reads = _reads(kind, marker)[1]
            call = {"aa_change": f"{wild}{codon}{marker}", "amplicon": "kelch13-p383-727"}
            call |= {"gt": {0: "0/0", 15: "0/1", 40: "1/1"}[reads], "dp": 40, "wsaf": reads / 40}
            yield row | call | {"_carriers": {marker: int(reads > 0)}}


def miptools(s):
    for row, kind in _samples(s):
        reads = {f"k13-{c[2]}": _reads(kind, marker) for marker, c in CODONS.items()}
        yield row | reads | {"_carriers": {kind.upper(): 1}}


WRITERS = {
    writer.__name__.replace("_", "-"): writer
    for writer in (
        *(tidy, counts, surveys, marc, wwarn_k13, wwarn, who, who_hrp23, stave, prevalences),
        *(columns, wide, report_card, long, nomadic, miptools),
    )
}
MIPTOOLS_FIRST_ROW = 7


def rows_of(layout, all_surveys):
    rows = [row | {"_survey": s.number} for s in all_surveys for row in WRITERS[layout](s)]
    return pd.DataFrame(rows, dtype=object)


def write_miptools(folder, reads, suffix=".csv"):
    """`reads` has a row for each sample, and cells of (reference, alternate[, other])."""
    parts = {"reference": lambda x: x[0], "alternate": lambda x: x[1], "coverage": sum}
    names = ["Gene ID", "Gene", "Mutation Name", "ExonicFunc", "AA Change", "Targeted"]
    header = pd.DataFrame("text", names, reads.columns)
    header.loc["Mutation Name"] = reads.columns
    for name, part in parts.items():
        table = pd.concat([header, reads.map(part).astype(float).astype(object)])
        table.to_csv(folder / f"{name}_AA_table{suffix}", header=False)


def source_of(layout, rows, all_surveys, folder):
    """What to give `prepare`. Source row `i` of the account is `rows.iloc[i]`, but for MIPTools."""
    table = rows.drop(columns=["_survey", "_carriers"]).reset_index(drop=True)
    if layout == "stave":
        places = [s.place(year="collection_day") | {"survey_id": s.number} for s in all_surveys]
        return {"counts": table, "surveys": pd.DataFrame(places)}
    if layout == "miptools":
        mutations = [name for name in table if name.startswith("k13-")]
        write_miptools(folder, table.set_index("sample")[mutations])
        table.drop(columns=mutations).to_csv(folder / "metadata.csv", index=False)
        return folder
    return table
