import numpy as np
import pytest

import haplofield as hf
from haplofield.answers.rules import parse_rule
from haplofield.genetics.labels import parse_label
from haplofield.genetics.markers import parse_markers
from haplofield.storage.outputs import file_stem

MARKERS = parse_markers("dhps3")
WHO = "dhps 540E > 95% and dhps 581G > 10%"
DRAWS = {
    parse_label("dhps 540E", MARKERS): np.array([[0.99, 0.99, 0.5, 0.5], [0.99, 0.99, 0.5, 0.5]]),
    parse_label("dhps 581G", MARKERS): np.array([[0.20, 0.20, 0.0, 0.0], [0.00, 0.00, 0.2, 0.2]]),
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (WHO, [0.5, 0]),  # both places have the same margins, whose product is 0.25
        ("dhps 540E > 95% or dhps 581G > 10%", [0.5, 1]),
        ("dhps 540E < 95%", [0.5, 0.5]),
        ("dhps 581G > 10% or dhps 540E > 95% and dhps 540E < 1%", [0.5, 0.5]),
    ],
)
def test_a_rule_is_tested_draw_by_draw(text, expected):
    assert list(parse_rule(text, MARKERS).probability(DRAWS)) == expected


@pytest.mark.parametrize(
    "text", ["Pfdhps K540E>0.95 AND dhps A581G>=.1", "dhps 540E ≥ 95 % & dhps 581G > 0.10"]
)
def test_spellings_of_a_rule_have_one_name(text):
    assert parse_rule(text, MARKERS).text == WHO


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dhps 540E", "is not a haplotype, > or <"),
        ("dhps 540E > 0.5 and", "is not a haplotype, > or <"),
        ("0.1 < dhps 540E < 0.5", "is not a haplotype, > or <"),
        ("dhps 540E > 95", "between 0 and 1"),
        ("dhps 540E > nan", "between 0 and 1"),
        ("dhfr 51I > 0.5", "not among the markers"),
        ("(dhps 540E > 0.5)", "brackets"),
    ],
)
def test_a_bad_rule_names_its_fault(text, cause):
    with pytest.raises(hf.InputError, match=f"rule .*{cause}"):
        parse_rule(text, MARKERS)


def test_different_rules_get_different_safe_file_names():
    long = " and ".join([WHO] * 8)
    titles = [WHO, "dhps 540E > 2.5%", "dhps 540E > 25%", "dhps 540E < 25%", long, f"{long} or"]
    titles += ["k13 validated | crt 76T", "k13 validated + crt 76T"]
    stems = [file_stem(title) for title in titles]
    assert stems[0] == "dhps-540E-above-95-and-dhps-581G-above-10"
    assert len(set(stems)) == len(stems)
    assert all(stem.replace("-", "").isalnum() and len(stem) < 140 for stem in stems)
