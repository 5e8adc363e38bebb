"""Which columns of a file of areas hold their names and their countries."""

import re
from collections import Counter
from collections.abc import Sequence

from haplofield.area.features import Features
from haplofield.errors import InputError
from haplofield.geography.countries import countries, find_country
from haplofield.tables.headers import name_key

# The columns of Natural Earth, GADM, geoBoundaries and the UN's data sets, as `name_key` spells
# them. The finest level comes first.
_NAME_COLUMNS = [
    *("name", "area", "areaname", "shapename"),
    *(
        pattern.format(level)
        for level in (4, 3, 2, 1)
        for pattern in ("name{}", "adm{}name", "admin{}name", "adm{}en", "adm{}fr", "adm{}pt")
    ),
    *("district", "county", "province", "state", "region", "nom"),
]
_COUNTRY_COLUMNS = [
    *("country", "admin", "name0", "adm0name", "admin0name", "adm0en", "adm0fr", "adm0pt"),
    *("pays", "shapegroup", "iso3", "adm0a3", "gid0"),
]
_NUMBER = re.compile(r"(?i)[-+\d.,\s]+(e[-+]?\d+)?\s*(km2|km²|ha)?")


def name_column(features: Features, given: str | None) -> str | None:
    """The column given, or a usual one that holds words, or else the only one of distinct words."""
    columns = _columns(features)
    listed = f"its columns are {', '.join(map(str, columns))}" if columns else "it has no columns"
    if given is not None:
        if not (found := [given] if given in columns else _among(columns, [name_key(given)])):
            raise InputError(f"{features.source} has no column {given!r}; {listed}")
        return found[0]
    worded = [column for column in columns if _holds_words(texts(features, column))]
    variety = {column: len(set(texts(features, column))) for column in columns}
    distinct = [column for column in columns if variety[column] == len(features.properties)]
    if usual := _among(worded, _NAME_COLUMNS):
        most = max(map(variety.__getitem__, usual))  # districts' provinces repeat
        return next(column for column in usual if variety[column] > 0.8 * most)
    rows = features.properties
    written = [x for x in distinct if all(isinstance(row.get(x), str) for row in rows)]
    numbered = [x for x in _among(distinct, _NAME_COLUMNS) if name_key(str(x)) != "area"]
    if found := _among(written, _COUNTRY_COLUMNS):
        return found[0]
    if len(found := [x for x in written if name_key(str(x)) != "area"] or numbered) == 1:
        return found[0]
    if numbered and not any(column in worded for column in written):
        return numbered[0]
    if columns:
        raise InputError(
            f"{features.source}: say with --name-column which column holds the names; {listed}"
        )
    return None


def country_names(features: Features) -> list[str]:
    """As the file names them, with codes spelt out and one spelling for each country."""
    named = (texts(features, x) for x in _among(_columns(features), _COUNTRY_COLUMNS))
    candidates = list(filter(_holds_words, named)) or [texts(features, None)]
    names = next((x for x in candidates if any(map(find_country, set(x)))), candidates[0])
    names = [
        countries()[code].name if re.fullmatch("[A-Z]{2,3}", x) and (code := find_country(x)) else x
        for x in names
    ]
    times = Counter(names)
    keys = {name: find_country(name) or name_key(name) or name for name in times}
    spelling: dict[str, str] = {}
    for name in sorted(times, key=lambda name: (name.isupper() or name.islower(), -times[name])):
        spelling.setdefault(keys[name], name)
    return [spelling[keys[name]] for name in names]


def texts(features: Features, column: str | None) -> list[str]:
    values = (None if column is None else row.get(column) for row in features.properties)
    found = ("" if value is None or value != value else str(value) for value in values)
    return [" ".join(text.encode(errors="replace").decode().split()) for text in found]


def _columns(features: Features) -> list[str]:
    return list(dict.fromkeys(name for row in features.properties for name in row))


def _among(columns: list[str], keys: Sequence[str]) -> list[str]:
    """The columns that these keys spell, in the order of the keys."""
    return [column for key in keys for column in columns if name_key(str(column)) == key]


def _holds_words(values: list[str]) -> bool:
    filled = list(filter(None, values))
    return 2 * sum(not _NUMBER.fullmatch(value) for value in filled) > len(filled)
