"""What the published sampler's truncated ancestor weights cost, as a Markdown table.

    python bench/published.py BUILD

BUILD is a CMake build directory, configured with -DHAPLOFIELD_DEVELOP=ON
-DCMAKE_BUILD_TYPE=Release. The executable of lag_bias.cpp is built there if need be.
"""

import argparse
import subprocess
from pathlib import Path

from results import print_row

TARGET = "bench_lag_bias"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("build", type=Path)
    build = parser.parse_args().build.resolve()
    subprocess.run(
        ["cmake", "--build", build, "--target", TARGET], check=True, stdout=subprocess.DEVNULL
    )
    lines = subprocess.check_output([build / TARGET], text=True).splitlines()
    print_row("Ancestor weights", "Error of the means", "Whitened variance", "Movement", "Sweep")
    print_row(*["---"] * 5)
    for name, line in zip(("Exact", "Adaptive lag"), lines, strict=True):
        error, variance, moved, seconds = map(float, line.split())
        print_row(
            name, f"{error:.3f}", f"{variance:.3f}", f"{moved:.2f}", f"{seconds * 1e3:.2f} ms"
        )


if __name__ == "__main__":
    main()
