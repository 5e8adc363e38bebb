import pickle

import numpy as np
import pandas as pd
import pytest

from haplofield import InputError, read_pools
from haplofield.genetics import who
from haplofield.genetics.genes import drug_of, gene_name
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import (
    haplotype_label,
    headline_labels,
    marker_label,
    membership,
    parse_label,
)
from haplofield.genetics.markers import parse_markers

THREE = parse_markers("dhps:S436A,dhps:A437G,dhps:S436F")
K13 = parse_markers("k13:P441L[candidate],C469Y[validated],C469F[candidate],R561H[validated]")


def members(text, markers):
    return np.flatnonzero(membership([parse_label(text, markers)], markers)[0]).tolist()


def pools_of(labels, markers=None):
    site = {"pool": "p", "lat": 0, "lon": 30, "year": 2020, "present": 1, "tested": 50}
    return read_pools(pd.DataFrame([site | {"mutation": label} for label in labels]), markers)


def names(markers):
    return ",".join(map(str, markers))


def test_one_mutant_at_each_codon_gives_bit_masks():
    haplotypes = haplotype_list(parse_markers("k13:R561H,k13:A675V,crt:K76T"))
    assert haplotypes.binary
    assert (haplotypes.carries @ [1, 2, 4]).tolist() == list(range(8))


def test_several_mutants_at_a_codon():
    haplotypes = haplotype_list(THREE)
    assert (haplotypes.loci, haplotypes.radices, len(haplotypes)) == (((0, 2), (1,)), (3, 2), 6)
    assert not haplotypes.binary
    assert (haplotypes.carries @ [1, 2, 4]).tolist() == [0, 1, 4, 2, 3, 6]
    assert members("dhps S436", THREE) == [0, 3]
    assert members("dhps 436F-437G", THREE) == [5]
    assert members("dhps 436A or 436F", THREE) == [1, 2, 4, 5]


@pytest.mark.parametrize(
    ("text", "spelling", "haplotypes"),
    [
        ("K13 Validated", "k13 validated", [2, 4]),
        ("kelch13 candidate", "k13 candidate", [1, 3]),
        ("k13 C469", "k13 C469", [0, 1, 4]),
        ("k13 no marker", "k13 no marker", [0]),
        ("k13 R561H or P441L", "k13 441L | k13 561H", [1, 4]),
        ("k13 validated|candidate", "k13 candidate | k13 validated", [1, 2, 3, 4]),
    ],
)
def test_groups_and_unions(text, spelling, haplotypes):
    label = parse_label(text, K13)
    assert (label.text, members(text, K13)) == (spelling, haplotypes)
    assert parse_label(spelling, K13) == pickle.loads(pickle.dumps(label))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k13 580Y", "report it by itself"),
        ("k13 469Y-561H", "exclude each other"),
        ("k13 wildtype", "'k13 no marker'"),
        ("k13 other", "report no such mutation"),
        ("k13 561H | R561", "every parasite"),
        ("crt validated", "whole gene"),
    ],
)
def test_labels_that_the_markers_cannot_hold(text, message):
    with pytest.raises(InputError, match=message):
        parse_label(text, K13)


@pytest.mark.parametrize("spec", ["k13", "k13,k13:A578S,crt:K76T", "dhps:S436A,S436F,A437G"])
def test_markers_and_full_haplotypes_survive_as_text(spec):
    markers = parse_markers(spec)
    assert parse_markers([str(marker) for marker in markers]) == markers
    haplotypes = haplotype_list(markers)
    labels = [haplotype_label(h, markers) for h in range(len(haplotypes))]
    assert [parse_label(label.text, markers) for label in labels] == labels
    assert (membership(labels, markers) == np.eye(len(haplotypes))).all()
    singles = [marker_label(g, markers) for g in range(len(markers))]
    assert (membership(singles, markers) == haplotypes.carries.T).all()


@pytest.mark.parametrize("spec", ["k13", None])
def test_only_reported_alleles_are_kept(spec):
    pools = pools_of(["k13 561H", "k13 469F", "k13 469Y", "k13 441L"], spec)
    assert pools.markers == K13
    shown = headline_labels(pools.markers, pools.labels)
    assert [label.text for label in shown[:3]] == ["k13 validated", "k13 441L", "k13 469Y"]
    assert [pools.labels[at].text for at in pools.row_label] == pools.table["mutation"].tolist()
    with pytest.raises(InputError, match="row_label"):
        _ = pools.row_care


def test_a_count_of_a_group_keeps_room_for_its_other_members():
    pools = pools_of(["k13 561H", "k13 validated", "k13 WT"], "k13")
    assert names(pools.markers) == "k13:R561H[validated],k13:other[validated],k13:other[unlisted]"
    assert members("k13 validated", pools.markers) == [1, 2]


def test_sp10_without_a_codon():
    assert len(haplotype_list(parse_markers("sp10"))) == 3456
    pools = pools_of(["dhfr IRNI + dhps xSGEAA", "dhps 436F"], "sp10")
    assert haplotype_list(pools.markers).radices == (2,) * 9
    assert "dhps:S436F" in names(pools.markers)
    with pytest.raises(InputError, match=r"codon 431.*write x"):
        parse_label("dhfr IRNI + dhps ISGEAA", pools.markers)


def test_a_users_list_is_carried_by_the_markers(tmp_path):
    path = tmp_path / "list 2027.toml"
    path.write_text('version = "2027"\n[k13]\nvalidated = ["P441L"]\ncandidate = ["R561H"]\n')
    markers = pools_of(["k13 441L", "k13 561H"], f"k13@{path}").markers
    path.write_text('version = "2027"\n[k13]\nvalidated = ["441"]\n')
    assert members("k13 validated", parse_markers(names(markers))) == [1]
    with pytest.raises(InputError, match=r"list 2027\.toml: '441' is not a mutation"):
        parse_markers(f"k13@{path}")


def test_the_wild_type_of_every_listed_codon_is_known():
    for mutation in who.shipped_list().k13:
        assert who.known_alleles("k13", int(mutation[1:-1]))[0] == mutation[0]
    assert pools_of(["k13 449G"]).table["mutation"].tolist() == ["k13 G449"]


def test_genes():
    assert gene_name("PF3D7_0810800.1") == "dhps"
    assert [drug_of("k13"), drug_of("crt", 145), drug_of("ubp1")] == [
        "artemisinin", "piperaquine", "",
    ]  # fmt: skip
