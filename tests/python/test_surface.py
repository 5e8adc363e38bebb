"""A program written against a release keeps working."""

import json
import re
from pathlib import Path

import pytest

from haplofield.cli import COMMANDS
from support import run_command
from support.surface import surface

PINS = sorted((Path(__file__).parent / "fixtures").glob("surface_*.json"))
# Defaults that were changed on purpose: 500 draws gave verdicts that differed from seed to seed.
CHANGED = {
    "areas": {"draws": [None, "2000"]},
    "haplofield areas": {"--draws": [False, "2000", False]},
    "run": {"draws": [None, "None"]},
    "haplofield run": {"--draws": [False, "None", False]},
}


@pytest.mark.parametrize("pin", PINS, ids=lambda path: path.stem)
def test_every_released_name_argument_flag_and_default_is_still_there(pin):
    now, released = surface(), json.loads(pin.read_text(encoding="utf-8"))
    assert len(released) > 60
    assert [name for name in released if name not in now] == []
    for name, arguments in released.items():
        expected = arguments | CHANGED.get(name, {})
        assert {argument: now[name].get(argument) for argument in arguments} == expected, name


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_shows_an_example(command, capsys):
    assert run_command(command, "--help") == 0
    assert re.search(rf"Examples?:\n +haplofield {command}\b", capsys.readouterr().out)
