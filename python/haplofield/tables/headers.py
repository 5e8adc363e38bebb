"""Finding the columns that a format needs among the headers that people write."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

# Other headers for a column, the most telling first. A column's own name beats them all.
SPELLINGS: dict[str, tuple[str, ...]] = {
    "pool": ("pool id", "pool name", "survey id"),
    "lat": ("latitude", "decimal latitude", "lat dd"),
    "lon": ("longitude", "long", "lng", "decimal longitude", "lon dd", "long dd"),
    "year": ("study year", "survey year", "collection year", "date", "collection date", "yr"),
    "mutation": ("haplotype", "marker", "label", "variant"),
    "present": ("n present", "number present", "positive", "n positive"),
    "tested": ("n tested", "number tested", "sample size"),
    "country": ("country name",),
    "site": ("site name", "study site"),
}


@lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


@lru_cache(maxsize=4096)
def _key_without_units(text: str) -> str:
    return name_key(re.sub(r"[(\[][^%]*[)\]]$", "", text))


@dataclass(frozen=True)
class Layout:
    """The columns of a format."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    spellings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    advice: str = ""  # for the message about a table that lacks columns
    # A column of some kind that must be there too: an example of its header, and the test of one.
    example: tuple[str, Callable[[str], object]] | None = None
    unnamed: str = ""  # what a first column without a header is, if no other column is that
    named: Mapping[str, str] = field(default_factory=dict)  # headers that the user has given
    most_cells: float = math.inf

    def locate(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each of the format's columns that the header has."""
        exact = [cell.casefold() for cell in header]
        keys = [name_key(cell) for cell in header]
        without_units = [_key_without_units(cell) for cell in header]
        names = (*self.required, *self.optional)
        found: dict[str, int] = {}
        for name, text in self.named.items():
            if name in names and text.casefold() in exact:
                found[name] = exact.index(text.casefold())
            elif name in names and name_key(text) and name_key(text) in keys:
                found[name] = keys.index(name_key(text))
        for name in names:
            if name.casefold() in exact and exact.index(name.casefold()) not in found.values():
                found.setdefault(name, exact.index(name.casefold()))
        for name in names:
            spellings = (name, *self.spellings.get(name, SPELLINGS.get(name, ())))
            for candidates in (keys, without_units):
                for key in filter(None, map(name_key, spellings)):
                    if key in candidates and candidates.index(key) not in found.values():
                        found.setdefault(name, candidates.index(key))
        if self.unnamed and len(header) > 1 and not header[0]:
            found.setdefault(self.unnamed, 0)
        return found

    def missing(self, header: Sequence[str]) -> list[str]:
        """The required columns that the header lacks."""
        found = self.locate(header)
        missing = [name for name in self.required if name not in found]
        if self.example and not any(map(self.example[1], header)):
            missing.append(self.example[0])
        return missing
