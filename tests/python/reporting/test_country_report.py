"""A laboratory's deletions among others' surveys, reported for one country."""

import re

import numpy as np
import pandas as pd
import pytest
from shapely import box
from shapely.geometry import mapping

import haplofield as hf
from support import quick_fit
from support.page import Page

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

RULE = "tested with at least 10 reads"
WESTS = {"Sweep": 35.7, "Between": 37, "Clinics": 39.7}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    years = np.arange(2016, 2023)
    sites = [("sweep", 36, 4 + 22 * (years - 2016)), ("ours", 40, 6), ("abroad", 31, 1)]
    table = pd.concat(
        pd.DataFrame({"pool": [f"{x}{y}" for y in years], "lon": lon, "year": years, "present": n})
        for x, lon, n in sites
    )
    own = table["lon"] == 40
    table = table.assign(lat=0.5, mutation="hrp2 deletion", tested=200, own=own.astype(int))
    table = table.assign(source=np.where(own, "<i>lab", "who"), read_rule=np.where(own, RULE, ""))
    fit = quick_fit(hf.read_pools(table), model="surveillance", particles=8, wrong_counts=False)
    features = [
        {"properties": {"name": name}, "geometry": mapping(box(west, 0.2, west + 0.6, 0.8))}
        for name, west in WESTS.items()
    ]
    districts = {"type": "FeatureCollection", "features": features}
    areas = hf.areas(fit, districts, years=2023, thresholds="5%", draws=300, points=2, threads=1)
    path = tmp_path_factory.mktemp("country") / "report.html"
    return Page(hf.report(fit, path, areas=areas, resolution=1, draws=20, threads=1)), areas


def test_it_opens_with_the_country_then_our_areas_then_the_surveys_then_the_forecast(made):
    page, areas = made
    total = areas.table.iloc[-1]
    order = [
        "Prevalence of gene deletions in Kenya",
        "Of these, 14 are in Kenya . 7 surveys are your own",
        f"hrp2 deletion in Kenya , 2023: {total['median']:.1%}",
        "a forecast, 1 year beyond",
        "Where your own surveys are (hrp2 deletion in 2023). Clinics :",
        "Your surveys there found 42 of 1,400.",
        "Your highest counts : hrp2 deletion at ours2016 , 6 of 200; at ours2017 , 6 of 200;",
        "What the surveys have shown. In Kenya , it rose from",
        "The surveys of 2022 found it in 142 of 400 samples",
        "It rose in 1 surveyed area: Sweep",
        "Above 5%: forecast for 2023",
        "Black squares are your own surveys",
        "Survey hrp2 deletion All 42 of 1,400 (3%) ours2016 6 of 200 (3%)",
        "With your own surveys: 1 Clinics your survey",
        "6 of 200 (2022)",
        "Where to survey next",
        "1. Clinics",
    ]
    assert re.search(".*".join(map(re.escape, order)), page.text), [
        text for text in order if text not in page.text
    ]
    assert "in Kenya by year" in page.all("img")[0]["alt"]


def test_its_sentences_and_tables_have_the_counts_of_the_csv(made):
    page, areas = made
    p = areas.table.query("kind == 'area'")["above_5"]
    above, doubt = (p >= 0.9).sum(), p.between(0.1, 0.9, inclusive="neither").sum()
    assert f"is above 5% in {above} of 3 areas" in page.text
    assert f"{above} above 5%, {doubt} in doubt, {3 - above - doubt} below" in page.text
    assert f"would settle most in {areas.survey_plan['area'][0]}" in page.text


def test_it_lists_the_countrys_surveys_from_the_newest_and_names_the_rule(made):
    page, _ = made
    listed = re.findall(r"(?:sweep|ours|abroad)(\d{4}) (?:yours )?(?:who|<i>lab)", page.text)
    assert listed == [str(year) for year in range(2022, 2015, -1) for _ in "ab"]
    assert f"7 surveys from <i>lab yours . The rule for calls: {RULE}." in page.text
    assert not page.all("i")


def test_the_years_ahead_in_the_trends_bring_no_caution(made):
    assert "2023–2025" not in made[0].text


def test_deletions_are_about_tests_and_not_drugs(made):
    page, _ = made
    assert "false negative tests" in page.text and "only approximates" in page.text
    assert re.findall("(?i).{20}(?:resistan|mutation|mutant|amino acid|codon)", page.text) == []
