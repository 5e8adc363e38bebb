"""The commands that make a report again."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from haplofield.arguments.shell import quote
from haplofield.fitting.result import Fit, posterior_of
from haplofield.model.priors import default_priors

_LINE = 76


def changed_priors(fit: Fit) -> str:
    """A TOML file of the priors that are not the defaults."""
    readings = posterior_of(fit).model.readings
    default = asdict(default_priors(fit.settings, tell_mixed=readings.tell_mixed))
    return "\n".join(f"{k} = {v!r}" for k, v in fit.settings["priors"].items() if v != default[k])


def fit_command(fit: Fit) -> str:
    settings = {
        name: ",".join(value) or None if isinstance(value, list | tuple) else value
        for name, value in fit.settings.items()
    }
    settings["priors"] = "priors.toml" if changed_priors(fit) else None
    settings["clones"] = settings["clones"] or None
    return command("fit pools.csv", settings, "fit.nc")


def command(start: str, options: Mapping[str, Any], output: str) -> str:
    """A shell command on several lines. An option is left out if None, and repeated if a list."""
    lines = [f"haplofield {start}"]
    for words in [*_flags(options), f"-o {output}"]:
        if len(lines[-1]) + len(words) > _LINE:
            lines.append("   ")
        lines[-1] += f" {words}"
    return " \\\n".join(lines)


def file_name(source: object, fallback: str) -> str:
    """A file's name without its folders, which are nobody else's business."""
    if isinstance(source, str | os.PathLike):
        return Path(source).name or fallback
    return str(source) if isinstance(source, int | float) else fallback


def _flags(options: Mapping[str, Any]) -> Iterable[str]:
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        for one in value if isinstance(value, list) else [value]:
            if one is True:
                yield flag
            elif one is False:
                yield f"--no-{flag[2:]}"
            elif one is not None:
                yield f"{flag} {quote(one)}"
