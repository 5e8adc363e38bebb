"""From a file to grids of cells. The content decides how a file is read, never its name."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from haplofield.arguments.limits import MAX_FILE_BYTES, MAX_ROWS, MAX_SHEET_CELLS
from haplofield.errors import DataWarning, InputError
from haplofield.storage.guard import note_input
from haplofield.tables.encoding import chosen_encoding
from haplofield.tables.extents import column_letters, sheet_extents
from haplofield.tables.pipes import read_pipe

_DELIMITERS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_COMMON_ACCENTS = "éèêëàâãáäçíîïñóôõöúùûüÉ°\N{NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}–"
_PMO_KEYS = re.compile('"(pmo_header|detected_microhaplotypes|microhaplotypes_detected)"')
_PMO = (
    "is a Portable Microhaplotype Object (PMO), which holds DNA and no amino acids. "
    "PlasmoGenEpi's tools (pmotools, then PGEcore or plasmodiumdrugres) turn it into a table of "
    "amino-acid calls, which haplofield reads"
)
_ZIP, _OLE, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one delimiter."""

    rows: Callable[[], Iterator[Sequence[Any]]]
    sheet: str | None = None
    delimiter: str | None = None
    height: int = 0
    guess: str = ""  # the encoding, if the file does not reveal it


def read_grids(path: Path) -> list[Grid]:
    """Every sheet of a workbook, or a text file under each delimiter that it could have."""
    data = read_bytes(path)
    if data.startswith((_ZIP, _OLE)):
        return _read_workbook(data, path)
    text, guess = _decode(data, path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    start = text[:10_000].lstrip()
    if start[:200].lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(f"{path} is a web page or XML, not a table; save it as CSV or .xlsx")
    if re.match(r'\[?\s*\{\s*"[^"\n]*"\s*:', start):
        raise InputError(f"{path} {_PMO if _PMO_KEYS.search(text) else 'is JSON, not a table'}")
    height = max(text.count("\n"), text.count("\r"))
    if height > MAX_ROWS + 1:
        raise InputError(f"{path} has more rows than the limit of {MAX_ROWS:,}")
    return [Grid(partial(_split, text, d, path), None, d, height, guess) for d in _DELIMITERS]


def read_bytes(path: Path, *, unpack: bool = True) -> bytes:
    """The content of a file or a pipe, within the limit of size."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a table")
        _check_size(path.stat().st_size, path)
        note_input(path)
        data = path.read_bytes() if path.is_file() else read_pipe(path, MAX_FILE_BYTES + 1)
        if unpack and data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}") from error
    _check_size(len(data), path)
    return data


def _check_size(size: int, path: Path) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path} holds more than the limit of {MAX_FILE_BYTES // 10**6} MB")


def _decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text, and a sentence on its encoding if that was guessed."""
    guess = ""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and (chosen := chosen_encoding()) and not _is_utf8(data):
        try:
            return data.decode(chosen), guess
        except UnicodeError as error:
            raise InputError(f"{path} is not in the encoding {chosen}: {error}") from None
    if encoding is None and head.count(0) > len(head) // 3:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data:
            raise InputError(
                f"{path} is not a table in text or Excel form, or is damaged at byte {error.start}"
            ) from None
        text, guess = _decode_legacy(data, path)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path} is not a table in text or Excel form: line {line} has a NUL byte")
    return text, guess


def _is_utf8(data: bytes) -> bool:
    return b"\0" not in data and data.decode("utf-8", "ignore").encode() == data


def _decode_legacy(data: bytes, path: Path) -> tuple[str, str]:
    """A code page is not recorded in the file: take the likeliest, and say so."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    high = "".join(stray.findall(text)[:10_000]).encode("utf-8", "surrogateescape")

    def plausibility(encoding: str) -> int:
        return sum(char in _COMMON_ACCENTS for char in high.decode(encoding, "replace"))

    encoding = max(_CODE_PAGES, key=plausibility)
    first = len(stray.split(text, maxsplit=1)[0])
    # Files pasted together may be partly UTF-8; code-page text is almost never valid as that.
    letters = bytes(range(128, 256)).decode(encoding, "replace")
    text = text.translate(dict(enumerate(letters, start=0xDC80)))
    word = re.split(r'[,;\t"\r\n]', text[max(first - 20, 0) : first])[-1]
    word += re.split(r'[,;\t"\r\n]', text[first : first + 20])[0]
    line = text.count("\n", 0, first) + 1
    warnings.warn(
        f"{path} is not UTF-8 and was read as {_CODE_PAGES[encoding]}. If {word!r} on line {line} "
        "is misspelt, give --encoding, or save the file as CSV UTF-8.",
        DataWarning,
        stacklevel=2,
    )
    return text, f"Read {path.name} as {_CODE_PAGES[encoding]}; --encoding names another."


def _split(text: str, delimiter: str, path: Path) -> Iterator[Sequence[str]]:
    # Spaces after a closing quote are harmless, but the strict reader would stop at them.
    if delimiter != " " and '" ' in text:
        text = re.sub(rf'(?<=[^"{delimiter}\n ]") +(?=[{delimiter}\r\n]|$)', "", text)
    lines = io.StringIO(text, newline="")
    done = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            done += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {done + 1}: a quotation mark is unclosed or out of place, "
            f"or a cell is too long ({error})"
        ) from None


def _read_workbook(data: bytes, path: Path) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(_ZIP):
            _check_archive(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: _sheet_rows(book.get_sheet_by_name(name)) for name in names}
    except InputError:
        raise
    except BaseException as error:
        # calamine reports some damage as a Rust panic, which is not an Exception.
        expected = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, ValueError, EOFError)
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"cannot read {path} as a workbook; it may be damaged or have a password ({error})"
        ) from None
    return [Grid(rows.__iter__, name, height=len(rows)) for name, rows in sheets.items()]


def _check_archive(data: bytes, path: Path) -> None:
    """A sheet is held as a full rectangle, so one stray far cell could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        for width, height in sheet_extents(archive):
            if width * height > MAX_SHEET_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches to {column_letters(width)}{height}, more "
                    f"than the limit of {MAX_SHEET_CELLS:,} cells; delete stray cells far from "
                    "the table"
                )


def _sheet_rows(sheet: Any) -> list[list[Any]]:
    """The cells, with a value merged down a column repeated in each of its rows."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    return rows
