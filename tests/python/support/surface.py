"""The public surface as plain data. Run this file with a release installed to print its pin."""

import dataclasses
import inspect
import json

import typer

import haplofield as hf
from haplofield.cli import app


def _arguments(function):
    """Each argument's position if it has one, and its default."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: [position if p.kind is p.POSITIONAL_OR_KEYWORD else None, repr(p.default)]
        for position, p in enumerate(parameters)
        if p.name != "self"
    }


def surface():
    found = {}
    for name in hf.__all__:
        thing = getattr(hf, name)
        found[name] = _arguments(thing) if inspect.isfunction(thing) or name == "Priors" else {}
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in {*dir(thing), *(field.name for field in fields)}:
                value = getattr(thing, member, None)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = _arguments(value) if callable(value) else {}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"haplofield {name}"] = {
            flag: [option.required, str(option.default), option.multiple]
            for option in command.params
            for flag in option.opts
        }
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in sorted(surface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
