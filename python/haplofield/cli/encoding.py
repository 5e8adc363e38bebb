"""`--encoding`, which every command that can read a table has."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from haplofield.tables.encoding import text_encoding
from haplofield.tables.pipes import remembering_pipes

Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The encoding of text tables and files of areas that are not UTF-8, such as cp1251 "
        "or gbk. Default: the likeliest Western one, with a warning.",
    ),
]


def with_encoding(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the option added. Its tables may also be pipes."""

    @wraps(command)
    def run(*, encoding: str | None = None, **options: Any) -> None:
        with text_encoding(encoding), remembering_pipes():
            command(**options)

    signature = inspect.signature(command, eval_str=True)
    kind = inspect.Parameter.KEYWORD_ONLY
    option = inspect.Parameter("encoding", kind, default=None, annotation=Encoding)
    extended = signature.replace(parameters=[*signature.parameters.values(), option])
    run.__signature__ = extended  # type: ignore[attr-defined]
    run.__annotations__ = {name: one.annotation for name, one in extended.parameters.items()}
    return run
