import base64
import io
import shlex
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import haplofield as hf
from haplofield.posterior.doubt import count_table
from haplofield.reporting import document, sections
from support import quick_fit, run_command, small_table, tiny_fit
from support.page import Page

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

MARKUP = '<b id="x">Ségou & {{ 7*7 }} $\\x$ "'
QUICK = {"haplotypes": "dhps 540E", "years": 2010, "resolution": 4, "draws": 20}
OPTIONS = {"covariates": ["pfpr"], "particles": 4, "basis": "interactions", "order": 1}
OPTIONS["replicates"] = 1  # which never counts as converged
OPTIONS |= {"priors": hf.Priors(beta_sd=1.5), "model": "surveillance", "wrong_counts": False}
PLACE = pd.DataFrame({"place": [MARKUP], "lat": 0.7, "lon": 34.2})


def decoded(url):
    return base64.b64decode(url.partition("base64,")[2])


@pytest.fixture(scope="module")
def fit():
    table = small_table(10).query("mutation == 'dhps 540E'").assign(site=MARKUP, notes="private")
    table["pool"] = "=" + table["pool"]
    pools = hf.read_pools(table, "dhps3")
    return hf.fit(pools, progress=False, **OPTIONS)


@pytest.fixture(scope="module")
def validation(fit):
    return hf.cross_validate(fit.pools, folds=2, draws=100, **OPTIONS)


@pytest.fixture(scope="module")
def page(fit, validation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("confidential")
    validation.save(folder / "cv")
    PLACE.to_csv(folder / "towns.csv", index=False)
    more = {"title": MARKUP, "places": folder / "towns.csv", "cv": folder / "cv"}
    more |= {"rules": "dhps 540E > 0.5", "covariates": {"pfpr": 0.3}, "mixed": "wild"}
    page = Page(hf.report(fit, folder / "report.html", **QUICK, **more))
    page.folder = folder
    return page


def test_the_page_is_self_contained(page):
    links = [attrs[name] for _, attrs in page.tags for name in ("src", "href") if name in attrs]
    anchors = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {link for link in links if not link.startswith("data:")} <= anchors
    assert "Copyright (c) Anaconda, Inc., and Bokeh Contributors" in page.source
    for image in page.all("img"):
        assert image["alt"] and Image.open(io.BytesIO(decoded(image["src"]))).width > 300


def test_findings_come_first_then_rules_and_the_machinery_last(page):
    order = "findings rules explore maps trends data fitted validation convergence parameters"
    assert [section["id"] for section in page.all("section")] == [*order.split(), "reproduce"]


def test_it_names_the_drug_the_notation_and_what_a_mixed_infection_counts_as(page):
    assert "resistance to sulfadoxine (dhps)" in page.text
    assert "“dhps 437G” means amino acid G at codon 437 of the gene dhps" in page.text
    assert "wild-type parasites, does not count as a carrier" in page.text
    assert "Each country is averaged by land area" in page.text


def test_users_text_stays_text(page):
    assert {"id": "x"} not in page.all("b") and MARKUP not in page.source
    assert {tag for tag, text in page.texts if text == MARKUP} == {"title", "h1", "bdi", "td"}


def test_it_keeps_other_columns_and_folders_to_itself(page):
    download = decoded(page.all("a")[-1]["href"]).decode()
    assert "'=p000" in download
    own = page.source.partition("<script>")[0]
    assert "private" not in download + own and "confidential" not in own


def test_it_gives_the_verdict_the_errors_and_the_caution(page, fit, validation):
    assert "not known to have converged. Do not rely on these results" in page.text
    assert page.text.count(" ".join(fit.diagnostics.verdict.split())) == 1
    assert f"off by {100 * validation.errors['MAE'].iloc[-1]:.1f} percentage points" in page.text
    assert "only weakly identified" in page.text


def test_its_commands_make_the_same_fit_and_page_again(page, fit, monkeypatch):
    monkeypatch.chdir(page.folder)
    *commands, priors = [text for tag, text in page.texts if tag == "pre"]
    (page.folder / "pools.csv").write_bytes(decoded(page.all("a")[-1]["href"]))
    (page.folder / "priors.toml").write_text(priors)
    (page.folder / "report.html").unlink()
    for command in commands:
        assert run_command(*shlex.split(command.replace("\\\n", ""))[1:]) == 0
    xr.testing.assert_equal(hf.load("fit.nc").posterior, fit.posterior)
    assert Page(page.folder / "report.html").tags == page.tags


def test_a_covariate_without_a_source_is_interpolated_and_owned_up_to(fit, tmp_path):
    converged = replace(fit, diagnostics=replace(fit.diagnostics, converged=True))
    with pytest.warns(hf.DataWarning, match="extrapolation"):
        options = QUICK | {"years": 2030, "places": PLACE}
        page = Page(hf.report(converged, tmp_path / "report.html", **options))
    assert "No map of pfpr was given" in page.text and "2030 is an extrapolation" in page.text
    assert "The computation converged" in page.text and "None was supplied" in page.text
    assert "2030 is outside the years surveyed" in page.text
    assert "does not record whether mixed infections" in page.text


@pytest.fixture(scope="module")
def given_maps(fit, tmp_path_factory):
    """A page from finished maps, of a fit with one unsettled parameter and one doubtful count."""
    table = fit.diagnostics.table.assign(rhat=1.0, ess=1000, tail_ess=1000)
    table.loc["tau", "ess"] = 10
    partly = replace(fit, diagnostics=replace(fit.diagnostics, table=table))
    maps = hf.map_prevalence(partly, covariates={"pfpr": 30}, **QUICK)
    doubts = partial(count_table, p_wrong=np.where(fit.pools.table["pool"] == "=p003", 0.97, 0.4))
    path = tmp_path_factory.mktemp("given") / "report.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("haplofield.reporting.report.map_prevalence")  # nothing is mapped twice
        patch.setattr("haplofield.reporting.report.count_table", doubts)
        page = Page(hf.report(partly, path, maps=maps, places=PLACE, draws=20))
    page.maps = maps
    return page


def test_settled_prevalences_get_one_verdict(given_maps):
    assert "converged for the prevalences" in given_maps.text
    assert "Do not rely on these results" not in given_maps.text


def test_doubtful_counts_are_listed(given_maps, fit):
    count = fit.pools.table.set_index("pool").loc["=p003"]
    assert "Counts that look wrong. 1 of 10 counts" in given_maps.text
    row = f"=p003 {count['year']:.0f} dhps 540E {count['present']} of {count['tested']}"
    assert row in given_maps.text


def test_finished_maps_bring_their_cautions_and_must_be_of_the_fit(given_maps, tmp_path):
    assert "are the units the same?" in given_maps.text
    with pytest.raises(hf.InputError, match="maps are of another fit"):
        hf.report(tiny_fit(), tmp_path / "other.html", maps=given_maps.maps)


@pytest.mark.parametrize(
    "other",
    [
        {"haplotypes": ["dhps 540E", "dhps 437G"]},
        {"years": 2011},
        {"region": "Kenya"},
        {"region": (30, -4, 41, 20)},
        {"resolution": 2},
        {"thresholds": 0.1},
        {"rules": "dhps 540E > 5%"},
    ],
)
def test_options_of_mapping_must_agree_with_finished_maps(fit, tmp_path, monkeypatch, other):
    same = QUICK | {"region": (30, -4, 41, 5), "thresholds": "5%", "covariates": {"pfpr": 0.3}}
    maps = hf.map_prevalence(fit, **same, progress=False)
    with pytest.raises(hf.InputError, match=f"not made with the {next(iter(other))} given"):
        hf.report(fit, tmp_path / "report.html", maps=maps, **same | other)
    monkeypatch.setattr("haplofield.reporting.estimates.by_country", Mock(side_effect=EOFError))
    with pytest.raises(EOFError):  # past the check
        hf.report(fit, tmp_path / "report.html", maps=maps, **same | {"haplotypes": "dhps K540E"})


def test_a_cross_validation_of_another_model_is_refused(fit, validation, tmp_path):
    other = quick_fit(fit.pools, basis="interactions", order=1)
    with pytest.raises(hf.InputError, match="cross-validation is of another model"):
        hf.report(other, tmp_path / "report.html", cv=validation)


def test_the_areas_of_release_0_4_0_get_todays_findings(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/folders_0_4_0.zip").extractall(tmp_path)
    old = tmp_path / "run"
    options = {"areas": old, "resolution": 3, "draws": 20, "places": PLACE}
    page = Page(hf.report(hf.load(old / "fit.nc"), tmp_path / "report.html", **options))
    median = pd.read_csv(old / "areas.csv")["median"][0]
    assert f"{median:.1%}" in page.text and "Latest counts" in page.text
    assert "Where to survey next" not in page.text and "nan" not in page.text.split()


def test_a_country_without_districts_gets_its_probability_and_no_count_of_areas(fit, tmp_path):
    options = QUICK | {"region": "Uganda", "thresholds": "50%", "resolution": 2, "places": PLACE}
    page = Page(hf.report(fit, tmp_path / "report.html", **options))
    assert "Probability above 50%: " in page.text and "answers by district" in page.text
    assert "of 1 country" not in page.text


def test_large_data_are_offered_as_a_zip_file(fit, monkeypatch):
    plain = decoded(document._download(fit.pools.table)["url"])
    monkeypatch.setattr(document, "_LARGEST_CSV", 10)
    packed = decoded(document._download(fit.pools.table)["url"])
    assert zipfile.ZipFile(io.BytesIO(packed)).read("pools.csv") == plain


def test_a_cross_validation_of_other_data_is_refused(validation, tmp_path):
    with pytest.raises(hf.InputError, match="cross-validation is of other data"):
        hf.report(tiny_fit(), tmp_path / "report.html", cv=validation)
    assert not list(tmp_path.iterdir())


def test_parameters_are_under_their_own_names():
    fit = tiny_fit()
    section = sections.parameters_section(fit)
    medians = fit.posterior.sel(field=2, covariate="pfpr").median(["chain", "draw"])
    expected = [float(medians[name.split()[0]]) for name in section["names"]]
    assert [median for median, *_ in section["fields"][2]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (small_table(1).head(1), {}),
        (small_table(4).assign(lat=-25.0, lon=345.0, year=2010.5), {"likelihood": "binomial"}),
        (small_table(4).assign(lat=[-13.5] * 8 + [-10] * 8, lon=34), {"covariates": ["lat"]}),
    ],
    ids=["one count", "one time and place at sea", "latitude as a covariate"],
)
def test_odd_studies_get_a_report(table, options, tmp_path):
    fit = quick_fit(hf.read_pools(table), basis="interactions", order=1, **options)
    options = {"haplotypes": "dhps 437G", "years": 2010, "resolution": 0.5, "draws": 20}
    page = Page(hf.report(fit, tmp_path / "report.html", **options))
    assert len(page.all("img")) >= 5
    assert "nan" not in page.text.split() and "Findings" in page.text
