"""Countries and regions by name. A country is known by its three-letter ISO 3166 code."""

import csv
import difflib
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from haplofield.errors import InputError
from haplofield.tables.headers import name_key


class Country(NamedTuple):
    code: str
    name: str
    subregion: str
    other_names: tuple[str, ...]


@cache
def countries() -> dict[str, Country]:
    """Every country, by code."""
    text = files(__package__).joinpath("world/countries.csv").read_text(encoding="utf-8")
    return {
        code: Country(code, name, subregion, tuple(filter(None, others.split("|"))))
        for code, name, subregion, others in list(csv.reader(text.splitlines()))[1:]
    }


@cache
def regions() -> dict[str, frozenset[str]]:
    """The countries of each region. Most regions are unions of UN subregions."""

    def within(*words: str) -> frozenset[str]:
        return frozenset(c.code for c in countries().values() if c.subregion.endswith(words))

    return {
        "sub-saharan-africa": within("Africa") - within("Northern Africa") | {"SDN"},
        "africa": within("Africa"),
        "west-africa": within("Western Africa"),
        "central-africa": within("Middle Africa"),
        "east-africa": within("Eastern Africa"),
        "southern-africa": within("Southern Africa"),
        "north-africa": within("Northern Africa"),
        "asia": within("Asia"),
        "south-asia": within("Southern Asia"),
        "southeast-asia": within("South-Eastern Asia"),
        "greater-mekong": frozenset({"KHM", "LAO", "MMR", "THA", "VNM", "CHN"}),
        "oceania": within("nesia", "New Zealand"),
        "americas": within("America", "Caribbean"),
        "south-america": within("South America"),
        "central-america": within("Central America", "Caribbean"),
        "europe": within("Europe"),
        "world": frozenset(countries()),
    }


def find_country(text: str) -> str | None:
    """The code of a country from its name, in one of its usual spellings, or its ISO code."""
    return _codes().get(_key(text))


def parse_region(spec: str | Sequence[str]) -> frozenset[str]:
    """The country codes of regions and countries, given as a list or with commas between them."""
    items = [spec] if isinstance(spec, str) else spec
    parts = [part.strip() for item in items for part in re.split("[,;]", item) if part.strip()]
    if not parts:
        raise InputError("no region or country is given")
    by_key = {_key(name): codes for name, codes in regions().items()}
    chosen: set[str] = set()
    while parts:
        part = parts.pop(0)
        if parts and find_country(f"{part} {parts[0]}") and not find_country(parts[0]):
            part = f"{part} {parts.pop(0)}"  # Congo, Dem. Rep.
        if code := find_country(part):
            chosen.add(code)
        elif (key := _key(re.sub(r"(?i)(?<=east|west|orth)ern", "", part))) in by_key:
            chosen |= by_key[key]
        else:
            known = [*regions(), *(country.name for country in countries().values())]
            close = difflib.get_close_matches(part, known, n=1, cutoff=0.7)
            hint = f"did you mean {close[0]}?" if close else f"regions are {', '.join(regions())}"
            raise InputError(f"{part!r} is not a known region or country; {hint}")
    return frozenset(chosen)


@cache
def _codes() -> dict[str, str]:
    return {
        _key(name): country.code
        for country in countries().values()
        for name in (country.code, country.name, *country.other_names)
    }


def _key(text: str) -> str:
    words = re.sub(r"\bst\b", "saint", text.casefold())
    return name_key(re.sub(r"\b(the|of|and)\b", "", words)) or name_key(text)
