"""After a fit with clones, every answer is a prevalence or a frequency, and says which."""

import io
import json
from base64 import b64decode

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from shapely import box
from shapely.geometry import mapping

import haplofield as hf
from haplofield.area import plot
from haplofield.area.result import read_areas
from haplofield.model.infections import carriers, log_rate_for, rate_of
from haplofield.workflow import stages
from support import clones_fit, run_command, small_pools, small_table, tiny_fit
from support.page import Page

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

LABEL, MEASURES = "dhps 540E", ("prevalence", "frequency")
PLACE = pd.DataFrame({"place": ["a"], "lat": 0, "lon": 20})
MAP = {"years": 2010, "region": (10, -4, 30, 4), "resolution": 4, "draws": 51, "progress": False}
QUICK = {"particles": 4, "replicates": 2, "seed": 1, "threads": 1, "progress": False}


def prevalence(frequency):
    frequency = np.asarray(frequency, float)
    return carriers(frequency, 1 - frequency, rate_of(log_rate_for(2.5)))[0]


def provinces(**shapes):
    features = [{"properties": {"name": n}, "geometry": mapping(x)} for n, x in shapes.items()]
    return {"type": "FeatureCollection", "features": features}


def areas(fit, **options):
    asked = {"years": 2010, "thresholds": 0.3, "history": "none", "draws": 200, "progress": False}
    return hf.areas(fit, provinces(Wide=box(0, 5, 36, 9)), LABEL, **asked | options)


def measures_in(figure):
    words = " ".join(text.get_text() for text in figure.findobj(Text)).lower()
    return [measure for measure in MEASURES if measure in words]


def test_maps_give_either_measure():
    maps = [
        hf.map_prevalence(clones_fit(), LABEL, thresholds=0.3, frequency=x, **MAP) for x in (0, 1)
    ]
    np.testing.assert_allclose(maps[0][LABEL]["median"], prevalence(maps[1][LABEL]["median"]), 1e-5)
    for found, measure in zip(maps, MEASURES, strict=True):
        layers = found[LABEL].drop_vars(["crs", "far_from_data"])
        assert layers.attrs["measure"] == measure
        assert all(measure in layer.attrs["long_name"] for layer in layers.values())
        assert measures_in(found.plot()) == [measure]


def test_trends_give_either_measure():
    trends = [hf.trends(clones_fit(), PLACE, LABEL, draws=51, frequency=x) for x in (0, 1)]
    np.testing.assert_allclose(trends[0].table["median"], prevalence(trends[1].table["median"]))
    for found, measure in zip(trends, MEASURES, strict=True):
        assert set(found.table["measure"]) == {measure}
        assert measures_in(found.plot()) == [measure]


def test_an_area_averages_prevalences_and_not_frequencies(tmp_path):
    """The area spans low and high frequencies, so the order of the two steps matters."""
    both = [areas(clones_fit(), frequency=x, draws=2000) for x in (False, True)]
    line = pd.DataFrame({"lat": 7, "lon": np.arange(0.5, 36), "year": 2010})
    for found, measure in zip(both, MEASURES, strict=True):
        cells = clones_fit().predict(line, LABEL, smooth=True, frequency=measure == "frequency")
        assert found.table["mean"][0] == pytest.approx(cells["mean"].mean(), abs=0.015)
        assert measures_in(found.plot()) == [measure]
        found.save(tmp_path / measure, formats="csv")
        for name in ("areas", "area_history", "survey_plan"):
            assert set(pd.read_csv(tmp_path / measure / f"{name}.csv")["measure"]) <= {measure}
        assert set(read_areas(tmp_path / measure).table["measure"]) == {measure}
    assert both[0].table["mean"][0] < prevalence(both[1].table["mean"][0]) - 0.04


def test_without_clones_no_answer_names_a_measure():
    fit, covariates = tiny_fit(), {"pfpr": 0.3}
    assert "measure" not in hf.map_prevalence(fit, LABEL, covariates=covariates, **MAP)[LABEL].attrs
    assert "measure" not in hf.trends(fit, PLACE, LABEL, covariates=covariates, draws=20).table
    assert "measure" not in areas(fit, covariates=covariates).table


@pytest.mark.parametrize("command", ["map", "trends", "areas", "report", "run"])
def test_frequency_is_refused_without_clones(command, tmp_path, capsys):
    source = tmp_path / ("pools.csv" if command == "run" else "fit.nc")
    small_table(4).to_csv(source, index=False) if command == "run" else tiny_fit().save(source)
    assert run_command(command, source, "--frequency", "-o", tmp_path / "out") == 2
    assert "--frequency needs a fit with --clones" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_report_does_not_mix_the_two(tmp_path):
    with pytest.raises(hf.InputError, match="the areas give prevalence"):
        hf.report(clones_fit(), tmp_path / "r.html", areas=areas(clones_fit()), frequency=True)
    given = {"areas": areas(clones_fit(), frequency=True)}
    given["maps"] = hf.map_prevalence(clones_fit(), LABEL, **MAP)
    with pytest.raises(hf.InputError, match="the maps give prevalence"):
        hf.report(clones_fit(), tmp_path / "r.html", **given)


def test_a_run_changes_its_measure_without_fitting_again(tmp_path, monkeypatch):
    table = small_table(8).query("mutation == @LABEL").eval("mixed = present // 3")
    asked = QUICK | {"areas": provinces(Lake=box(34, -1, 36, 1)), "resolution": 3, "draws": 20}
    with pytest.raises(hf.InputError, match="leave out --mixed wild"):
        hf.run(table, tmp_path, clones=True, mixed="wild", **asked)
    monkeypatch.setattr(plot, "write_pictures", lambda *_: [])
    monkeypatch.setattr(hf.Maps, "_write_pictures", lambda *_: [])
    with monkeypatch.context() as patch:
        patch.setattr(stages, "report", lambda fit, path, **_: path.write_text("a report"))
        first = hf.run(table, tmp_path, clones=True, **asked)
    second = hf.run(table, tmp_path, clones=True, frequency=True, **asked)
    assert second.reused == ("prepare", "fit")
    assert "as prevalence" in str(first)
    assert "as frequency" in str(second)
    assert second.areas.table["mean"][0] < first.areas.table["mean"][0]
    assert set(second.fit.predict(PLACE.assign(year=2010))["measure"]) == {"prevalence"}

    page = Page(second.report)
    for words in ("Estimates are of frequency", "Frequency (95% interval)", "--frequency"):
        assert words in page.text
    assert "Haplotype prevalence" not in page.text
    assert not [x["alt"] for x in page.all("img") if x["alt"].startswith("Prevalence")]
    explorer = json.loads(page.source.split('id="explorer-data">')[1].split("</script>")[0])
    assert explorer["measure"] == "Frequency"
    assert "revalence" not in str([x["title"] for x in explorer["subjects"][0]["layers"]])
    (link,) = (x["href"] for x in page.all("a") if "download" in x)
    offered = pd.read_csv(io.BytesIO(b64decode(link.partition(",")[2])))
    assert offered["mixed"].sum() == table["mixed"].sum()


def test_cross_validation_scores_the_counts_of_carriers():
    truth = {"s": 0.2, "sigma": 0.05, "mu": 0.5, "kappa": 1000}
    pools = hf.simulate(small_pools(12), mean_clones=3, parameters=truth, seed=1)
    found = hf.cross_validate(pools, folds=2, clones=True, draws=200, **QUICK).predictions
    assert set(found["measure"]) == {"share of samples counted"}
    rows = found[found["mutation"] == LABEL]
    assert (rows["true_prevalence"] - rows["true_frequency"]).mean() > 0.15
    assert abs((rows["median"] - rows["present"] / rows["tested"]).mean()) < 0.04
