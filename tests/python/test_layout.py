"""The rules of docs/architecture.md: imports point one way, and private names stay private."""

import ast
import subprocess
import sys
from pathlib import Path

import haplofield

PACKAGE = Path(haplofield.__file__).parent
MODULES = {
    path.relative_to(PACKAGE): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")
}
# From the ground up. A package imports only those before it, and the modules beside `__init__`.
LAYERS = [
    *("machine", "arguments", "storage"),
    *("tables", "genetics", "geography", "data", "sources", "cleaning", "model", "sampler"),
    *("posterior", "fitting", "answers", "maps", "trend", "validation", "area"),
    *("reporting", "workflow", "cli"),
]
NAMED_TUPLE = {"_asdict", "_replace", "_fields"}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("haplofield"):
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)


def rank(name):
    return LAYERS.index(name) if (PACKAGE / name).is_dir() else -1


def test_imports_point_one_way():
    upward = [
        f"{path} imports {'.'.join(name)}"
        for path, tree in MODULES.items()
        for name in imported(tree)
        if rank(name[0]) > rank(path.parts[0]) and path.stem not in ("__init__", "__main__")
    ]
    assert upward == []


def test_no_module_uses_anothers_private_names():
    def is_private(name):
        return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE

    used = []
    for path, tree in MODULES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        names = [node.attr for node in attributes if node.attr not in own]
        names += [name[-1] for name in imported(tree) if name != ["_core"]]
        used += [f"{path} uses {name}" for name in names if is_private(name)]
    assert used == []


def test_help_loads_no_numerical_library():
    program = (
        "import sys; from haplofield.cli import COMMANDS, app\n"
        "for name in ['--help', *COMMANDS]: app([name, '--help'], standalone_mode=False)\n"
        "sys.exit(str({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules) or '') or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
