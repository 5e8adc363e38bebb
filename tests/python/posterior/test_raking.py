from itertools import product

import numpy as np
import pytest
from scipy import stats

from haplofield.posterior.raking import sample_shares

# Two markers, A and B. The haplotypes are ab, Ab, aB and AB.
LABELS = {"A": [0, 1, 0, 1], "B": [0, 0, 1, 1], "AB": [0, 0, 0, 1], "a": [1, 0, 1, 0]}
P = np.array([0.4, 0.3, 0.05, 0.25])


def shares(*counts, p=P, doubt=None):
    labels, present, tested = zip(*counts, strict=True)
    members = np.array([LABELS[label] for label in labels], dtype=bool)
    doubt = np.zeros(len(counts)) if doubt is None else np.array(doubt)
    draws = np.reshape(p, (4, -1))
    return sample_shares(members, np.array(present, float), np.array(tested, float), draws, doubt)


def exact(*counts):
    """The conditional expectation, summed over every possible set of samples."""
    size = max(n for *_, n in counts)
    z = np.array([(*x, size - sum(x)) for x in product(range(size + 1), repeat=3)])
    z = z[z[:, -1] >= 0]
    weight = stats.multinomial.pmf(z, size, P)
    for label, y, n in counts:
        weight *= stats.hypergeom.pmf(y, size, z @ LABELS[label], n)
    return weight @ z / weight.sum() / size


@pytest.mark.parametrize(
    "counts",
    [
        [("A", 12, 20)],
        [("A", 12, 20), ("B", 9, 20)],
        [("A", 12, 20), ("B", 7, 10)],
        [("A", 15, 20), ("B", 5, 16), ("AB", 6, 20)],
        [("A", 12, 20), ("B", 0, 4)],
    ],
    ids=str,
)
def test_shares_are_close_to_the_exact_conditional_expectation(counts):
    found, contradictory = shares(*counts)
    assert found == pytest.approx(exact(*counts), abs=0.007) and not contradictory


def test_each_draw_is_raked_by_itself():
    draws = np.column_stack([P, [0.01, 0.01, 0.97, 0.01]])
    counts = ("A", 50, 100), ("B", 50, 100)
    alone = [shares(*counts, p=p)[0] for p in draws.T]
    assert shares(*counts, p=draws)[0] == pytest.approx(np.mean(alone, axis=0), abs=1e-4)


@pytest.mark.parametrize("tested", [100, 96])
def test_a_mutation_that_was_never_found_has_no_haplotypes(tested):
    p = [0.6, 0.39, 0.005, 0.005]
    none, _ = shares(("A", 30, 100), ("B", 0, tested), p=p)
    every, _ = shares(("A", 30, 100), ("B", tested, tested), p=p[::-1])
    np.testing.assert_allclose([none, every], [[0.7, 0.3, 0, 0], [0, 0, 0.7, 0.3]], atol=0)


def test_an_untested_sample_can_carry_what_another_count_found():
    found, contradictory = shares(("B", 0, 96), ("AB", 2, 100), p=[0.6, 0.39, 0.005, 0.005])
    assert found[3] == pytest.approx(0.02, abs=1e-5) and not contradictory


def test_equal_counts_leave_nothing_between_them():
    found, contradictory = shares(("A", 60, 100), ("B", 25, 100), ("AB", 25, 100))
    assert found == pytest.approx([0.4, 0.35, 0, 0.25], abs=1e-9) and not contradictory


def test_a_doubtful_count_is_taken_at_its_word_if_it_is_possible():
    found, _ = shares(("A", 2, 200), ("B", 100, 200), doubt=[0.99, 0])
    assert found @ LABELS["A"] == pytest.approx(0.01, abs=1e-5)


def test_of_two_counts_that_contradict_each_other_the_more_doubtful_gives_way():
    counts = ("B", 20, 100), ("AB", 23, 100)
    for doubt, share in (([0.1, 0.01], 0.23), ([0.01, 0.1], 0.20)):
        found, contradictory = shares(*counts, doubt=doubt)
        assert found[2:] == pytest.approx([0, share], abs=1e-6) and contradictory


def test_a_contradicted_count_that_is_probably_wrong_is_left_out():
    found, contradictory = shares(("A", 0, 100), ("AB", 30, 100), doubt=[0.9, 0])
    assert found == pytest.approx(shares(("AB", 30, 100))[0]) and contradictory


def test_counts_that_leave_no_haplotype_still_get_shares():
    found, contradictory = shares(("A", 0, 50), ("a", 0, 50), doubt=[0, 0.1])
    assert found == pytest.approx(np.array([0.4, 0, 0.05, 0]) / 0.45) and contradictory


@pytest.mark.filterwarnings("error")
def test_any_true_counts_are_met_whatever_the_prevalences():
    rng = np.random.default_rng(0)
    for _ in range(60):
        size = rng.choice([1, 6, 40, 100_000])
        samples = rng.choice(16, size, p=rng.dirichlet(np.full(16, 0.2)))
        members = rng.random((rng.integers(1, 9), 16)) < 0.4
        tested = np.where(rng.random(len(members)) < 0.5, size, rng.integers(1, size + 1))
        tested[0] = size
        present = np.array([m[samples[:n]].sum() for m, n in zip(members, tested, strict=True)])
        p = np.exp(-rng.exponential(rng.choice([1, 20]), (16, 5)).clip(max=80))
        found, contradictory = sample_shares(members, present, tested, p / p.sum(0), 0.0 * tested)
        assert not contradictory and found.min() >= 0 and found.sum() == pytest.approx(1)
        assert (members @ found >= present / size - 2e-5).all()
        assert (members @ found <= (present + size - tested) / size + 2e-5).all()
