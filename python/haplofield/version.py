"""The version, which outputs record, and the build, on which stored work depends."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.5.0"  # the only copy: the build reads this line


@cache
def build() -> str:
    """A checksum of the package's code and data. Many builds can share one version."""
    package, total = Path(__file__).parent, hashlib.sha256(__version__.encode())
    names = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    for name in sorted(x.as_posix() for x in names if "__pycache__" not in x.parts):
        total.update(name.encode() + hashlib.sha256((package / name).read_bytes()).digest())
    return total.hexdigest()
