"""An option that can have no effect is never passed over in silence."""

import pytest

import haplofield as hf
from support import run_command, tiny_fit


def test_an_option_given_twice(capsys):
    twice = ["--region=Kenya", "--region", "Uganda", "--years=2010", "--years=2012", "-q", "-q"]
    assert run_command("map", "absent.nc", "-o", "maps", *twice) == 2
    warning, _ = capsys.readouterr().err.splitlines()
    assert "--region is given more than once" in warning and "commas" in warning


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"haplotypes": "dhps 540E", "land_mask": False}, "--no-land-mask has no effect"),
        ({"rules": "dhps 540E > 5%", "level": 0.5}, "--level has no effect"),
    ],
)
def test_options_of_a_map(options, message):
    small = {"region": "Kenya", "resolution": 3, "draws": 5, "covariates": {"pfpr": 0.3}}
    with pytest.warns(hf.DataWarning, match=message):
        hf.map_prevalence(tiny_fit(), **small, **options, progress=False)
