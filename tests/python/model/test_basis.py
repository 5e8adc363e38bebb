import numpy as np
from scipy.linalg import hadamard, helmert

from haplofield.model.basis import choose_basis


def test_helmert_is_scipys():
    np.testing.assert_allclose(choose_basis(4).matrix(), helmert(16).T, atol=1e-15)


def test_interactions_are_hadamard_columns_by_size_and_mask():
    basis = choose_basis(3, "interactions")
    assert list(basis.masks) == [1, 2, 4, 3, 5, 6]
    np.testing.assert_array_equal(basis.matrix(), hadamard(8)[:, basis.masks] / 2)


def test_each_order_pools_its_own_s_and_sigma():
    basis = choose_basis(3, order=3)
    names = np.array(basis.phi_names)[basis.phi_index]
    assert list(names[0]) == ["s_order1", "sigma_order1", "tau", "delta"]
    assert list(names[3]) == ["s_order2", "sigma_order2", "tau", "delta"]
    assert list(names[6]) == ["s_order3", "sigma_order3", "tau", "delta"]


def test_the_default_changes_above_six_markers():
    assert str(choose_basis(6)) == "helmert, 63 fields"
    assert str(choose_basis(7)) == "interactions of order 2, 28 fields"
    assert str(choose_basis(1, "interactions")) == "interactions of order 1, 1 field"
