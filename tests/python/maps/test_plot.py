import numpy as np
import pytest
from matplotlib.patches import PathPatch

import haplofield as hf
from haplofield.answers import style
from haplofield.geography.grid import Box
from haplofield.maps.basemap import Basemap, path_of
from support import quick_fit, small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)
LABEL = "dhps 540E"


@pytest.fixture(scope="module")
def maps():
    options = {"years": 2014, "resolution": 3, "draws": 20, "thresholds": 0.5, "region": "africa"}
    return hf.map_prevalence(tiny_fit(), LABEL, covariates={"pfpr": 30}, change=True, **options)


@pytest.fixture(scope="module")
def figure(maps):
    return maps.plot()


def test_a_figure_has_each_quantity_and_no_survey_covers_one(maps, figure):
    year = maps[LABEL].sel(year=2014)
    panels = [ax for ax in figure.axes if ax.images]
    width = year["upper"] - year["lower"]
    expected = year["median"], width, year["above_50"], year["yearly_change"]
    for ax, values in zip(panels, expected, strict=True):
        np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), values)
        assert {x.get_gid() for x in ax.collections} == {"names"}


def test_the_surveys_have_their_own_panel_with_the_highest_on_top_and_a_key(figure):
    counts = tiny_fit().pools.table.query("year >= 2011.5 and mutation == @LABEL")
    ordered = counts.iloc[np.argsort(counts["present"] / counts["tested"])]
    ax = figure.axes[1]
    assert ax.collections[-1].get_offsets().tolist() == ordered[["lon", "lat"]].to_numpy().tolist()
    assert [text.get_text() for text in ax.get_legend().texts] == ["10", "100", "1,000+ samples"]


def test_exactly_the_cells_far_from_the_data_are_hatched(maps, figure):
    far = maps[LABEL]["far_from_data"].sel(year=2014)
    (veil,) = [x for x in figure.axes[0].findobj(PathPatch) if x.get_hatch()]
    centres = np.dstack(np.meshgrid(far["lon"], far["lat"])).reshape(-1, 2)
    hatched = veil.get_path().contains_points(centres)
    assert hatched.any()
    np.testing.assert_array_equal(hatched.reshape(far.shape), far == 1)


def test_a_picture_carries_its_cautions(figure):
    assert "not converged" in figure.get_suptitle()
    note = " ".join(figure.get_supxlabel().split())
    assert "Hatched: No survey" in note and "A covariate is far outside" in note


def test_countries_are_named_inside_themselves_and_lakes_are_drawn():
    base = Basemap(Box(28, -5, 36, 4))
    assert base.names(inches=3)["Rwanda"] == pytest.approx((30, -2), abs=0.6)
    assert "Rwanda" not in base.names(inches=0.5)
    assert path_of(base.lakes).contains_point((33, -1))  # Lake Victoria


def test_a_map_across_180_degrees_shows_the_surveys_on_both_sides():
    table = small_table(2).assign(lat=-17.0, lon=[178.0] * 4 + [-179.0] * 4, year=2010)
    fit = quick_fit(hf.read_pools(table), basis="interactions", order=1)
    ax = hf.map_prevalence(fit, LABEL, resolution=0.5, draws=10).plot().axes[1]
    west, east = ax.get_xlim()
    assert 170 < west < 178 and 181 < east < 190
    assert sorted(ax.collections[-1].get_offsets()[:, 0]) == [178, 181]
    assert ax.xaxis.get_major_formatter()(181) == "179°W"


@pytest.mark.parametrize(
    ("values", "thresholds", "ends"),
    [
        ([0, 0.28], [0.05], (0, 0.3)),
        ([0, 0.002], [], (0, 0.01)),
        ([0, 0.002], [0.05], (0, 0.15)),
        ([np.nan], [0.025], (0, 0.1)),
        ([0, 0.1], [0.01, 0.9], (0, 1)),
        ([0.75, 0.99], [0.95], (0.5, 1)),
    ],
)
def test_a_scale_fits_the_values_and_breaks_at_each_threshold(values, thresholds, ends):
    scale = style.prevalence_scale(values, thresholds)
    assert (scale.breaks[0], scale.breaks[-1]) == pytest.approx(ends)
    assert set(thresholds) <= set(scale.breaks)
    assert len(set(scale.colors)) == len(scale.breaks) - 1 >= 5
