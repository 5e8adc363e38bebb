import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import haplofield as hf
from haplofield.fitting.result import fit_of, posterior_of
from haplofield.geography.distance import great_circle
from haplofield.posterior.cautions import CAUTIONS, Cautions
from haplofield.posterior.reach import Reach
from support import quick_fit, run_command, small_table, tiny_fit

LABEL = "dhps 540E"


def surveyed(rows=3):
    return tiny_fit().pools.sites[["lat", "lon", "year", "pfpr"]][:rows].reset_index(drop=True)


def judged(converged):
    posterior = posterior_of(tiny_fit())
    diagnostics = replace(posterior.diagnostics, converged=converged, verdict="The verdict.")
    return fit_of(replace(posterior, diagnostics=diagnostics))


def with_kernel(degrees, years, sigma=0.3):
    """The tiny fit, as if every field had s = 1 and these ranges."""
    posterior = posterior_of(judged(True))
    model, particles = posterior.model, posterior.particles
    eta = [1, sigma, years / model.time_scale, degrees / model.space_scale]
    return replace(posterior, particles=replace(particles, eta=0 * particles.eta + eta))


def caught(answer):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        result = answer()
    return result, [str(warning.message) for warning in found]


def test_a_sound_prediction_has_no_caution():
    table, messages = caught(lambda: judged(True).predict(surveyed(24), draws=10))
    assert list(table)[-5:] == ["upper", *CAUTIONS]
    assert not table[list(CAUTIONS)].any(axis=None) and messages == []


def test_each_caution_marks_its_own_rows_and_warns_once():
    places = surveyed(4)
    places.loc[1, "year"], places.loc[2, "lat"], places.loc[3, "pfpr"] = 2016, 40, 30
    table, messages = caught(lambda: fit_of(with_kernel(20, 20)).predict(places, draws=10))
    expected = np.eye(4, k=-1, dtype=bool)
    np.testing.assert_array_equal(table[list(CAUTIONS)], expected.repeat(4, axis=0))
    years, distance, units = messages
    assert "2016 is an extrapolation" in years and "1 of 4 places is far" in distance
    assert units.startswith("pfpr runs from") and "are the units the same" in units


@pytest.mark.parametrize(
    "answer",
    [
        lambda fit: fit.predict(surveyed(1).assign(lat=40, year=2030, pfpr=30), draws=10),
        lambda fit: hf.trends(fit, surveyed(1).assign(lat=40, pfpr=30), years=2030, draws=10),
        lambda fit: hf.map_prevalence(
            fit, LABEL, years=2030, covariates={"pfpr": 30}, region="Spain", resolution=5, draws=10
        ),
    ],
)
def test_every_answer_gives_every_warning(answer):
    messages = caught(lambda: answer(judged(False)))[1]
    parts = ["The verdict.", "2030 is an extrapolation", "far from the surveys", "pfpr is 30 here"]
    assert all(part in message for part, message in zip(parts, messages, strict=True))


def test_proportions_given_for_percentages_are_noticed():
    posterior = posterior_of(judged(True))
    pools = hf.read_pools(small_table().eval("pfpr = 100 * pfpr"), markers="dhps3")
    posterior = replace(posterior, model=replace(posterior.model, pools=pools))
    for values, odd in (([0.1, 0.5, 0.3], True), ([0.1, 50, 30], False), (0.0, False)):
        marks = Cautions(posterior).mark(surveyed().assign(pfpr=values))
        assert list(marks["odd_covariates"]) == [odd] * 3


def test_input_columns_with_the_cautions_names_are_kept():
    table = judged(True).predict(surveyed(1).assign(extrapolated="mine"), LABEL, draws=10)
    assert (table["extrapolated_input"][0], table["extrapolated"][0]) == ("mine", False)


def test_the_variance_left_is_the_gaussian_processs():
    posterior = with_kernel(degrees=6, years=3)
    model, place = posterior.model, [2.0, 11.0, 2009.5]
    lat, lon, year = np.vstack([np.column_stack([model.lat, model.lon, model.year]), place]).T
    apart = great_circle(lat[:, None], lon[:, None], lat, lon) / 6
    kernel = 1 / (1 + ((year[:, None] - year) / 3) ** 2 + apart)
    chosen = np.argsort(kernel[-1])[-9:]  # the eight best surveys, then the place
    joint = kernel[np.ix_(chosen, chosen)] + np.diag([0.3**2] * 8 + [0])
    expected = 1 / np.linalg.inv(joint)[-1, -1]
    assert Reach(posterior).variance_left(np.array([place]))[0] == pytest.approx(expected, 1e-5)


def test_what_is_far_follows_the_fitted_ranges_up_to_a_fixed_distance():
    sites = surveyed(24)[["lat", "lon", "year"]].to_numpy(float)
    south = sites[sites[:, 0].argmin()]
    places = south + np.array([[-2, 0, 0], [0, 0, 30], [-6, 0, 0]])
    assert list(Reach(with_kernel(1, 2)).is_far(places)) == [True, True, True]
    assert list(Reach(with_kernel(500, 200)).is_far(places)) == [False, False, True]
    assert not Reach(with_kernel(0.01, 0.01, sigma=10)).is_far(sites).any()


def test_bamako_is_far_from_east_african_surveys(shared, tmp_path, capsys):
    table = pd.read_csv(shared / "data/dhps3.csv").query("lon > 28 and -12 < lat < 5")
    fit = quick_fit(hf.read_pools(table.query("mutation == @LABEL")))
    assert not Cautions(posterior_of(fit)).mark(fit.pools.sites)["far_from_data"].any()
    fit.save(tmp_path / "fit.nc")
    assert run_command("predict", tmp_path / "fit.nc", "--at", shared / "cases/far_places.csv") == 0
    printed = capsys.readouterr()
    found = pd.read_csv(io.StringIO(printed.out))
    assert list(found["extrapolated"]) == [False, True, False]
    assert list(found["far_from_data"][[0, 2]]) == [False, True]
    assert "2035 is an extrapolation" in printed.err and "far from the surveys" in printed.err
