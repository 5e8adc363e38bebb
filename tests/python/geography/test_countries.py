import numpy as np
import pytest
from matplotlib.path import Path

from haplofield.errors import InputError
from haplofield.geography.countries import countries, find_country, parse_region
from haplofield.geography.outlines import country_at, distance_km, outlines


def test_every_spelling_finds_its_own_country():
    for country in countries().values():
        for name in (country.code, country.name.upper(), *country.other_names):
            assert find_country(name) == country.code
    written = ["Sénégal", "Viet nam", "The Gambia", "Cote d\u2019Ivoire", "Congo", "Atlantis", ""]
    assert [*map(find_country, written)] == ["SEN", "VNM", "GMB", "CIV", "COG", None, None]
    assert set(outlines()) <= set(countries())


def test_regions():
    africa, south = parse_region("Africa"), parse_region("Sub-Saharan Africa")
    assert africa - south == {"MAR", "DZA", "TUN", "LBY", "EGY", "ESH"}
    assert parse_region("Kenya, UGA,Congo, Dem. Rep.") == {"KEN", "UGA", "COD"}
    assert parse_region(["Guinea", "Congo"]) == {"GIN", "COG"}
    assert parse_region("Eastern Africa") == parse_region("east-africa")
    with pytest.raises(InputError, match="did you mean Kenya"):
        parse_region("Kenia")


def test_country_at_a_place():
    lat, lon = [-1.29, -29.5, 9.56, 12.64, 0], [36.82, 28.2, 44.06, 352.0, 0]
    assert country_at(lat, lon).tolist() == ["KEN", "LSO", "SOM", "MLI", ""]
    assert country_at(-4.1, 39.9) == ""
    assert country_at(-4.1, 39.9, within_km=50) == "KEN"
    inside, offshore = distance_km("GHA", [7, 0], [-1, -2])
    assert (inside, offshore) == (0, pytest.approx(4.75 * 111.2, rel=0.02))


def test_the_land_mask_agrees_with_matplotlib():
    points = np.random.default_rng(1).uniform([15, -36], [35, -20], (3000, 2))
    rings = [Path(ring).contains_points(points) for ring in outlines()["ZAF"]]
    assert ((country_at(points[:, 1], points[:, 0]) == "ZAF") == np.sum(rings, axis=0) % 2).all()
