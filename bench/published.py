"""Benchmarks of the published sampler, as Markdown tables. Run it alone on the machine.

    python bench/published.py BUILD [ratios | sizes | lag]

BUILD is a CMake build directory, configured with -DHAPLOFIELD_DEVELOP=ON
-DCMAKE_BUILD_TYPE=Release. The executables are built there if need be.
"""

import argparse
import subprocess
from collections.abc import Iterator
from pathlib import Path


def measure(build: Path, name: str, *arguments: str) -> list[float]:
    """The numbers that one executable prints."""
    target = f"bench_{name}"
    subprocess.run(
        ["cmake", "--build", build, "--target", target], check=True, stdout=subprocess.DEVNULL
    )
    output = subprocess.check_output([build.resolve() / target, *arguments], text=True)
    return [float(word) for word in output.split()]


def ratios(build: Path) -> Iterator[str]:
    def row(what: str, top: float, bottom: float, target: str) -> str:
        times = f"{top * 1e3:.2f} ms / {bottom * 1e3:.2f} ms"
        return f"| {what} | {times} | {top / bottom:.2f} | {target} |"

    yield "| What | Times | Ratio | Target |\n|---|---|---|---|"
    plain, ours = measure(build, "nngp_factor")
    yield row("NNGP factor: a loop of `Eigen::LLT` / ours", plain, ours, "at least 6")
    one, two = measure(build, "published_sweep", "threads")
    yield row("A sweep: one thread / two", one, two, "at least 1.8")
    few, many = measure(build, "published_sweep", "pools")
    yield row("A sweep: 2,500 pools / 250", many, few, "at most 12")
    few, many = measure(build, "published_sweep", "fields")
    yield row("A sweep: J = 63 / J = 7", many, few, "at most 12")


def sizes(build: Path) -> Iterator[str]:
    yield "| Pools | One sweep | Peak memory |\n|---|---|---|"
    for pools in (250, 2_500, 25_000):
        seconds, peak = measure(build, "published_sweep", "size", str(pools))
        yield f"| {pools:,} | {seconds * 1e3:.1f} ms | {peak / 1e6:.0f} MB |"


def lag(build: Path) -> Iterator[str]:
    yield "| Ancestor weights | Error of the means | Whitened variance | Movement | PGAS sweep |"
    yield "|---|---|---|---|---|"
    numbers = measure(build, "lag_bias")
    for name, row in (("Exact", numbers[:4]), ("Adaptive lag", numbers[4:])):
        error, variance, moved, seconds = row
        yield f"| {name} | {error:.3f} | {variance:.3f} | {moved:.2f} | {seconds * 1e3:.2f} ms |"


def main() -> None:
    tables = {table.__name__: table for table in (ratios, sizes, lag)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("build", type=Path)
    parser.add_argument("table", nargs="?", choices=tables, default="ratios")
    arguments = parser.parse_args()
    for line in tables[arguments.table](arguments.build):
        print(line, flush=True)


if __name__ == "__main__":
    main()
