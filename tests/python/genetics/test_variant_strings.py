import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from haplofield.errors import InputError
from haplofield.genetics.genes import AMINO_ACIDS
from haplofield.genetics.variant_strings import Locus, Match, match_variant, parse_variant

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)


def cases(shared, name):
    with (shared / "data/stave" / name).open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) >= 40
    return rows


def is_allowed(text):
    try:
        return bool(parse_variant(text))
    except InputError:
        return False


def test_the_formats_own_validity_cases(shared):
    for case in cases(shared, "variant_string_tests.csv"):
        assert is_allowed(case["string"]) == (case["allowed"] == "T"), case


def test_the_formats_own_matching_cases(shared):
    for case in cases(shared, "match_string_tests.csv"):
        variant, target = parse_variant(case["comparison_string"]), case["target_string"]
        if case["position_string"] == "T":
            filled = [f"{part}:{'A' * (part.count('_') + 1)}" for part in target.split(";")]
            covered = parse_variant(";".join(filled)).keys() <= variant.keys()
            assert covered == (case["expect_match"] == "T"), case
        else:
            alleles = {at: locus.alleles for at, locus in parse_variant(target).items()}
            match = match_variant(alleles, variant)
            assert (match is not Match.NO) == (case["expect_match"] == "T"), case
            assert (match is Match.AMBIGUOUS) == (case["expect_ambiguous"] == "T"), case


def test_ranges_shorthand_and_phase():
    assert parse_variant("pfcrt:72-74:CV_I/M") == parse_variant("crt:72_73_74:C_V_I/M")
    crossed = parse_variant("dhps:437_540:G|A_K|E")
    assert match_variant({("dhps", 437): "G", ("dhps", 540): "E"}, crossed) is Match.NO
    assert match_variant({("dhps", 437): "G", ("dhps", 540): "K"}, crossed) is Match.YES
    with pytest.raises(InputError, match="3 positions but 2 calls"):
        parse_variant("crt:72-74:CV")


LOCI = st.lists(st.sampled_from(AMINO_ACIDS), min_size=1, max_size=2, unique=True).flatmap(
    lambda acids: st.booleans().map(lambda phased: Locus("".join(acids), phased and len(acids) > 1))
)
POSITIONS = st.tuples(st.sampled_from(["crt", "k13", "new.1"]), st.integers(1, 2000))


@SEEDED
@given(st.dictionaries(POSITIONS, LOCI, min_size=1, max_size=6), st.sampled_from(["", "_"]))
def test_variants_round_trip(variant, between):
    parts = []
    for gene in {gene for gene, _ in variant}:
        loci = sorted((codon, locus) for (g, codon), locus in variant.items() if g == gene)
        acids = between.join("/|"[locus.phased].join(locus.alleles) for _, locus in loci)
        parts.append(f"{gene}:{'_'.join(str(codon) for codon, _ in loci)}:{acids}")
    assert parse_variant(";".join(parts)) == variant


@SEEDED
@given(st.text() | st.text("c19AC:;_/|-", max_size=14).map("crt:1{}".format))
def test_any_text_gives_a_variant_or_our_own_error(text):
    try:
        assert parse_variant(text)
    except InputError as error:
        assert "is not a variant string" in str(error)
