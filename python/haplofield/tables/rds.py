"""The data frames inside a file that R's saveRDS or save wrote. Nothing in the file is run."""

import bz2
import gzip
import io
import lzma
import re
import struct
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from haplofield.arguments.limits import MAX_FILE_BYTES, MAX_RDS_BYTES, MAX_ROWS
from haplofield.errors import DataWarning, InputError
from haplofield.tables.encoding import chosen_encoding
from haplofield.tables.reading import named_frame
from haplofield.tables.sheets import read_bytes

_XDR = b"X\n\0\0\0"
_WORKSPACE = re.compile(rb"RD[XAB][23]\n")  # `save` puts this before what `saveRDS` writes
_STRING, _LATIN_1, _UTF_8 = 9, 1 << 2, 1 << 3  # R's type of one string, and two of its flags
_DAY = 86_400
_HEADER = struct.Struct(">ii")


def is_rds(path: Path) -> bool:
    """Whether a file is named like one of R's own, or begins like one."""
    if path.suffix.lower() in (".rds", ".rdata", ".rda"):
        return True
    with suppress(Exception):  # the reader of tables reports any damage
        if path.is_file():
            with path.open("rb") as file:
                start = _unpacking(file).read(len(_XDR))
                return start == _XDR or bool(_WORKSPACE.match(start))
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
            parsed = _parse(data[5:] if _WORKSPACE.match(data) else data)
            decode = _Decoder(chosen_encoding() or parsed.extra.encoding, path)
            frames = {name: _frame(x, decode) for name, x in _find(parsed.object, names, path)}
    except InputError:
        raise
    except Exception as error:  # the parser meets damage with any kind of error
        raise InputError(
            f"cannot read {path} as a file from R's saveRDS; it may be damaged "
            f"({str(error)[:80] or type(error).__name__})"
        ) from None
    if decode.guessed:
        warnings.warn(
            f"{path} has text of no known encoding, which was read as Windows-1252. If "
            f"{decode.guessed[0]!r} is misspelt, give --encoding.",
            DataWarning,
            stacklevel=2,
        )
    return {name: named_frame(frame, f"{path}, table {name}") for name, frame in frames.items()}


class _Decoder:
    """R marks a string as UTF-8 or Latin-1, or leaves it in the encoding of its session."""

    def __init__(self, native: str | None, path: Path) -> None:
        self.native, self.path = native or "utf-8", path
        self.guessed: list[str] = []

    def __call__(self, node: Any) -> str:
        data, flags = bytes(node.value or b""), node.info.gp
        if flags & (_LATIN_1 | _UTF_8):
            return data.decode("cp1252" if flags & _LATIN_1 else "utf-8", "replace")
        try:
            return data.decode(self.native)
        except (UnicodeError, LookupError) as error:
            if chosen_encoding():
                raise InputError(f"{self.path} is not in the encoding {self.native}") from error
        with suppress(UnicodeError):
            return data.decode("utf-8")
        self.guessed.append(data.decode("cp1252", "replace"))
        return self.guessed[-1]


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
        return parse_data(data, altrep_constructor_dict=expanders, extension=".rds")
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
    return parser.parse_all()


def _find(root: Any, names: Collection[str], path: Path) -> Iterator[tuple[str, Any]]:
    """The nearest data frame of each name."""
    depths: dict[str, int] = {}
    seen, queue = set(), deque([(root, 0)])
    while queue and (len(depths) < len(names) or queue[0][1] in depths.values()):
        node, depth = queue.popleft()
        for name, member in _members(node):
            if "data.frame" not in _attribute(member, "class"):
                if id(member) not in seen:
                    seen.add(id(member))
                    queue.append((member, depth + 1))
            elif depths.get(name) == depth:
                raise InputError(f"{path} holds several data sets; save the one to use by itself")
            elif name in names and name not in depths:
                depths[name] = depth
                yield name, member


def _members(node: Any) -> Iterator[tuple[str, Any]]:
    kind = node.info.type.name
    if kind == "VEC":
        yield from zip(_attribute(node, "names"), map(_target, node.value), strict=False)
    elif kind == "LIST":
        yield from _pairs(node)
    elif kind == "ENV":
        for pairs in (node.value.frame, *(node.value.hash_table.value or ())):
            yield from _pairs(pairs)


def _target(node: Any) -> Any:
    return node if node.referenced_object is None else node.referenced_object


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        yield _text(_target(node.tag).value), _target(node.value[0])
        node = node.value[1]


def _attribute(node: Any, name: str, decode: Callable[[Any], str] | None = None) -> list[str]:
    found = dict(_pairs(node.attributes)).get(name)
    is_text = found and found.info.type.name == "STR"
    return list(map(decode or _text, found.value)) if found and is_text else []


def _text(node: Any) -> str:
    return str((node.value or b"").decode("utf-8", "replace"))


def _frame(node: Any, decode: _Decoder) -> pd.DataFrame:
    """Rows are numbered from 1, as in R."""
    columns = {name: _column(column, decode) for name, column in _members(node)}
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
    return frame.set_axis(frame.index + 1)


def _column(node: Any, decode: _Decoder) -> Any:
    kind, classes = node.info.type.name, _attribute(node, "class")
    if kind == "STR":
        texts = {id(one): one for one in node.value}
        decoded = {key: decode(one) for key, one in texts.items()}
        return np.array([decoded[id(one)] for one in node.value], dtype=object)
    if kind not in ("INT", "REAL", "LGL"):
        return None
    numbers = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    if "factor" in classes:
        levels = np.array(["", *_attribute(node, "levels", decode)], dtype=object)
        return levels[np.nan_to_num(numbers).astype(int)]
    if "Date" in classes or "POSIXct" in classes:
        days = (
            numbers if "Date" in classes else _local(numbers, *_attribute(node, "tzone")[:1]) / _DAY
        )
        dates = np.floor(days).astype("datetime64[D]").astype(str).astype(object)
        return np.where(np.isfinite(days), dates, "")
    return numbers


def _local(seconds: np.ndarray, zone: str = "") -> np.ndarray:
    """Seconds since 1970 on the clock of a time zone.

    Without a zone, times that are all on the half hour and within an hour of one time of day are
    dates, saved as midnight wherever R ran.
    """
    known = np.isfinite(seconds)
    if zone:
        times = pd.to_datetime(seconds[known], unit="s", utc=True).tz_convert(zone)
        local = seconds.copy()
        local[known] = (times.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(seconds=1)
        return local
    offsets = (seconds[known] + _DAY / 2) % _DAY
    are_dates = known.any() and not (offsets % 1800).any() and np.ptp(offsets) <= 3600
    return np.round(seconds / _DAY) * _DAY if are_dates and offsets.min() > 0 else seconds
