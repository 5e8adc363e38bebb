"""Build and test haplofield with the oldest release of each package that pyproject.toml allows.

    python tools/check_lower_bounds.py [PYTEST ARGUMENTS]

Run it with the oldest supported Python. The packages that those depend on are the newest, as they
would be for a user. The environment and the build stay in build/lower-bounds, for the next run.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
FOLDER = CHECKOUT / "build" / "lower-bounds"
PROGRAMS = FOLDER / "venv" / ("Scripts" if os.name == "nt" else "bin")
FOR_DEVELOPERS = ("docs", "peers", "test")  # extras whose versions no user meets
# One instruction set and little optimisation, since only the Python side is in question.
BUILD = ("cmake.define.HAPLOFIELD_AVX2=OFF", "cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O1")


def requirements() -> list[str]:
    """What users need, at its lower bound, and the tools of the tests at any version."""
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))
    extras = settings["project"]["optional-dependencies"]
    needed = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    needed += [one for name in extras if name not in FOR_DEVELOPERS for one in extras[name]]
    pins = [oldest(one) for one in needed if not one.startswith("haplofield")]
    tools = [one for one in extras["test"] if not one.startswith("haplofield")]
    return [*dict.fromkeys(pins), *tools, "cmake", "ninja"]


def oldest(requirement: str) -> str:
    if not re.search("[>=]=", requirement):
        sys.exit(f"{requirement} has no lower bound")
    return requirement.replace(">=", "==")


def run(program: str, *arguments: str) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PATH"] = f"{PROGRAMS}{os.pathsep}{environment['PATH']}"
    environment["HAPLOFIELD_KERNELS"] = "portable"
    print(">", program, *arguments, flush=True)
    if subprocess.run([PROGRAMS / program, *arguments], cwd=CHECKOUT, env=environment).returncode:
        sys.exit("The lower bounds FAILED.")


def main() -> None:
    if not PROGRAMS.exists():
        venv.create(PROGRAMS.parent, with_pip=True)
    install = "-m", "pip", "install", "--quiet", "--no-compile"
    run("python", *install, "--prefer-binary", *requirements())
    settings = [f"--config-settings={one}" for one in (*BUILD, f"build-dir={FOLDER / 'wheel'}")]
    run("python", *install, "--no-build-isolation", "--no-deps", *settings, ".")
    run("python", "-m", "pip", "check")
    run("haplofield", "--help")
    run("python", "-m", "pytest", *sys.argv[1:])
    print("The lower bounds passed.")


if __name__ == "__main__":
    main()
