"""Where the long benchmarks find their data and keep their results, so that a run can carry on."""

import argparse
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


class Results:
    def __init__(self, options: argparse.Namespace) -> None:
        self.data, self.reference = options.shared / "data", options.shared / "reference"
        self.folder: Path = options.output
        self.folder.mkdir(parents=True, exist_ok=True)

    def kept(self, name: str, measure: Callable[[], Any]) -> Any:
        """What `measure` returns, or returned in an earlier run with this output folder."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            path.write_text(json.dumps(measure()))
        return json.loads(path.read_text())


def parse(
    parser: argparse.ArgumentParser, rows: Mapping[str, object], folder: str
) -> argparse.Namespace:
    """Add the arguments that these benchmarks share, and read the command line."""
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(rows)} (all)")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / folder)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(rows):
        parser.error(f"there is no row {unknown.pop()!r}; there are {', '.join(rows)}")
    if not (options.shared / "data").is_dir():
        parser.error(f"this needs {options.shared / 'data'}: give --shared")
    options.rows = options.rows or list(rows)
    return options


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
