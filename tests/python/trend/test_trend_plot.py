import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager

import haplofield as hf
from haplofield.answers import fonts
from haplofield.answers.observed import observed
from haplofield.answers.style import png
from haplofield.trend.plot import axis_top
from support import small_table, tiny_fit

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.ConvergenceWarning")


def trends(name, lat=0.69, lon=34.18):
    place = pd.DataFrame({"place": [name], "lat": lat, "lon": lon, "pfpr": 0.3})
    with warnings.catch_warnings(action="ignore", category=hf.DataWarning):
        return hf.trends(tiny_fit(), place, "dhps 581G", years="2008-2010", draws=50)


@pytest.fixture
def own_fonts_only(monkeypatch):
    """Those that come with Matplotlib, whatever this machine has."""
    shipped = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", shipped)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)


def test_a_site_is_labelled_with_its_country_and_place():
    assert trends("Tororo").plot().axes[0].get_xlabel() == "Uganda, 0.69°N 34.18°E"


def test_a_trend_far_from_the_data_is_dotted_and_says_so():
    figure = trends("Lima", -12, -77).plot()
    dotted, solid = figure.axes[0].lines
    assert np.isfinite(dotted.get_ydata()).all() and np.isnan(solid.get_ydata()).all()
    assert "Dotted line" in figure.get_supxlabel()


def test_the_axis_fits_a_rare_mutation_and_its_threshold():
    rare = trends("Lima", -12, -77).table.assign(median=0.002, upper=0.015)
    assert axis_top(rare, tiny_fit().pools) == 0.02
    assert axis_top(rare, tiny_fit().pools, [0.05]) == 0.08


def test_a_name_in_another_script_takes_another_font(own_fonts_only):
    result = trends("Site の")
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure = result.plot()
        png(figure, 30)
    assert figure.axes[0].get_title("left") == "Site の"


def test_a_name_that_no_font_has_is_warned_of(own_fonts_only):
    with pytest.warns(hf.DataWarning, match="no installed font has the letters of 'ጎንደር'"):
        figure = trends("ጎንደር").plot()
    assert figure.axes[0].get_title("left") == "????"


def test_counts_that_divide_a_label_are_added_and_others_are_not():
    reports = {
        "own": [("dhps 540E", 30), ("dhps 540E-581G", 5)],
        "divided": [("dhps 540E-A581", 20), ("dhps 540E-581G", 5), ("dhps K540-A581", 75)],
        "partial": [("dhps 540E-581G", 5)],
        "overlapping": [("dhps 540E-A581", 20), ("dhps 540E-581G", 5), ("dhps 437G-540E", 9)],
    }
    site = small_table(1).iloc[0].to_dict() | {"tested": 100}
    rows = [
        site | {"pool": pool, "mutation": label, "present": present}
        for pool, counts in reports.items()
        for label, present in counts
    ]
    found = observed(hf.read_pools(pd.DataFrame(rows), "dhps3"), "dhps 540E")
    assert dict(found[["pool", "present"]].to_numpy()) == {"own": 30, "divided": 25}
