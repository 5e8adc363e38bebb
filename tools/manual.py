"""MkDocs hooks: the parts of the manual that are made from the README and from the code."""

import html
import re
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import haplofield
from haplofield.cli import COMMANDS, app

CHECKOUT = Path(__file__).resolve().parents[1]
FROM_THE_TOP = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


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
        markdown += "".join(f"\n::: haplofield.{name}\n" for name in sorted(names, key=str.lower))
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
