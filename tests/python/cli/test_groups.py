"""`run --help` puts the few options that most people need first, and loses none."""

import re

from typer.main import get_command

from haplofield.cli import app
from support import run_command


def test_each_option_of_run_stands_once_and_the_common_ones_first(capsys):
    assert run_command("run", "--help") == 0
    text = capsys.readouterr().out
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)
    flags = [x for one in get_command(app).commands["run"].params for x in one.opts if "--" in x]
    assert sorted(listed) == sorted([*flags, "--help"])
    assert listed[:4] == ["--output", "--markers", "--areas", "--weights"]
    assert re.findall(r"^(\w.*):$", text, re.M)[:2] == ["Arguments", "What most people need"]
