"""The type stub against the extension that it describes."""

import ast
import re
from pathlib import Path

import haplofield
from haplofield.machine.native import core


def test_the_stub_has_every_function_with_its_arguments():
    stub = ast.parse(Path(haplofield.__file__).with_name("_core.pyi").read_text(encoding="utf-8"))
    declared = {
        node.name: [argument.arg for argument in node.args.args + node.args.kwonlyargs]
        for node in ast.walk(stub)
        if isinstance(node, ast.FunctionDef)
        and not node.name.startswith("_")
        and not node.decorator_list
    }
    built = {
        name: re.findall(r"(\w+): ", member.__doc__.splitlines()[0])
        for name, member in (vars(core) | vars(core.Model) | vars(core.Tiles)).items()
        if not name.startswith("_") and name not in ("Model", "Tiles", "points", "instruction_set")
    }
    assert declared == built
