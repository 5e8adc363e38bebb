import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from haplofield.errors import InputError
from haplofield.genetics import calls
from haplofield.genetics.calls import LabelError, read_calls
from haplofield.genetics.genes import AMINO_ACIDS, gene_name
from haplofield.genetics.inference import infer_markers
from haplofield.genetics.labels import bit_masks, format_label, label_of, parse_label
from haplofield.genetics.markers import Marker, parse_markers

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)
MANY = parse_markers("sp6,crt:K76T,mdr1:N86Y,Y184F,D1246Y,dhps:A613S")


def inferred(*labels):
    return ",".join(map(str, infer_markers(c for label in labels for c in read_calls(label))))


def test_presets_fix_the_order_of_the_bits():
    assert [str(m) for m in parse_markers("SP6")] == [
        "dhps:A437G", "dhps:K540E", "dhps:A581G", "dhfr:N51I", "dhfr:C59R", "dhfr:S108N",
    ]  # fmt: skip
    assert bit_masks(parse_label("dhfr+dhps 51I-437G-A581", MANY), MANY) == (0b1101, 0b1001)
    assert parse_markers(["Pfdhps a437g", "dhps:K540E "]) == MANY[:2]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("dhps4", "not a marker"),
        ("A437G", "not a marker"),
        ("dhps:A437A", "same wild type"),
        ("dhps:A613S,dhps:A613S", "twice"),
        ("dhps:A613S,dhps:S613T", "two wild types"),
        ("", "no markers"),
        (",".join(f"g:A{c}C" for c in range(1, 14)), "limit of 12"),
        (3, "preset or a list"),
    ],
)
def test_bad_markers(spec, message):
    with pytest.raises(InputError, match=message):
        parse_markers(spec)


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("dhps 437G", "dhps 437G"),
        ("dhps A437G", "dhps 437G"),
        ("Pfdhps K540E", "dhps 540E"),
        ("  PFDHPS   k540e ", "dhps 540E"),
        ("dhps:A437G", "dhps 437G"),
        ("dhps437G", "dhps 437G"),
        ("pfmdr1_N86Y", "mdr1 86Y"),
        ("mdr-1 86Y", "mdr1 86Y"),
        ("pfcrt K76", "crt K76"),
        ("pfcrt 76K", "crt K76"),
        ("crt p.Lys76Thr", "crt 76T"),
        ("dhps 540E\u2013437G", "dhps 437G-540E"),
        ("dhfr 51I/59R/108N", "dhfr 51I-59R-108N"),
        ("dhfr N51I, C59R", "dhfr 51I-59R"),
        ("dhps 437G + dhfr 51I", "dhfr+dhps 51I-437G"),
        ("dhfr+dhps 51I-59R-108N-437G-540E", "dhfr+dhps 51I-59R-108N-437G-540E"),
        ("pfdhfr/pfdhps IRN-GE", "dhfr+dhps 51I-59R-108N-437G-540E"),
        ("pfmdr1 NFD", "mdr1 N86-184F-D1246"),
        ("pfmdr1 YYXXY", "mdr1 86Y-Y184-1246Y"),
        ("dhps GEA", "dhps 437G-540E-A581"),
    ],
)
def test_labels_as_people_write_them(written, canonical):
    assert format_label(parse_label(written, MANY), MANY) == canonical


@pytest.mark.parametrize(
    ("label", "codons"),
    [
        ("pfmdr1 YYSNY", "86Y 184Y 1034S 1042N 1246Y"),
        ("dhfr CIRNI", "50C 51I 59R 108N 164I"),
        ("dhfr AIRNI", "16A 51I 59R 108N 164I"),
        ("pfcrt CIET", "72C 74I 75E 76T"),
        ("pfcrt CVIET", "72C 73V 74I 75E 76T"),
        ("pfcrt 72-76 SxxxT", "72S 76T"),
        ("dhps SGE", "436S 437G 540E"),
    ],
)
def test_short_haplotypes(label, codons):
    assert " ".join(f"{c.codon}{c.alleles}" for c in read_calls(label)) == codons


@pytest.mark.parametrize(
    ("label", "reason"),
    [
        ("dhps 613T", calls.THIRD_ALLELE),
        ("dhps 613S/T", calls.THIRD_ALLELE),
        ("dhps K437G", calls.THIRD_ALLELE),
        ("pfmdr1 FFD", calls.THIRD_ALLELE),
        ("pfmdr1 copy number >1", calls.COPY_NUMBER),
        ("pfpm2 copy number=1", calls.COPY_NUMBER),
        ("dhps 437A/G", calls.MIXED),
        ("dhfr 164L", calls.OTHER_CODON),
        ("dhfr 437G", calls.OTHER_CODON),
        ("dhfr+dhps 51I-59R", calls.OTHER_CODON),
        ("pfmdr1 YYSNY", calls.OTHER_CODON),
        ("dhps 437G-A437", calls.UNREADABLE),
        ("dhps 437", calls.UNREADABLE),
        ("dhps 437G or so", calls.UNREADABLE),
        ("dhps wild", calls.UNREADABLE),
        ("437G", calls.UNREADABLE),
        ("", calls.UNREADABLE),
    ],
)
def test_a_label_is_never_read_as_something_else(label, reason):
    with pytest.raises(LabelError) as caught:
        parse_label(label, MANY)
    assert caught.value.reason == reason


def test_a_codon_that_two_genes_share_must_be_told_apart():
    markers = parse_markers("a:K76T,b:K76T,b:A5C")
    assert bit_masks(parse_label("a 76T + b K76", markers), markers) == (0b11, 0b01)
    with pytest.raises(InputError, match="could be a:K76T or b:K76T"):
        parse_label("a+b 76T-5C", markers)


def test_inference_gives_the_presets_in_any_order():
    labels = ["dhfr 108N", "dhps A581", "dhfr+dhps 51I-59R-540E", "dhps 437G"]
    expected = ",".join(map(str, parse_markers("sp6")))
    assert inferred(*labels) == inferred(*reversed(labels)) == expected
    assert inferred("pfmdr1 NFD", "pfcrt K76") == "crt:K76T,mdr1:N86Y,mdr1:Y184F,mdr1:D1246Y"


def test_inference_of_unknown_genes_and_rare_alleles():
    assert inferred("ubp1 E1528", "ubp1 1528D", "aat1 258L") == "aat1:X258L,ubp1:E1528D"
    assert inferred("dhps 613T") == "dhps:A613T"
    assert inferred("dhps 613T", "dhps 613S") == "dhps:A613S"
    for labels in (["g 1A", "g 1C"], ["g+h 1A-2C"]):
        with pytest.raises(InputError, match="give --markers"):
            inferred(*labels)


GENES = st.sampled_from(["dhps", "crt", "k13", "mdr1", "a", "c4", "cn", "pfs47", "ap2-mu"])
GENES |= st.text("afpx1_.-", max_size=5).map("p{}".format).map(gene_name)
CODONS = st.sampled_from([1, 2, 13]) | st.integers(1, 99_999)
ALLELE_PAIRS = st.sampled_from([a + b for a in "K" + AMINO_ACIDS for b in AMINO_ACIDS if a != b])


@st.composite
def haplotypes(draw):
    sites = draw(st.lists(st.tuples(GENES, CODONS), min_size=1, max_size=12, unique=True))
    markers = tuple(Marker(*site, *draw(ALLELE_PAIRS)) for site in sites)
    alleles = st.dictionaries(st.integers(0, len(markers) - 1), st.integers(0, 1), min_size=1)
    return markers, label_of(draw(alleles), markers)


@SEEDED
@given(haplotypes())
def test_markers_and_labels_round_trip(case):
    markers, haplotype = case
    assert parse_markers([str(m) for m in markers]) == markers
    label = format_label(haplotype, markers)
    assert parse_label(label, markers) == haplotype
    assert parse_label(f" {label.upper()} ", markers) == haplotype


PIECES = ["dhps", "pfmdr1", "dhfr", "crt", " ", " ", "+", "-", "/", ":", ",", "437", "86", "72-76"]
PIECES += ["A", "G", "Y", "X", "NFD", "xx", "0", "\u0663", "\u0131", "ß"]


@settings(SEEDED, max_examples=600)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_gives_a_result_or_our_own_error(text):
    for parse in (lambda: format_label(parse_label(text, MANY), MANY), lambda: inferred(text)):
        try:
            assert parse()
        except InputError as error:
            assert str(error)
    try:
        assert parse_markers(text)
    except InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("text", "markers", "spelt"),
    [
        ("k13_Arg622Ile", "k13:R622I", "k13 622I"),
        ("k13-Arg622Ile", "k13:R622I", "k13 622I"),
        ("kelch13-R622I", "k13:R622I", "k13 622I"),
        ("dhps-Ala437Gly", "dhps3", "dhps 437G"),
        ("dhfr-ts-Ile164Leu", "dhfr:I164L", "dhfr 164L"),
        ("mdr2-Thr484Ile", "mdr2:T484I", "mdr2 484I"),
        ("Pfhrp2 deleted", "hrp23", "hrp2 deletion"),
        ("hrp3+hrp2 del", "hrp23", "hrp2 deletion + hrp3 deletion"),
        ("hrp2 deletion + hrp3 intact", "hrp23", "hrp2 deletion + hrp3 intact"),
        ("hrp2 deletion or hrp3 deletion", "hrp23", "hrp2 deletion | hrp3 deletion"),
        ("k13 622I + hrp2 deletion", "hrp23,k13:R622I", "hrp2 deletion + k13 622I"),
    ],
)
def test_a_pipelines_names_and_deletions_have_one_spelling(text, markers, spelt):
    chosen = parse_markers(markers)
    assert parse_label(text, chosen).text == spelt
    assert parse_label(spelt, parse_markers([str(m) for m in chosen])) == parse_label(text, chosen)
