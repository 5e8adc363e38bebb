import numpy as np
from scipy.linalg import hadamard, helmert

from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.markers import parse_markers
from haplofield.model import basis as bases
from haplofield.model.model import build_model
from support import small_pools


def choose_basis(markers, name=None, order=None):
    if isinstance(markers, int):
        markers = [f"gene:A{codon}G" for codon in range(1, markers + 1)]
    return bases.choose_basis(haplotype_list(parse_markers(markers)), name, order)


def test_helmert_is_scipys():
    np.testing.assert_allclose(choose_basis(4).matrix(), helmert(16).T, atol=1e-15)


def test_interactions_are_hadamard_columns_by_size_and_mask():
    basis = choose_basis(3, "interactions")
    assert list(basis.masks) == [1, 2, 4, 3, 5, 6]
    np.testing.assert_array_equal(basis.matrix(), hadamard(8)[:, basis.masks] / 2)


def test_each_order_pools_its_own_s_and_sigma():
    model = build_model(small_pools(2), order=3)
    names = np.array(model.phi_names)[model.phi_index]
    assert list(names[0]) == ["s_order1", "sigma_order1", "tau", "delta"]
    assert list(names[3]) == ["s_order2", "sigma_order2", "tau", "delta"]
    assert list(names[6]) == ["s_order3", "sigma_order3", "tau", "delta"]


def test_the_default_changes_above_six_markers():
    assert str(choose_basis(6)) == "helmert, 63 fields"
    assert str(choose_basis(7)) == "interactions of order 2, 28 fields"
    assert str(choose_basis(1, "interactions")) == "interactions of order 1, 1 field"


def test_linkage_fields_are_log_odds_and_log_odds_ratios():
    basis = choose_basis("dhps:S436A,dhps:S436F,dhps:A437G", "linkage")
    assert list(basis.masks) == [1, 2, 3, 4, 5]
    g = np.array([0.3, -1.1, 0.8, 2.0, -0.6])
    logits = (basis.matrix() @ g).reshape(2, 3)  # by 437, and by 436
    log_odds = logits[:, 1:] - logits[:, :1]
    np.testing.assert_allclose(log_odds.mean(axis=0), g[:2])
    np.testing.assert_allclose(log_odds[1] - log_odds[0], g[3:])


def test_an_exclusive_locus_costs_a_field_for_each_allele():
    basis = choose_basis([f"k13:A{codon}G[validated]" for codon in range(701, 721)], "linkage")
    assert (basis.fields, basis.haplotypes) == (20, 21)
