"""MkDocs hooks: the parts of the manual that are made from the README and from the code."""

import dataclasses
import html
import inspect
import re
import textwrap
from contextlib import redirect_stdout
from functools import cached_property
from io import StringIO
from pathlib import Path
from types import FunctionType
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import haplofield
from haplofield.cli import COMMANDS, app

CHECKOUT = Path(__file__).resolve().parents[1]
FROM_THE_TOP = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
MEMBERS = FunctionType, classmethod, staticmethod, property, cached_property
ARGUMENT = re.compile(r"^ *(\w+(?:, \w+)*): ")


def on_files(files: Files, config: Any) -> Files:
    for page, source in FROM_THE_TOP.items():
        text = (CHECKOUT / source).read_text(encoding="utf-8")
        text = text.replace("](docs/", "](").replace("](CHANGELOG.md", "](changelog.md")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "commands.md":
        markdown += "".join(f"\n## {name}\n\n```text\n{_help(name)}```\n" for name in COMMANDS)
    if page.file.src_uri == "python.md":
        names = (name for name in haplofield.__all__ if not name.startswith("_"))
        for name in sorted(names, key=str.lower):
            markdown += _entry(name, getattr(haplofield, name))
    return markdown


def on_page_content(content: str, **_: Any) -> str:
    """LaTeX becomes MathML, which browsers draw without a script."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return FORMULA.sub(mathml, content)


def _help(command: str) -> str:
    with redirect_stdout(text := StringIO()):
        app([command, "--help"], prog_name="haplofield", standalone_mode=False, terminal_width=78)
    return text.getvalue()


def _entry(name: str, thing: Any) -> str:
    """Signatures are read from the live objects, since `fit` gains its model options at import."""
    text = f"\n{'###' if '.' in name else '##'} {name}\n\n"
    if inspect.isfunction(thing) or inspect.ismethod(thing) or thing is haplofield.Priors:
        text += f"```python\n{_call(name, thing)}\n```\n\n"
    text += _prose(inspect.getdoc(thing) or "") + "\n"
    if inspect.isclass(thing):
        if dataclasses.is_dataclass(thing) and thing is not haplofield.Priors:
            fields = (x.name for x in dataclasses.fields(thing) if not x.name.startswith("_"))
            text += f"\nAttributes: {', '.join(f'`{field}`' for field in fields)}.\n"
        for member, value in sorted(vars(thing).items()):
            if member[0] != "_" and isinstance(value, MEMBERS):
                text += _entry(f"{name}.{member}", getattr(thing, member))
    return text


def _call(name: str, function: Any) -> str:
    given = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    call = f"{name}{inspect.Signature(bare)}"
    return textwrap.fill(call, 76, subsequent_indent="    ", break_on_hyphens=False)


def _prose(docstring: str) -> str:
    """A paragraph of lines such as `years: the years of ...` becomes a list."""
    paragraphs = docstring.replace("Args:\n", "").split("\n\n")
    for at, paragraph in enumerate(paragraphs):
        if ARGUMENT.match(paragraph):
            lines = (ARGUMENT.sub(r"- `\1`: ", line).strip() for line in paragraph.splitlines())
            paragraphs[at] = "\n".join(lines)
    return "\n\n".join(paragraphs)
