import pandas as pd
import pytest

import haplofield as hf
from haplofield.answers.style import png
from haplofield.geography.grid import Box
from haplofield.posterior.change import CHANGES
from haplofield.storage.rounding import rounded
from haplofield.trend.places import Surveyed
from support import run_command, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

LABEL = "dhps 540E"
PLACES = pd.DataFrame(
    {"Site": ["Tororo", "=cost $\\x$"], "lat": [0.7, 5.6], "lon": [34.2, -0.2], "pfpr": [0.4, 0.2]}
)


def trends(places=PLACES, **options):
    return hf.trends(tiny_fit(), places, LABEL, draws=200, **options)


def test_a_trend_is_predict_year_by_year():
    table = trends().table
    expected = tiny_fit().predict(table[["place", "lat", "lon", "year", "pfpr"]], LABEL, draws=200)
    pd.testing.assert_frame_equal(table.drop(columns=list(CHANGES)), expected)
    assert table.groupby("place")["pfpr"].unique().map(list)["Tororo"] == [0.4]


def test_years_outside_the_surveys_are_marked_in_the_table_and_the_picture():
    first, last = tiny_fit().pools.sites["year"].agg(["min", "max"])
    table = trends().table
    assert set(table["year"][table["extrapolated"]]) == {last + 1, last + 2, last + 3}
    result = trends(years="2000-2020")
    assert (result.table["extrapolated"] != result.table["year"].between(first, last)).all()
    marks = [text.get_position()[0] for text in result.plot().axes[0].texts]
    assert marks == [(2000 + first) / 2, (last + 2020) / 2]
    assert not trends(years="2008-2012").plot().axes[0].texts


def test_a_name_is_drawn_as_it_is_spelt():
    figure = trends(years=2010).plot()
    assert png(figure, 30).startswith(b"\x89PNG")
    assert [ax.get_title("left") for ax in figure.axes] == list(PLACES["Site"])


def test_a_source_gives_the_covariate_year_by_year():
    source = pd.DataFrame({"country": "Uganda", "year": [2010, 2011], "pfpr": [0.5, 0.3]})
    table = trends(PLACES[:1], years="2010-2011", covariates={"pfpr": source}).table
    assert list(table["pfpr"]) == [0.5, 0.3]
    with pytest.raises(hf.InputError, match=r"has no value for '=cost"):
        trends(covariates={"pfpr": source})


def test_default_places_are_surveyed_sites_with_their_own_covariate():
    table = trends(None).table
    surveyed = table.merge(tiny_fit().pools.sites, on=["lat", "lon", "year"])
    assert 2 <= table["place"].nunique() == len(surveyed) <= 4
    assert list(surveyed["pfpr_x"]) == pytest.approx(list(surveyed["pfpr_y"]))


def test_default_places_keep_to_a_box_and_survive_a_gap_in_the_source():
    source = pd.DataFrame({"country": ["Peru"], "pfpr": 0.3})
    table = trends(Surveyed(Box(20, -20, 40, 20)), covariates={"pfpr": source}).table
    assert (table["lon"] > 20).all() and table["pfpr"].between(0.05, 0.6).all()


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (PLACES.drop(columns="pfpr"), "needs the covariate 'pfpr' as a column"),
        (PLACES.assign(Site="Tororo"), "'Tororo' is listed again"),
        (PLACES.assign(lat=[0, 95]), "row 1: lat 95"),
    ],
)
def test_bad_places_are_refused(places, message):
    with pytest.raises(hf.InputError, match=message):
        trends(places)


def test_the_command_writes_a_table_and_a_picture_and_spares_its_input(tmp_path):
    tiny_fit().save(fit := tmp_path / "fit.nc")
    PLACES.to_csv(at := tmp_path / "trends.csv", index=False)
    arguments = "trends", fit, "--at", at, "--haplotype", LABEL, "--draws", 200, "-o"
    assert run_command(*arguments, tmp_path) == 2
    assert run_command(*arguments, tmp_path / "out") == 0
    table = pd.read_csv(tmp_path / "out/trends.csv")
    assert list(table["median"]) == list(rounded(trends().table)["median"])
    assert list(table["place"].unique()) == ["Tororo", "'=cost $\\x$"]
    assert (tmp_path / "out/trend_dhps-540E.png").stat().st_size > 10_000
