import numpy as np
import pandas as pd
import pytest

from haplofield.model.model import build_model
from haplofield.sampler.diagnostics import COLUMNS, measure_series, of_families
from haplofield.sampler.settings import Settings
from haplofield.sampler.verdict import diagnose
from support import small_pools

GOOD, SHORT, APART = (1.01, 900, 900), (1.04, 118, 300), (2.7, 9, 20)


def verdict(prevalence, sigma, replicates=4, markers="dhps3", diverged=0, **options):
    rows = {"prevalence": (*prevalence, 0.4, 1.2), "sigma": (*sigma, np.nan, np.nan)}
    table = pd.DataFrame(rows, index=COLUMNS).T
    model = build_model(small_pools(5, markers=markers), **options)
    return diagnose(model, table, np.zeros(replicates), Settings(seed=1, threads=1), diverged)


@pytest.mark.parametrize(
    ("prevalence", "sigma", "expected"),
    [
        (GOOD, GOOD, (True, True, True)),
        (GOOD, SHORT, (False, True, False)),
        (GOOD, (1.01, 900, 60), (False, True, False)),
        ((1.08, 900, 900), GOOD, (False, False, True)),
    ],
)
def test_prevalences_and_parameters_each_get_a_verdict(prevalence, sigma, expected):
    found = verdict(prevalence, sigma)
    assert (found.converged, found.prevalences_converged, found.parameters_converged) == expected
    assert "0.4 percentage points" in found.verdict
    assert ("may be wrong" in found.verdict) == (not found.prevalences_converged)


def test_more_particles_are_advised_only_where_they_help():
    assert "--particles 128" in verdict(GOOD, SHORT).verdict
    for found in (verdict(APART, APART), verdict(SHORT, SHORT, markers="sp6")):
        assert "--model surveillance" in found.verdict
        assert "--particles" not in found.verdict
        assert "p00" not in found.verdict  # chains that disagree are no evidence against a count


def test_divergences_are_told_and_many_of_them_overturn_the_verdict():
    none, few, many = (verdict(GOOD, GOOD, diverged=share) for share in (0, 0.02, 0.3))
    assert "diverged" not in none.verdict
    assert few.converged and "2% of the trajectories diverged" in few.verdict
    assert not (many.converged or many.prevalences_converged or many.parameters_converged)
    assert "30% of the trajectories diverged" in many.verdict


def test_one_replicate_is_never_called_converged():
    found = verdict(GOOD, GOOD, replicates=1)
    assert not (found.converged or found.prevalences_converged or found.parameters_converged)
    assert "--replicates" in found.verdict


def test_published_replicates_are_compared_with_each_other():
    measure = of_families(np.tile(np.arange(300), (6, 1)))
    alike = np.random.default_rng(0).normal(size=(40, 6, 300))
    shifted, narrow = alike + np.arange(6)[:, None] / 2, alike / np.arange(1, 7)[:, None]
    found = [measure_series(x.reshape(40, -1), measure).median() for x in (alike, shifted, narrow)]
    assert found[0]["rhat"] < 1.01 and found[0]["ess"] > 1000
    assert found[1]["rhat"] > 1.2 and found[1]["ess"] < 20
    assert found[2]["rhat"] > 1.1
