import pytest
from shapely import box

import haplofield as hf
from haplofield.area.layout import NO_MALARIA, lay_out
from haplofield.area.units import list_units
from haplofield.fitting.result import posterior_of
from haplofield.geography.countries import regions
from haplofield.geography.malaria_free import malaria_free_countries
from support import tiny_fit


def test_the_list_for_africa():
    free = malaria_free_countries() & regions()["africa"]
    assert " ".join(sorted(free)) == "CPV DZA EGY LBY LSO MAR MUS REU SYC TUN"


def test_areas_are_marked_by_the_list_or_by_the_users_own(geojson, tmp_path):
    path = geojson(("Giza", box(29, 28, 30, 29)), ("Lira", box(32, 1, 33, 2)))
    (tmp_path / "free.csv").write_text("Country;Note\nUGANDA;one day\n")

    def marked(given):
        model = posterior_of(tiny_fit()).model
        layout = lay_out(model, path, [2012], covariates={"pfpr": 0.3}, malaria_free=given)
        table = list_units(layout, model.pools).table
        assert table["cautions"].str.contains(NO_MALARIA).equals(table["malaria_free"])
        return table["area"][table["malaria_free"]].tolist()

    assert marked(None) == ["Giza", "Egypt"] and marked("none") == marked([]) == []
    assert marked(tmp_path / "free.csv") == marked(["UGA"]) == ["Lira", "Uganda"]
    (tmp_path / "free.csv").write_text("country\nEgypt\nAtlantis\n")
    with pytest.raises(hf.InputError, match=r"free\.csv, row 3: 'Atlantis'"):
        marked(tmp_path / "free.csv")
