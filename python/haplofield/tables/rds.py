"""The data frames inside a file that R's saveRDS wrote. Nothing in the file is run."""

import bz2
import gzip
import io
import lzma
import struct
import warnings
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from haplofield.errors import InputError
from haplofield.limits import MAX_FILE_BYTES, MAX_RDS_BYTES, MAX_ROWS
from haplofield.tables.reading import named_frame
from haplofield.tables.sheets import read_bytes

_XDR = b"X\n\0\0\0"
_STRING, _LATIN_1 = 9, 1 << 14  # R's type of one string, and a flag in its header
_HEADER = struct.Struct(">ii")


def is_rds(path: Path) -> bool:
    """Whether a file is named .rds, or begins like R's own format."""
    if path.suffix.lower() == ".rds":
        return True
    with suppress(Exception):  # the reader of tables reports any damage
        if path.is_file():
            with path.open("rb") as file:
                return _unpacking(file).read(len(_XDR)) == _XDR
    return False


def read_frames(path: Path, names: Collection[str]) -> dict[str, pd.DataFrame]:
    """The data frames of these names, from a list or from an object such as STAVE's."""
    packed = read_bytes(path, unpack=False)
    try:
        data = _unpacking(io.BytesIO(packed)).read(min(MAX_RDS_BYTES, MAX_FILE_BYTES) + 1)
        if len(data) > MAX_RDS_BYTES:
            raise InputError(
                f"{path} holds more than the limit of {MAX_RDS_BYTES // 10**6} MB once unpacked; "
                "save its tables as CSV"
            )
        with warnings.catch_warnings(action="ignore"):
            found = _find(_parse(data), names)
            return {name: named_frame(_frame(x), f"{path}, table {name}") for name, x in found}
    except InputError:
        raise
    except Exception as error:  # the parser meets damage with any kind of error
        raise InputError(
            f"cannot read {path} as a file from R's saveRDS; it may be damaged "
            f"({str(error)[:80] or type(error).__name__})"
        ) from None


def _unpacking(file: IO[bytes]) -> Any:
    start = file.read(6)
    file.seek(0)
    for mark, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if start.startswith(mark):
            return module.open(file)
    return file


def _parse(data: bytes) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data
    from rdata.parser._xdr import ParserXDR

    def bounded(name: bytes) -> Any:
        def expand(state: Any) -> Any:
            if name.startswith(b"compact") and state.value[0] > MAX_ROWS:
                raise ValueError(f"it has more rows than the limit of {MAX_ROWS:,}")
            return DEFAULT_ALTREP_MAP[name](state)

        return expand

    expanders = {name: bounded(name) for name in DEFAULT_ALTREP_MAP}
    if not data.startswith(_XDR):
        return parse_data(data, altrep_constructor_dict=expanders, extension=".rds").object
    body, strings = data[2:], dict[bytes, Any]()

    class Parser(ParserXDR):
        """Parses each distinct string once, which makes a STAVE object several times quicker."""

        def parse_R_object(self, references: Any = None, *rest: Any, **named: Any) -> Any:  # type: ignore[override]
            start = self.file.tell()
            if body[start + 3 : start + 4] != bytes([_STRING]) or named.get("info_int") is not None:
                return super().parse_R_object(references, *rest, **named)
            end = start + _HEADER.size + max(_HEADER.unpack_from(body, start)[1], 0)
            key = body[start:end]
            if key not in strings:
                strings[key] = super().parse_R_object(references, *rest, **named)
            self.file.seek(end)
            return strings[key]

    parser = Parser(memoryview(body), expand_altrep=True, altrep_constructor_dict=expanders)
    return parser.parse_all().object


def _find(root: Any, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    """The nearest data frame of each name."""
    wanted, seen, queue = set(names), set(), deque([root])
    while queue and wanted:
        for name, member in _members(queue.popleft()):
            if "data.frame" in _attribute(member, "class"):
                if name in wanted:
                    wanted.remove(name)
                    yield name, member
            elif id(member) not in seen:
                seen.add(id(member))
                queue.append(member)


def _members(node: Any) -> Iterator[tuple[str, Any]]:
    kind = node.info.type.name
    if kind == "VEC":
        yield from zip(_attribute(node, "names"), map(_target, node.value), strict=False)
    elif kind == "ENV":
        for pairs in (node.value.frame, *(node.value.hash_table.value or ())):
            yield from _pairs(pairs)


def _target(node: Any) -> Any:
    return node if node.referenced_object is None else node.referenced_object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield _text(_target(node.tag).value), _target(node.value[0])
        node = node.value[1]


def _attribute(node: Any, name: str) -> list[str]:
    found = dict(_pairs(node.attributes)).get(name)
    return [_text(one) for one in found.value] if found and found.info.type.name == "STR" else []


def _text(node: Any) -> str:
    is_latin = node.info.gp << 12 & _LATIN_1
    return str((node.value or b"").decode("latin-1" if is_latin else "utf-8", "replace"))


def _frame(node: Any) -> pd.DataFrame:
    """Rows are numbered from 1, as in R."""
    columns = {name: _column(column) for name, column in _members(node)}
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
    return frame.set_axis(frame.index + 1)


def _column(node: Any) -> Any:
    kind, classes = node.info.type.name, _attribute(node, "class")
    if kind == "STR":
        texts = {id(one): one for one in node.value}
        decoded = {key: _text(one) for key, one in texts.items()}
        return np.array([decoded[id(one)] for one in node.value], dtype=object)
    if kind not in ("INT", "REAL", "LGL"):
        return None
    numbers = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    if "factor" in classes:
        levels = np.array(["", *_attribute(node, "levels")], dtype=object)
        return levels[np.nan_to_num(numbers).astype(int)]
    if "Date" in classes or "POSIXct" in classes:
        days = numbers if "Date" in classes else numbers / 86_400
        dates = np.floor(days).astype("datetime64[D]").astype(str).astype(object)
        return np.where(np.isfinite(days), dates, "")
    return numbers
