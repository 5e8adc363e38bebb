import sys
import warnings

import distributed
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from shapely import box
from shapely.geometry import mapping

import haplofield as hf
from haplofield.area.question import ask
from haplofield.area.result import read_areas
from haplofield.area.summary import changes
from haplofield.posterior import joint
from support import quick_fit, run_command, small_pools, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:.*far from the surveys"
)

LABEL, RULE = "dhps 540E", "dhps 540E > 50% and dhps 437G > 50%"
OPTIONS = {"covariates": {"pfpr": 0.3}, "years": 2012, "threads": 1, "progress": False}
STRIP = {"=West": box(-10, -12, 8, 12), "NA": box(8, -12, 24, 12), "East": box(24, -12, 39, 12)}
PROVINCES = {
    "type": "FeatureCollection",
    "features": [
        {"properties": {"name": name, "country": "Utopia"}, "geometry": mapping(shape)}
        for name, shape in STRIP.items()
    ],
}


def estimate(areas=PROVINCES, labels=LABEL, **options):
    quick = {"history": "none", "points": 2, "draws": 40}
    return hf.areas(tiny_fit(), areas, labels, **OPTIONS | quick | options)


@pytest.fixture(scope="module")
def found():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        asked = {"thresholds": ["5%", 0.5], "rules": RULE, "history": None}
        return estimate(labels=[LABEL, "dhps 437G"], draws=300, points=4, **asked)


def rows_of(found, table="table"):
    return getattr(found, table).query("mutation == @LABEL").set_index("area")


def test_each_area_and_the_total_have_their_row(found):
    rows = rows_of(found)
    assert rows.index.tolist() == [*STRIP, "Utopia"] and rows["kind"].iloc[-1] == "total"
    areas, total = rows[:3], rows.loc["Utopia"]
    assert areas["median"].is_monotonic_increasing and areas["above_50"].iloc[[0, 2]].tolist() == [
        0,
        1,
    ]
    assert total["mean"] == pytest.approx(
        np.average(areas["mean"], weights=areas["weight"]), abs=0.002
    )
    assert total["weight"] == pytest.approx(areas["weight"].sum(), rel=1e-5)
    assert (rows["lower"] < rows["median"]).all() and (rows["median"] < rows["upper"]).all()
    assert (rows[f"rule: {RULE}"] <= rows["above_50"]).all() and found.weights is None


def test_surveys_are_counted_where_they_lie(found):
    sites, rows = small_pools().sites, rows_of(found)
    east = sites[sites["lon"] > 24]
    assert rows.loc["East", ["surveys", "latest_survey"]].tolist() == [
        len(east),
        east["year"].max(),
    ]
    assert rows.loc["Utopia", "surveys"] == len(sites) == len(found.pool_areas)
    assert {found.pool_areas[pool] for pool in east["pool"]} == {rows.loc["East", "id"]}


def test_each_row_has_the_latest_counts_and_the_years_since_the_last_survey(found):
    counts, rows = small_pools().table.query("mutation == @LABEL"), rows_of(found)
    for name, own in (("East", counts[counts["lon"] > 24]), ("Utopia", counts)):
        last = own[own["year"] == own["year"].max()]
        expected = [last["year"].max(), last["present"].sum(), last["tested"].sum(), 0]
        columns = ["latest_year", "latest_present", "latest_tested", "years_since_survey"]
        assert rows.loc[name, columns].tolist() == expected
    with pytest.warns(hf.DataWarning, match="extrapolation"):
        late = estimate(years=2020, history=None)
    assert (rows_of(late)["years_since_survey"] == 2020 - rows["latest_survey"]).all()
    assert late.history["year"].unique().tolist() == [2009, 2011, 2013, 2015, 2020]


def test_a_sure_rise_of_next_to_nothing_is_no_rise_that_matters():
    before = np.array([[[1e-4] * 10], [[0.2] * 10]])
    found = changes(ask(small_pools(), LABEL), before, 1.5 * before)
    assert found["rising"].tolist() == [1, 1] and found["rising_1"].tolist() == [0, 1]


def test_the_change_agrees_with_the_history_and_is_far_surer_than_two_separate_years(found):
    row, history = rows_of(found).loc["NA"], rows_of(found, "history").loc["NA"].set_index("year")
    assert history.index.tolist() == [2004, 2006, 2008, 2010, 2012]
    assert history.loc[2012, "median"] == row["median"] > history.loc[2008, "median"]
    both = rows_of(estimate(years=[2011, 2012], draws=300, points=4)).loc["NA", "mean"].to_numpy()
    assert both[1] == row["mean"] and row["change"] == pytest.approx(both[1] - both[0], abs=0.012)
    assert row["change_upper"] - row["change_lower"] < 0.7 * (row["upper"] - row["lower"])
    slope = row["median"] * (1 - row["median"])
    assert row["yearly_change"] == pytest.approx(row["change"] / slope, rel=0.2)


def test_a_tiny_area_is_a_place_and_a_large_one_is_surer_than_its_places(geojson):
    tiny, large = box(16, 0, 16.0001, 0.0001), box(14, -8, 18, 8)
    rows = rows_of(estimate(geojson(("tiny", tiny), ("large", large)), draws=2000))
    place = pd.DataFrame({"lat": [0], "lon": 16, "year": 2012, "pfpr": 0.3})
    predicted = tiny_fit().predict(place, LABEL, smooth=True).iloc[0]
    for name in ("lower", "median", "upper"):
        assert rows.loc["tiny", name] == pytest.approx(predicted[name], abs=0.03)
    width = rows["upper"] - rows["lower"]
    assert width["large"] < 0.9 * width["tiny"]


def test_weights_move_the_estimate_and_rank_the_need(geojson, raster):
    people = np.zeros((24, 50))
    people[:, 45:], people[:12, 28], people[12:, 28] = 10, 1, 100
    areas = [
        ("all", box(-10, -12, 40, 12)),
        ("few", box(18, 0, 19, 6)),
        ("many", box(18, -6, 19, 0)),
    ]
    path = geojson(*[({"name": name, "country": name.upper() * 2}, shape) for name, shape in areas])
    by_land = rows_of(estimate(path, draws=200))
    limit = by_land.loc[["few", "many"], "median"].mean()
    weights = raster(people, -10, 12, 1)
    rows = rows_of(estimate(path, weights=weights, thresholds=round(limit, 2), draws=200))
    assert rows.loc["all", "median"] > by_land.loc["all", "median"] + 0.15
    assert rows.loc[["all", "few", "many"], "weight"].tolist() == [2412, 6, 600]
    assert rows["survey_rank"].dropna().to_dict() == {"many": 1, "few": 2}


def test_an_area_without_weight_keeps_its_estimate_and_leaves_the_total_alone(raster):
    with pytest.warns(hf.DataWarning) as caught:
        rows = rows_of(estimate(weights=raster(np.ones((24, 30)), 16, 12, 1)))
    messages = "\n".join(str(one.message) for one in caught)
    assert "1 area with no weight" in messages and "1 area partly outside" in messages
    assert rows.loc["=West", "weight"] == 0 and 0 < rows.loc["=West", "median"] < 0.3
    assert "no weight" in rows.loc["=West", "cautions"] and "50%" in rows.loc["NA", "cautions"]
    expected = np.average(rows["mean"][:3], weights=rows["weight"][:3])
    assert rows.loc["Utopia", "mean"] == pytest.approx(expected, abs=0.002)
    with pytest.raises(hf.InputError, match="no weight in any of the areas"):
        estimate(weights=raster(np.ones((2, 2)), 100, 12, 1))


def test_a_total_says_when_its_areas_overlap_or_are_only_part_of_the_country(geojson):
    with pytest.warns(hf.DataWarning, match="2 areas of Kenya overlap"):
        found = estimate(geojson(("a", box(36, 0, 38, 2)), ("b", box(36, 0, 38, 2))))
    rows = rows_of(found)
    assert "overlap counts twice; its areas cover about 8%" in rows.loc["Kenya", "cautions"]
    assert rows.loc["a", "median"] == rows.loc["b", "median"] and len(found.notes) >= 1


def test_an_area_outside_a_covariate_is_left_out_by_name(raster):
    pfpr = raster(np.full((24, 40), 0.3), 8, 12, 1, name="pfpr.tif")
    with pytest.warns(hf.DataWarning, match=r"1 area left out, since pfpr from pfpr.tif.*: =West"):
        rows = rows_of(estimate(covariates={"pfpr": pfpr}))
    same = rows_of(estimate(PROVINCES | {"features": PROVINCES["features"][1:]}))
    pd.testing.assert_series_equal(rows["median"], same["median"])


def test_cautions_mark_late_years_and_distant_countries():
    with pytest.warns(hf.DataWarning, match="2030 is an extrapolation"):
        rows = rows_of(estimate(None, region="Yemen", years=2030))
    assert rows.index.tolist() == ["Yemen"] and rows.loc["Yemen", "surveys"] == 0
    assert rows.loc["Yemen", "cautions"].startswith("extrapolated; far from data")


def test_threads_and_a_cluster_give_the_same_tables(monkeypatch):
    local = estimate(history=2010)
    monkeypatch.setattr(joint, "NANOSECONDS_IN_A_TASK", 1)
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.Client(processes=False, n_workers=2, **loopback) as client,
        distributed.get_task_stream(client) as stream,
    ):
        remote = estimate(history=2010, scheduler=client, threads=2)
    assert len(stream.data) > 3
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    pd.testing.assert_frame_equal(remote.history, local.history, check_exact=True)


def test_saved_files_hold_the_same_numbers(found, tmp_path):
    found.save(tmp_path, formats="csv,gpkg")
    table = pd.read_csv(tmp_path / "areas.csv", keep_default_na=False)
    assert table["area"].unique().tolist() == ["'=West", "NA", "East", "Utopia"]
    assert table["above_5"].tolist() == found.table["above_5"].tolist()
    about, _, outlines, columns = pyogrio.raw.read(tmp_path / "areas.gpkg", layer="dhps-540E_2012")
    layer = dict(zip(about["fields"], columns, strict=True))
    assert layer["median"].tolist() == rows_of(found)["median"][:3].tolist()
    assert about["crs"] == "EPSG:4326" and shapely.from_wkb(outlines[2]).equals(STRIP["East"])
    assert pyogrio.read_info(tmp_path / "areas.gpkg", layer="totals")["features"] == 2

    again = read_areas(tmp_path)
    pd.testing.assert_frame_equal(again.table, found.table, check_exact=True)
    pd.testing.assert_frame_equal(again.survey_plan, found.survey_plan, check_exact=True)
    assert again.shapes == found.shapes and again.rules == [RULE]
    again.check_fit(tiny_fit())
    with pytest.raises(hf.InputError, match="another fit"):
        again.check_fit(quick_fit(small_pools(4)))
    (tmp_path / "area_record.json").write_text("{}")
    with pytest.raises(hf.InputError, match=r"cannot read .*area_record\.json"):
        read_areas(tmp_path)


def test_a_choropleth_colours_each_area_by_its_estimate(found):
    median, _, above_50, _ = found.plot().axes[::2]
    assert len(np.unique(median.collections[0].get_facecolor(), axis=0)) == 3
    west, _, east = above_50.collections[0].get_facecolor()
    assert west[2] > west[0] and east[0] > east[2]  # blue, and red
    assert found.plot(RULE).get_suptitle().startswith("dhps 540E > 50%")
    with pytest.raises(hf.InputError, match="2013 was not estimated"):
        found.plot(year=2013)


def test_the_command_writes_what_the_function_returns(tmp_path, capsys, monkeypatch):
    tiny_fit().save(tmp_path / "fit.nc")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    flags = "--years 2012 --region Kenya --history none --points 2 --draws 40 --covariate pfpr=0.3"
    command = "areas", tmp_path / "fit.nc", "--haplotype", LABEL, *flags.split(), "-o", tmp_path
    assert run_command(*command) == 0
    err = capsys.readouterr().err
    assert "land area, since no weights were given" in err and "For a GeoPackage" in err
    written, expected = pd.read_csv(tmp_path / "areas.csv"), estimate(None, region="Kenya").table
    assert written["median"].tolist() == expected["median"].tolist()
    assert (tmp_path / "areas_dhps-540E_2012.png").exists()
    assert run_command(*command, "--areas", tmp_path / "area_record.json") == 2
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": None}, "needs the covariate 'pfpr' in every area"),
        ({"weights": "nowhere.tif"}, "nowhere.tif does not exist"),
        ({"thresholds": 5}, "between 0 and 1"),
        ({"points": 0}, "points must be"),
        ({"points": 10**5}, "over the limit of 250,000 points"),
        ({"labels": []}, "no haplotype"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(hf.InputError, match=message):
        estimate(**options)
