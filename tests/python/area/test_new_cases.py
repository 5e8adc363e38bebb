"""The areas and weights of ../shared/cases/new, with their right results."""

import pytest

import haplofield as hf
from support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

FIVE = ["Alderton", "Birchfield", "Cedarvale", "Dunmore", "Elmstead"]


@pytest.fixture(scope="module")
def estimate(shared):
    cases = shared / "cases/new"
    fit = quick_fit(cases / "study.csv", model="surveillance")
    quickly = {"history": "none", "draws": 20, "seed": 1, "threads": 1, "progress": False}

    def estimate(areas="two.geojson", weights=None):
        return hf.areas(fit, cases / areas, weights=weights and cases / weights, **quickly).table

    return estimate


def names(table, kind="area"):
    return sorted(table["area"][table["kind"] == kind])


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("areas_numeric_area.geojson", FIVE),
        ("areas_shapefile_in_folder.zip", FIVE),
        ("areas.topojson", FIVE),
        ("A.ZIP", ["East", "Ségou"]),
        ("g.json.zip", ["East", "West"]),
        ("srs-1.gpkg", ["East", "Ségou"]),
        (
            "areas_utf8_without_cpg/districts.shp",
            ["Alderton", "Bérchamp", "Cèdreval", "Dunmoré", "Île Verte"],
        ),
    ],
)
def test_the_names_of_the_areas(estimate, file, expected):
    assert names(estimate(file)) == expected


def test_an_encoding_is_honoured_or_its_guess_is_told(estimate):
    with hf.text_encoding("cp1251"):
        assert "Хатлон" in names(estimate("cp1251_no_cpg/ru.shp"))
    with pytest.warns(hf.DataWarning, match="encoding"):
        estimate("cp1251_no_cpg/ru.shp")


def test_two_spellings_give_one_total(estimate):
    table = estimate("country_two_spellings.geojson")
    assert table["area"][table["kind"] != "area"].tolist() == ["Kenya"]


def test_a_city_on_the_border_is_shared_in_both_rasters(estimate):
    coarse, fine = (estimate(weights=f"city_on_border{x}.tif")["weight"] for x in ("", "_fine"))
    assert coarse.tolist() == pytest.approx(fine.tolist(), rel=1e-3)
    assert sorted(coarse) == pytest.approx([300, 4300, 4600], rel=1e-3)


def test_weights_that_cover_a_sliver_bring_a_caution(estimate):
    with pytest.warns(hf.DataWarning, match=r"East.*\d%"):
        estimate(weights="pop_masked_to_west.tif")


def test_a_name_after_the_file_is_honoured_or_refused(estimate):
    with pytest.raises(hf.InputError, match="cases"):
        estimate(weights="pop_only.nc#cases")
    first, second = (estimate(weights=f"pop_2019_2020.tif#{year}") for year in (2019, 2020))
    assert (first["weight"] != second["weight"]).all()
