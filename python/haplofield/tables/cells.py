"""Single cells as people type them: text, numbers, coordinates and years.

The parsers raise ValueError with the end of a sentence that begins with the cell.
"""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from haplofield.storage.files import unescape_formula

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", ".", "?", "<na>"})

_INVISIBLE = dict.fromkeys([0x00AD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_SPACES = dict.fromkeys([0x00A0, 0x2007, 0x2009, 0x202F], " ")
_SIGNS = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | {0x2019: "'"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([., '])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or a little over one
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?%?")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-])? ?{_PART} ?(?:[°o:] ?(?:{_PART} ?[':\u2032]? ?"
    rf"(?:{_PART} ?(?:\"|''|\u2032\u2032|\u201d)?)?)?)? ?([NSEW])?",
    re.I,
)
_TIME = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
_MONTHS = (
    "jan|feb|f[eé]v|mar|apr|avr|abr|ma[yi]|jun|jui|jul|aug|ao[uû]|ago|se[pt]|o[cku]t|nov|d[eé][cz]"
)
_MONTH = rf"(?:{_MONTHS})[^\W\d]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_NAMED_DATE = re.compile(
    rf"(?:[^\W\d]+, )?(?:{_DAY}[-. /]*{_MONTH}|{_MONTH}[- /]*{_DAY}\b)[-, /]*(\d{{4}}|\d\d)"
    rf"|{_MONTH}[-, /]*(\d{{4}})|(\d{{4}})[- /]{_MONTH}(?:[- /]{_DAY})?",
    re.I,
)
_CENTURY_PIVOT = 50  # a two-digit year lies in 1950 to 2049


def to_text(cell: Any) -> str:
    """A cell as text, without stray spaces. A workbook's 12.0 is the 12 that was typed."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE).translate(_SPACES))
        return unescape_formula(cell.strip())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)


def is_missing(cell: Any) -> bool:
    """Whether a cell is blank, or one of the usual words for no value."""
    return to_text(cell).lower() in MISSING


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cells use beyond doubt."""
    texts = (_plain(cell) for cell in cells if isinstance(cell, str))
    return {m[1] for t in texts if (m := _DECIMAL.fullmatch(t)) and not _EITHER.fullmatch(t)}


def is_ambiguous(cell: Any) -> bool:
    """Whether a cell is a different number under each decimal mark."""
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_plain(cell)))


def to_number(cell: Any, decimal: str | None = ".") -> float:
    """A finite number. `decimal` settles 1,234 and 1.234; None means that nothing does."""
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        value = float(cell)
    else:
        text = _plain(cell)
        if text.endswith("%"):
            return float(f"{to_number(text.rstrip('% '), decimal) / 100:.15g}")
        if _EITHER.fullmatch(text):
            if decimal is None:
                raise ValueError(
                    "is ambiguous: the mark could be for decimals or thousands; "
                    "write numbers without a thousands separator"
                )
            text = text.replace("," if decimal == "." else ".", "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text):
            raise ValueError("is not a number")
        value = float(text)
    if not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def to_degrees(cell: Any, hemispheres: str) -> float:
    """A coordinate: -3.5, 3,5 S or 3°30'S. `hemispheres` is "NS" or "EW"."""
    if not isinstance(cell, str):
        return to_number(cell)
    text = _plain(cell)
    if _PLAIN.fullmatch(text.replace(",", ".")):  # no coordinate has thousands
        return to_number(text.replace(",", "."))
    match = _ANGLE.fullmatch(text)
    if not match or (match[1] and match[5]):
        raise ValueError("is not a number of degrees")
    side = (match[1] or match[5] or "+").upper()
    if side not in hemispheres + "+-":
        raise ValueError(f"is not {' or '.join(hemispheres)}; are latitude and longitude swapped?")
    degrees, minutes, seconds = (float((g or "0").replace(",", ".")) for g in match.groups()[1:4])
    if max(minutes, seconds) >= 60:
        raise ValueError("has 60 or more minutes or seconds")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "SW-" else 1)


def to_year(cell: Any) -> float:
    """A year as typed, the calendar year of a date, or the midpoint of a span of years."""
    if isinstance(cell, datetime.date):
        return float(cell.year)
    text = _TIME.sub("", _plain(cell)).strip()
    if span := re.fullmatch(r"(\d{4}) ?(?:[-/]|to) ?(\d{4})", text):
        if span[2] < span[1]:
            raise ValueError("ends before it starts")
        return (int(span[1]) + int(span[2])) / 2
    if date := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return _checked_year(date[1], (date[3], date[4]))
    if date := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return _checked_year(date[1], (date[2], date[3]))
    if date := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        if date[2] == "-" and len(date[1]) == len(date[4]) == 2 and date[1] != date[4]:
            raise ValueError("could have its year first or last; write the year in four digits")
        return _checked_year(date[4], (date[1], date[3]), (date[3], date[1]))
    if date := re.fullmatch(r"(\d{4})[-/](\d\d?)", text):
        if int(date[2]) == (int(date[1]) + 1) % 100:
            raise ValueError("could be a month or a span of years; write a full date or both years")
        return _checked_year(date[1], (date[2], "1"))
    if date := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return _checked_year(date[2], (date[1], "1"))
    if date := _NAMED_DATE.fullmatch(text):
        return _checked_year(date[1] or date[2] or date[3], ("1", "1"))
    try:
        return to_number(cell, "," if re.fullmatch(r"\d\.\d{3}", text) else ".")
    except ValueError:
        raise ValueError("is not a year or a date") from None


def _checked_year(digits: str, *month_and_day: tuple[str, str]) -> float:
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    for month, day in month_and_day:
        try:
            return float(datetime.date(year, int(month), int(day)).year)
        except ValueError:
            continue
    raise ValueError("is not a date in the calendar")


def _plain(cell: Any) -> str:
    text = to_text(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("\u00ba", "°")).translate(_SIGNS)
    return text.removeprefix("'")
