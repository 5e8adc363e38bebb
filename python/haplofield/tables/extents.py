"""How far the filled cells of a workbook's sheets reach, found without loading the sheets."""

import re
from collections.abc import Iterator
from zipfile import ZipFile

_CELL = re.compile(rb'<c r="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_ODS_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,18})""")


def sheet_extents(archive: ZipFile) -> Iterator[tuple[int, int]]:
    """The last column and the last row with a value, for each sheet of an .xlsx or .ods file."""
    for name in archive.namelist():
        if name == "content.xml":
            yield from _ods_extents(archive.read(name))
        elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            filled = _CELL.findall(archive.read(name))
            columns = {column for column, _ in filled}
            last = max(columns, key=lambda column: (len(column), column), default=b"A")
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))
            yield width, int(filled[-1][1]) if filled else 0


def column_letters(number: int) -> str:
    """A column as a spreadsheet names it: 1 is A, and 27 is AA."""
    rest, letter = divmod(number - 1, 26)
    return (column_letters(rest) if rest > 0 else "") + chr(65 + letter)


def _ods_extents(content: bytes) -> Iterator[tuple[int, int]]:
    """The format gives no addresses. Each row and cell says how often it repeats."""
    width = height = row = column = 0
    for match in _ODS_TAG.finditer(content):
        tag, attributes = match.groups()
        times = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
        if tag == b"table":
            yield width, height
            width = height = row = 0
        elif tag == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if b"value" in attributes:
                width, height = max(width, column), row
    yield width, height
