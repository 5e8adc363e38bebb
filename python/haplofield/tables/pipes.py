"""A pipe gives its content once, though some work reads one table twice."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CONTENTS: ContextVar[dict[Path, bytes] | None] = ContextVar("pipes", default=None)


@contextmanager
def remembering_pipes() -> Iterator[None]:
    """Within the block, or the function that it decorates, a pipe can be read like a file."""
    outer = _CONTENTS.get()
    token = _CONTENTS.set({} if outer is None else outer)
    try:
        yield
    finally:
        _CONTENTS.reset(token)


def read_pipe(path: Path, most: int) -> bytes:
    """Up to `most` bytes of a pipe or a device."""
    remembered = _CONTENTS.get()
    contents = {} if remembered is None else remembered
    if path not in contents:
        with path.open("rb") as file:
            contents[path] = file.read(most)
    return contents[path]
