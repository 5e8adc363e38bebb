"""Names in any script. Importing this module imports Matplotlib."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from haplofield.errors import DataWarning

_FIRST_CHOICE = "DejaVu Sans"  # which comes with Matplotlib


def choose_fonts(figure: Figure) -> None:
    """Give each text the installed fonts that its letters need, and warn where there is none."""
    unreadable = []
    for text in _texts(figure):
        if (words := text.get_text()).isascii():
            continue
        needed = {letter: _family_with(letter) for letter in words if not letter.isspace()}
        families = [*text.get_fontfamily(), _FIRST_CHOICE, *filter(None, needed.values())]
        text.set_fontfamily(list(dict.fromkeys(families)))
        if missing := {ord(letter): "?" for letter, family in needed.items() if family is None}:
            unreadable.append(" ".join(words.split()))
            text.set_text(words.translate(missing))
    if unreadable:
        more = f" and {len(unreadable) - 1} more" if len(unreadable) > 1 else ""
        warnings.warn(
            f"no installed font has the letters of {unreadable[0]!r}{more}, so the picture shows "
            "question marks. Install a font for that script, such as Noto Sans, and delete "
            "Matplotlib's cache folder; or give the name in Latin letters",
            DataWarning,
            stacklevel=3,
        )


def _texts(artist: Artist) -> Iterator[Text]:
    """All but the labels of ticks, which are numbers, and slow to make."""
    if isinstance(artist, Text):
        yield artist
    for child in [artist.label] if isinstance(artist, Axis) else artist.get_children():
        yield from _texts(child)


@cache
def _family_with(letter: str) -> str | None:
    upright = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
    ]
    upright.sort(key=lambda font: (font.name != _FIRST_CHOICE, "Sans" not in font.name, font.name))
    return next((font.name for font in upright if ord(letter) in _letters(font.fname)), None)


@cache
def _letters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # a font that was removed, or that is damaged
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()
