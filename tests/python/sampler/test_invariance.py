"""Every move of the default sampler leaves the posterior as it is."""

import pytest

from support.invariance import shifts

SURVEILLANCE = {"model": "surveillance"}


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (0, {"design": "two", "only": "trajectories"}),
        (4, {"design": "two", "only": "trajectories"}),
        (1, {"design": "two", "only": "trajectories", "likelihood": "binomial"}),
        (None, {"design": "one", "only": "trajectories"}),
        (None, {"design": "three"}),
        (None, {"design": "four", "basis": "interactions"}),
        (None, {"design": "four", "only": "trajectories", **SURVEILLANCE}),
        (None, {"design": "three-alleles", **SURVEILLANCE}),
        (None, {"design": "exclusive", **SURVEILLANCE}),
        (None, {"design": "two", "ranges": "own", "likelihood": "binomial", **SURVEILLANCE}),
        (5, {"design": "three", "only": "trajectories", "ranges": "own", **SURVEILLANCE}),
        (None, {"design": "two", "covariance": "gneiting", **SURVEILLANCE}),
        (None, {"design": "two", "only": "trajectories", "clones": True, "seed": 1}),
        (None, {"design": "three-alleles", "clones": True, **SURVEILLANCE}),
        (None, {"design": "exclusive", "mean_clones": 2, **SURVEILLANCE}),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_trajectories_leave_the_posterior_invariant(line, options):
    z, acceptance = shifts(line, repeats=1200, **options)
    assert 0.3 < acceptance < 0.95
    assert z.abs().max() < 4, z.round(1).to_dict()


def test_trajectories_with_several_refreshments_leave_it_invariant():
    z, acceptance = shifts(
        design="two", only="trajectories", duration=8, repeats=400, **SURVEILLANCE
    )
    assert acceptance > 0.3
    assert z.abs().max() < 4, z.round(1).to_dict()


@pytest.mark.parametrize("move", ["coefficients", "outliers"])
@pytest.mark.parametrize("ranges", ["own", "shared"])
def test_each_other_move_leaves_it_invariant(move, ranges):
    z, _ = shifts(design="three-alleles", only=move, repeats=800, ranges=ranges, **SURVEILLANCE)
    assert z["f"] != 0
    assert z.abs().max() < 4, z.round(1).to_dict()


def test_outlier_moves_leave_it_invariant_with_clones():
    z, _ = shifts(design="two", only="outliers", repeats=800, clones=True, **SURVEILLANCE)
    assert z["f"] != 0
    assert z.abs().max() < 4, z.round(1).to_dict()
