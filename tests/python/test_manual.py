"""The manual and the release's files agree with the code."""

import re
import shlex
import tomllib
from functools import partial
from pathlib import Path

import pytest
from typer.main import get_command

import haplofield as hf
from haplofield.cli import app
from haplofield.workflow.demo import simulated_study

CHECKOUT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in CHECKOUT.glob("docs/*.md"))]


def text_of(name):
    return (CHECKOUT / name).read_text(encoding="utf-8")


def test_every_command_that_a_page_shows_has_those_options():
    commands, shown = get_command(app).commands, 0
    for page in PAGES:
        for line in re.findall(
            r"^\w*\$ haplofield (\w.+)", text_of(page).replace("\\\n", ""), re.M
        ):
            name, *words = shlex.split(line, comments=True)
            known = {x for one in commands[name].params for x in one.opts + one.secondary_opts}
            assert {word for word in words if word.startswith("--")} <= known, f"{page}: {line}"
            shown += 1
    assert shown > 10


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_statisticians_page_runs_as_it_is_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("haplofield-demo").mkdir()
    simulated_study(1).table.to_csv("haplofield-demo/simulated.csv", index=False)
    for name in ("fit", "cross_validate"):
        monkeypatch.setattr(hf, name, partial(getattr(hf, name), particles=4, replicates=1))
    made = {}
    exec("".join(re.findall(r"```python\n(.+?)```", text_of("docs/statistician.md"), re.S)), made)
    assert len(hf.load("fit.nc").pools) == len(made["simulated"]) == 60
    assert made["cv"].errors["MAE"].max() < 0.3


def test_the_version_has_its_changelog_and_a_release_its_pinned_surface():
    release, _, development = hf.__version__.partition(".dev")
    assert re.findall(r"^## (.+)", text_of("CHANGELOG.md"), re.M)[0] == release
    pin = CHECKOUT / f"tests/python/fixtures/surface_{release.replace('.', '_')}.json"
    assert development or pin.exists()


def test_the_newest_python_with_wheels_is_the_one_that_is_checked_and_promised():
    wheels = tomllib.loads(text_of("pyproject.toml"))["tool"]["cibuildwheel"]["build"]
    newest = "3." + re.findall(r"\d+", wheels)[-1]
    assert f"newest={newest} " in text_of(".ci/run")
    assert all(f"3.11 to {newest}" in text_of(page) for page in ("README.md", "docs/install.md"))
