"""The small inputs of ../shared/cases/new, and the laboratories' real files, with their counts."""

import re

import pandas as pd
import pytest

from haplofield import InputError, prepare
from haplofield.genetics.genes import THREE_LETTERS

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

CRT, E540, TWO = "crt:K76T", "dhps:K540E", "dhps:A437G,dhps:K540E"
FIVE = "dhps:K540E,dhfr:I164L,k13:R561H,k13:C469F,k13:C469Y"
STRICT, LAX = {"min_reads": 10, "min_allele_reads": 3}, {"min_reads": 3, "min_allele_reads": 1}
CARD = [
    (CRT, "76T 4/7"),
    ("dhps3", "437G 6/7; 540E 3/7; 581G 0/6"),
    ("k13", "675V 2/6; 469Y 1/6"),
]
# The counts of a label are in the order of the pools, which is by year and then by name.
CASES = [
    ("who_filtered_rare.csv", "k13", {}, "561H 1/250 1/200"),
    ("saved.RData", CRT, {}, "76T 60/100 45/50"),
    ("pf_phased_haplotypes.tsv", "crt:M74I,N75E,K76T", {}, "74I-75E-76T 5/8; M74-N75-K76 3/8"),
    ("calls_with_read_counts", E540, {}, "540E 4/6"),
    ("calls_with_read_counts", E540, STRICT, "540E 2/5"),
    ("calls_with_read_counts", E540, LAX, "540E 4/6"),
    (
        "k13_conflict_becomes_zero.csv",
        "k13",
        {},
        "675V 6/95 6/100 0/50 3/40; 469Y 4/98 4/101 0/50 0/40",
    ),
    ("k13_dropped_row_becomes_zero.csv", "k13", {}, "561H 0/50 3/40"),
    ("stave_mixed_without_mutant", CRT, {}, "76T 25/50; K76 30/100 20/80 25/50"),
    *(
        (name, m, {}, x)
        for name in ("report_card.csv", "report_card_as_delivered")
        for m, x in CARD
    ),
    ("calls_w_m.csv", E540, {}, "540E 4/6"),
    ("k13_marcse_with_year_column.csv", "k13", {}, "469Y 4/100 5/50 1/40; 675V 6/100 0/50 3/40"),
    ("stave_country_na", "k13:A675V", {"region": "Uganda"}, "675V 6/100 5/50 3/40"),
    ("stave_country_na", "k13:A675V", {"region": "Namibia"}, "675V 0/30 1/20"),
    ("mad4hatter", TWO, {}, "437G 4/5; 540E 2/4; 437G-540E 2/4; 437G-K540 1/4; A437-K540 1/4"),
    ("gene_ending_in_digit.tsv", "mdr2:T484I", {}, "484I 2/5"),
    ("gene_ending_in_digit.tsv", CRT, {}, "76T 3/6"),
    ("labels_with_underscore.csv", "k13", {}, "622I 12/100 0/50 3/40; 675V 0/100 2/50 1/40"),
    ("counts_x_n.csv", "k13", {}, "469Y 12/80 0/45; 675V 5/78 0/47 1/20"),
    ("calls_0_1_2.csv", f"{E540},{CRT}", {}, "540E 4/7; 76T 2/7"),
    ("calls_as_fractions.csv", f"{CRT},mdr1:N86Y,k13:R622I", {}, "76T 4/6; 622I 2/6; 86Y 2/6"),
    ("stave_two_workbooks", CRT, {}, "76T 60/100 10/40 45/50"),
    ("miptools", FIVE, STRICT, "540E 3/5; 164L 2/6; 561H 2/5; 469F 1/6; 469Y 1/6"),
    ("miptools", FIVE, LAX, "540E 5/6; 164L 2/6; 561H 4/6; 469F 1/7; 469Y 1/7"),
    ("nomadic", f"{TWO},k13:R561H", {}, "437G 3/4; 540E 1/4; 561H 1/4"),
    ("counts_in_columns.csv", "k13", {}, "561H 6/60 0/25 3/40; 675V 2/60 0/25 0/40"),
    ("counts_in_cells.tsv", "dhfr:I164L,k13:R561H", {}, "164L 10/50 0/30 2/40; 561H 6/60 0/45"),
]


def by_label(prepared, *, summed=False):
    """The counts under their labels without the gene."""
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    table = prepared.pools.table
    if summed:
        table = table.groupby("mutation", as_index=False)[["present", "tested"]].sum()
    texts = table["present"].astype(str) + "/" + table["tested"].astype(str)
    return texts.groupby(table["mutation"].str.split(n=1).str[1]).agg(" ".join).to_dict()


def check(prepared, expected, **options):
    wanted = dict(part.split(maxsplit=1) for part in expected.split("; "))
    found = by_label(prepared, **options)
    assert {label: found.get(label) for label in wanted} == wanted


@pytest.fixture
def cases(shared):
    return shared / "cases/new"


@pytest.fixture
def lab(shared):
    return shared / "data/lab"


@pytest.mark.parametrize(("name", "markers", "options", "expected"), CASES)
def test_the_right_counts(cases, name, markers, options, expected):
    check(prepare(cases / name, markers, **options), expected)


def test_the_right_names_years_and_warnings(cases):
    def sites(name, markers=CRT, **options):
        return prepare(cases / name, markers, **options).pools.sites

    assert sites("posixct_nairobi.rds")["year"].tolist() == [2020, 2020]
    assert sites("native_cp1252.rds")["pool"].tolist() == ["Bouaké", "Ségou"]
    assert sites("report_card_as_delivered")["pool"].tolist() == ["Alderton 2023"]
    assert set(sites("stave_country_na", "k13", region="Namibia")["country"]) == {"Namibia"}
    assert prepare(cases / "gene_ending_in_digit.tsv", CRT).warnings == ()
    (twins,) = prepare(cases / "k13_same_survey_2km_apart.csv", "k13").warnings
    assert twins.endswith("Alderton Clinic-2022 and Alderton-2022")
    assert "future (row 5" in prepare(cases / "year_2108.csv", E540).warnings[0]
    places = cases / "pf7_places.csv"
    check(prepare(cases / "pf7_blank_first_header.tsv", E540, metadata=places), "540E 1/2")
    table = prepare(cases / "who_hrp23_deletions.xlsx", "hrp23").pools.table
    assert table["present"].tolist() == [12, 8, 30, 0, 0, 3, 2]
    for name, cause in [("stray_far_cell.ods", "stray cells"), ("pmo.json", "Portable Micro")]:
        with pytest.raises(InputError, match=cause):
            prepare(cases / name)


def test_marcs_table_has_no_false_zero_and_three_pairs_of_twins(shared):
    prepared = prepare(shared / "data/marcse_k13_2026.xlsx", "k13")
    arua = prepared.pools.table.query("pool.str.startswith('Arua-2022-') & mutation == 'k13 675V'")
    assert arua[["present", "tested"]].to_numpy().tolist() == [[13, 223], [13, 236]]
    assert any("3 pairs of pools may be one survey" in text for text in prepared.warnings)


def test_malariagens_phase_is_used(shared):
    prepared = prepare(shared / "data/malariagen", "crt:M74I,N75E,K76T", region="Ghana")
    haplotypes = prepared.pools.table.query("mutation.str.contains('-')")
    assert haplotypes.query("mutation == 'crt 74I-75E-76T'")["present"].sum() == 306
    assert haplotypes.groupby("pool")["tested"].max().sum() == 3124
    assert not any("could not be read and count" in text for text in prepared.warnings)


def marker_of(header):
    gene, wild, codon, mutant = re.fullmatch(r"(.+)-(\D{3})(\d+)(\D{3})", header).groups()
    letters = THREE_LETTERS.get(wild.upper()), THREE_LETTERS.get(mutant.upper())
    return (gene.lower().removesuffix("-ts"), letters[0], int(codon), letters[1])


@pytest.mark.parametrize(("name", "rule"), [("10_3", STRICT), ("3_1", LAX)])
def test_kagera_gives_every_published_cell(lab, name, rule):
    """By the rules themselves, as `prepare` takes only 60 markers at once."""
    from haplofield.cleaning.one_source import count_source, select_rows
    from haplofield.cleaning.options import Rules
    from haplofield.genetics.markers import Choice, Marker
    from haplofield.sources.options import Reading, read_rule
    from haplofield.sources.recognition import read_source

    folder = lab / "miptools_kagera_2023"
    published = pd.read_csv(folder / f"published_prevalence_{name}.tsv", sep="\t", index_col=0)
    published = published.drop(columns=["Latitude", "Longitude"])
    assert published.shape == (8, 160)
    # As one locus a gene, the markers are counted singly and not in haplotypes.
    markers = {}
    for header in published:
        gene, wild, codon, mutant = marker_of(header)
        markers[header] = Marker(gene, codon, wild, mutant, "unlisted")
    reads = read_rule(*rule.values(), None)
    rules = Rules(None, None, None, "mutant", "drop", "warn", "drop", reads)
    (records,) = read_source(folder, Reading(columns={"site": "District"}))
    counts = count_source(select_rows(records, "", 0, rules), Choice((*markers.values(),)), rules)
    counts = pd.concat([counts, counts.assign(site="overall")])
    totals = counts.groupby(["label", "site"])[["present", "tested"]].sum().astype(int)
    found = (totals["present"].astype(str) + "/" + totals["tested"].astype(str)).to_dict()
    for header, m in markers.items():
        for district, cell in published[header].items():
            count = found.get((f"{m.gene} {m.codon}{m.mutant}", district), "0/0")
            assert cell.endswith(f"({count})"), (header, district)


def test_kagera_among_everyones_surveys(shared, lab):
    folder = lab / "miptools_kagera_2023"
    sources = [folder, shared / "data/stave_2026"]
    prepared = prepare(sources, "k13:R561H", metadata=folder / "metadata.csv", **STRICT)
    table = prepared.pools.table
    clinics = table[table["lat"].isin(table["lat"][table["own"] == 1]) & (table["year"] == 2023)]
    assert (len(clinics), clinics["present"].sum(), clinics["tested"].sum()) == (10, 48, 849)
    matched = prepared.account.query("reason == 'survey in an earlier source'")
    assert (matched["pool"].nunique(), set(matched["source"])) == (10, {"stave_2026"})


PLACE = pd.DataFrame({"lat": [0.3], "lon": 32.6, "year": 2020})


def test_the_pipelines_examples(lab):
    def read(name, markers, **options):
        return prepare(lab / name, markers, metadata=PLACE, **options)

    found = read("mad4hatter/resmarker_table.txt", f"sp6,{CRT},mdr1:Y184F")
    check(found, "51I 1/1; 108N 1/1; 437G 1/1; 540E 1/1; 581G 0/1; 76T 0/1; 184F 0/1")
    markers = f"k13:C580Y,{CRT},dhfr:N51I,dhps3,dhps:K540N"
    found = read("plasmodiumdrugres/example2_amino_acid_calls.tsv", markers)
    check(found, "580Y 10/25; 76T 24/25; 51I 18/25; 437G 16/25; 540E 4/25; 540N 6/25; 581G 6/25")
    calls = "pgecore/example_amino_acid_calls.tsv"
    check(read(calls, f"dhfr3,{TWO}"), "51I 2/4; 59R 4/4; 108N 2/4; 437G 3/4; 540E 3/4")
    with pytest.raises(InputError, match="commonest reason is 'too few reads'"):
        read(calls, f"dhfr3,{TWO}", **STRICT)
    table = read("pgecore/example_mlap.tsv", f"dhfr3,{TWO}").pools.table
    assert table[["present", "tested"]].to_numpy().tolist() == [[1, 3]] * 12


def test_the_gambias_report_cards(lab):
    folder = lab / "report_card_gambia"
    markers = f"{CRT},dhfr:S108N,{TWO},mdr1:Y184F,k13:A578S"
    sheet, book = (
        prepare(folder / name, markers, metadata=folder / "LongLat_data.csv")
        for name in ("GRC_Sheet.csv.gz", "as_delivered.xlsx")
    )
    counts = "76T 909/1316; 108N 1184/1225; 437G 1014/1229; 540E 46/1194; 184F 790/1169"
    check(sheet, f"{counts}; 578S 11/1099", summed=True)
    counts = "76T 95/143; 108N 125/131; 437G 92/127; 540E 4/124; 184F 86/117; 578S 4/110"
    check(book, counts, summed=True)
    table = sheet.pools.table[~sheet.pools.table["mutation"].str.contains("-")]
    assert table.groupby("mutation")["mixed"].sum().tolist() == [168, 14, 95, 7, 7, 82]
    sabi = table.query("pool == 'Sabi 2019' & mutation == 'crt 76T'")
    assert sabi[["present", "tested"]].to_numpy().tolist() == [[66, 95]]
    assert any("'Yorobawol' (the nearest is 'Yerobawol')" in text for text in sheet.warnings)


def test_whos_deletions(shared):
    prepared = prepare(shared / "data/who_hrp23_2025.xlsx", "hrp23", region="africa")
    assert len(prepared.pools) == 119
    reasons = prepared.account.groupby(prepared.account["pool"].str[:7])["reason"].agg(set)
    assert reasons["UG-0006"] == {"not a sample of the place's infections"}
    assert reasons["MZ-0005"] == {"proportion or percentage"}
    assert reasons["CD-0002"] == {"tested in a subset"}
