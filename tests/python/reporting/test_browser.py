"""Drives a report in headless Chromium, as a reader would."""

import json
import re
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

import haplofield as hf
from support import run_command, tiny_fit

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore::haplofield.DataWarning"
)

MARKUP = '</script><img id="x" src="x.png"> & $$x$$ {{ 7*7 }} Ségou'
BOXES = {"West": (-10, -12, 10, 12), MARKUP: (10, -12, 24, 12), "East": (24, -12, 38, 12)}
LABELS, RULE = ["dhps 437G", "dhps 540E"], "dhps 437G > 50% and dhps 540E > 10%"


@pytest.fixture(scope="module")
def browser(pytestconfig):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        reason = "needs Chromium and its driver: apt-get install chromium chromium-driver"
        (pytest.fail if pytestconfig.getoption("require_browser") else pytest.skip)(reason)
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ("headless", "disable-gpu", "disable-dev-shm-usage", "disable-smooth-scrolling"):
        options.add_argument(f"--{flag}")
    options.add_argument("--no-sandbox")  # without which it does not start as root
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")  # nothing can leave the machine
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "country": "Atlantis"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]],
            },
        }
        for name, (w, s, e, n) in BOXES.items()
    ]
    shapes = folder / "shapes.json"
    shapes.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    options = {"years": [2006, 2014], "history": "none", "thresholds": "50%", "rules": RULE}
    options |= {"covariates": {"pfpr": 0.3}, "draws": 40, "points": 12, "threads": 1}
    hf.areas(tiny_fit(), shapes, LABELS, **options).save(folder, formats="csv")
    tiny_fit().save(folder / "fit.nc")
    quick = "--haplotype", LABELS[1], "--resolution", 4, "--draws", 20
    arguments = folder / "fit.nc", "--areas", folder, "-o", folder / "report.html"
    assert run_command("report", *arguments, *quick, "--threads", 1) == 0
    return folder


@pytest.fixture(scope="module")
def table(folder):
    return pd.read_csv(folder / "areas.csv")


class Reader:
    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, name):
        return self.browser.find_element(By.ID, name)

    def choose(self, name, text):
        """As a click on an option does, in a tenth of the time."""
        script = """const list = document.getElementById(arguments[0]);
            list.value = [...list.options].find(one => one.text.includes(arguments[1])).value;
            list.dispatchEvent(new Event("change"))"""
        self.browser.execute_script(script, name, text)

    def cells(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])]"
        script += ".map(row => [row.dataset.id, ...[...row.cells].map(cell => cell.textContent)])"
        return self.browser.execute_script(script, selector)

    def drawn(self, name):
        """The pixels of a chart."""
        script = """const root = Bokeh.index.roots.find(view => arguments[0].contains(view.el));
            return root.export("png").canvas.toDataURL()"""
        return self.browser.execute_script(script, self[name])

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.05).until(lambda _: condition())

    def redraws(self, name, action):
        self.browser.execute_async_script(
            "requestAnimationFrame(() => setTimeout(() => requestAnimationFrame(arguments[0]), 80))"
        )
        before = self.drawn(name)
        action()
        self.until(lambda: self.drawn(name) != before)

    def point_at(self, lon, lat):
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", self["map"])
        west, south, east, north = self.browser.execute_script("return data.view")
        size = self["map"].size
        x = size["width"] * ((lon - west) / (east - west) - 0.5)
        y = size["height"] * (0.5 - (lat - south) / (north - south))
        return ActionChains(self.browser, 0).move_to_element_with_offset(self["map"], x, y)


@pytest.fixture(scope="module", params=[(1280, 800), (360, 740)], ids=["desktop", "phone"])
def reader(browser, folder, request):
    """The tests of one width share a page."""
    width, height = request.param
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get((folder / "report.html").as_uri())
    reader = Reader(browser)
    reader.width = width
    assert complaints(browser) == []
    reader.until(lambda: reader["explorer"].get_attribute("data-ready"))
    return reader


def complaints(browser):
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] != "INFO"]


def figures(cells):
    text = " ".join(cells).replace("−", "-")
    return [float(x) for x in re.findall(r"[-+]?\d+\.?\d*", text)]


def assert_shows(cells, row, columns):
    """To the last digit shown. The ends of the range are shown as <0.1% or >99%."""
    shown = figures(cells)
    assert len(shown) >= len(columns)
    for value, column in zip(shown, columns, strict=False):
        digit = 1 if column.startswith(("above", "rule")) else 0.1
        expected = 100 * row[column]
        if not column.startswith("change"):
            expected = min(max(expected, digit), 100 - digit)
        assert value == pytest.approx(expected, abs=digit / 2 + 1e-9), column


def test_each_control_changes_the_map(reader):
    reader.choose("subject", LABELS[0])
    reader.redraws("map", lambda: reader.choose("subject", LABELS[1]))
    reader.redraws("map", lambda: reader["year"].send_keys(Keys.HOME))
    assert reader["year-text"].text == "2006"
    for layer in ("exceeding 50%, by area", "prevalence (%), by cell", "Prevalence (%), by area"):
        reader.redraws("map", lambda layer=layer: reader.choose("layer", layer))
        assert layer in reader["key-title"].text
    for _ in range(2):
        reader.redraws("map", lambda: reader["with-surveys"].send_keys(Keys.SPACE))
    for name, key in [
        ("zoom-in", Keys.ENTER),
        ("map", Keys.ARROW_RIGHT),
        ("zoom-out", Keys.ENTER),
        ("zoom-in", Keys.ENTER),
        ("zoom-reset", Keys.ENTER),
    ]:
        reader.redraws("map", lambda name=name, key=key: reader[name].send_keys(key))


def test_the_keyboard_reaches_an_areas_trend_and_its_surveys(reader):
    reader.choose("subject", LABELS[1])
    reader.choose("area", "East")
    reader.redraws("trend", lambda: reader["area"].send_keys(Keys.END))
    assert reader["place"].text == "West"
    reader["area"].send_keys(Keys.TAB)
    reader.redraws("trend", lambda: reader.browser.switch_to.active_element.send_keys(Keys.DOWN))
    name, present, tested = re.match(
        r"Survey (\w+), \d+: (\d+) of (\d+)", reader["about"].text
    ).groups()
    counts = tiny_fit().pools.table.set_index(["pool", "mutation"])
    assert list(counts.loc[(name, LABELS[1]), ["present", "tested"]]) == [int(present), int(tested)]


def test_pointing_shows_an_area_or_a_survey_and_a_click_keeps_it(reader):
    reader.choose("subject", LABELS[1])
    reader.choose("area", "None")
    reader["year"].send_keys(Keys.END)
    survey = tiny_fit().pools.sites.query("year >= 2012").iloc[0]
    reader.point_at(survey["lon"], survey["lat"]).perform()
    reader.until(lambda: f"Survey {survey['pool']}," in reader["about"].text)
    reader["with-surveys"].click()
    reader.point_at(31, 0).click().perform()
    reader.until(lambda: Select(reader["area"]).first_selected_option.text == "East")
    reader["with-surveys"].click()
    assert reader["place"].text == "East"


def test_the_explorers_numbers_are_the_csvs(reader, table):
    for label in [*LABELS, RULE]:
        reader.choose("subject", label)
        columns = [f"rule: {RULE}"] if label == RULE else ["median", "lower", "upper", "above_50"]
        rows = table[table["mutation"] == (LABELS[0] if label == RULE else label)]
        for name, own in rows.groupby("area"):
            reader.choose("area", name if name in BOXES else "whole country")
            shown = {int(year): cells for _, year, *cells in reader.cells("#numbers tbody tr")}
            assert sorted(shown) == [2006, 2014]
            for row in own.to_dict("records"):
                assert_shows(shown[row["year"]], row, columns)


def test_names_with_markup_stay_text_and_the_page_fits_the_screen(reader):
    reader.choose("area", "Ségou")
    assert reader["place"].text == MARKUP
    assert not reader.browser.find_elements(By.ID, "x")
    assert reader.browser.execute_script("return document.body.scrollWidth") <= reader.width
    assert reader["map"].size["width"] > 300


def test_there_was_no_console_error_and_no_request(reader, folder):
    assert complaints(reader.browser) == []
    events = [json.loads(x["message"])["message"] for x in reader.browser.get_log("performance")]
    requests = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    urls = {x["request"]["url"] for x in requests if not x["request"]["url"].startswith("data:")}
    assert urls == {(folder / "report.html").as_uri()}


def test_without_scripts_the_findings_read_and_are_the_csvs(browser, folder, table):
    browser.get("about:blank")
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    browser.get((folder / "report.html").as_uri())
    # On a busy machine, the scripts at the end of the page may not have been passed over yet.
    ready = {"expression": "document.title != '' && document.readyState == 'complete'"}
    WebDriverWait(browser, 60).until(
        lambda _: browser.execute_cdp_cmd("Runtime.evaluate", ready)["result"]["value"]
    )
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    reader = Reader(browser)
    assert reader["without-scripts"].is_displayed() and not reader["explorer"].is_displayed()
    assert "Findings for 2014" in reader["findings"].text and "Above 50%" in reader["findings"].text
    sites = [name.text for name in reader["trends"].find_elements(By.TAG_NAME, "bdi")]
    above = table.query("year == 2014 and above_50 >= 0.9 and not far_from_data")
    assert sites and set(sites) <= set(above["area"])  # the trends go to hotspots
    latest = table[table["year"] == 2014].set_index(["mutation", "id"])
    columns = ["median", "lower", "upper", "above_50", "change", "change_lower", "change_upper"]
    rows = [
        (latest.loc[label, int(key)], name, cells)
        for label in LABELS
        for key, name, *cells in reader.cells(f'[data-label="{label}"] tr[data-id]')
    ]
    assert MARKUP in {row["area"] for row, _, _ in rows}
    for row, name, cells in rows:
        assert name.startswith(row["area"])
        assert_shows(cells, row, columns)
