"""The encoding of text files that do not reveal their own."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from haplofield.errors import InputError

_CHOSEN: ContextVar[str | None] = ContextVar("encoding", default=None)


@contextmanager
def text_encoding(name: str | None) -> Iterator[None]:
    """Within the block, read every text table that is not UTF-8 in this encoding.

        with hf.text_encoding("cp1251"):
            predictions = fit.predict("places.csv")

    Without it, such a file is read in the likeliest Western code page, with a warning.
    """
    try:
        "a".encode("utf-8" if name is None else name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{name!r} is not an encoding; examples are cp1252, cp1251, cp1258, gbk and shift_jis"
        ) from None
    token = _CHOSEN.set(name or _CHOSEN.get())
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def chosen_encoding() -> str | None:
    """The encoding that the user named, if any."""
    return _CHOSEN.get()
