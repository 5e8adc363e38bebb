"""The paper's cross-validation tables, with ours beside them, as Markdown.

    python bench/paper_tables.py                       # all five: 50 fits
    python bench/paper_tables.py --data real --scheme 10-fold

Finished folds are kept under --output, so the same command carries on after an interruption.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import haplofield as hf

SHARED = Path(__file__).resolve().parents[2] / "shared"
SCHEMES = ("10-fold", "leave-future-out")
TEST_YEARS = "2008-2017"


class Data(NamedTuple):
    file: str
    markers: str = "dhps3"
    folds: str = "dhps3_folds.csv"
    basis: str = "helmert"
    schemes: tuple[str, ...] = SCHEMES


DATA = {
    "synthetic": Data("synthetic3.csv"),
    "real": Data("dhps3.csv"),
    "six-marker": Data(
        "dhfr_dhps6.csv", "sp6", "dhfr_dhps6_folds.csv", "interactions", SCHEMES[:1]
    ),
}

# From Botha et al.: n, ME and MAE under 10-fold cross-validation, then under leave-future-out.
PAPER = {
    "synthetic": {
        "dhps A437-K540-A581": ((234, -0.0002, 0.0047), (177, -0.0018, 0.0054)),
        "dhps 437G-K540-A581": ((234, 0.0001, 0.0001), (177, 0.0001, 0.0001)),
        "dhps A437-540E-A581": ((234, -0.0056, 0.0344), (177, -0.0049, 0.0409)),
        "dhps 437G-540E-A581": ((234, -0.0007, 0.0071), (177, -0.0038, 0.0095)),
        "dhps A437-K540-581G": ((234, 0.0000, 0.0035), (177, -0.0008, 0.0037)),
        "dhps 437G-K540-581G": ((234, -0.0008, 0.0087), (177, -0.0064, 0.0122)),
        "dhps A437-540E-581G": ((234, 0.0025, 0.0349), (177, 0.0115, 0.0456)),
        "dhps 437G-540E-581G": ((234, 0.0003, 0.0029), (177, 0.0002, 0.0030)),
    },
    "real": {
        "dhps 437G": ((202, 0.0421, 0.1177), (147, 0.0118, 0.1306)),
        "dhps 540E": ((207, 0.0134, 0.0739), (156, -0.0320, 0.1045)),
        "dhps 581G": ((148, -0.0446, 0.0628), (130, -0.0507, 0.0786)),
        "dhps 437G-540E": ((64, 0.0132, 0.0549), (34, -0.0750, 0.1244)),
        "dhps 437G-540E-581G": ((40, 0.0239, 0.0706), (37, 0.0055, 0.0827)),
        "dhps 437G-540E-A581": ((42, -0.0572, 0.0687), (39, -0.0758, 0.0793)),
    },
    "six-marker": {
        "dhps 540E": ((201, -0.0305, 0.1327),),
        "dhps 437G": ((193, 0.0106, 0.1597),),
        "dhfr 108N": ((183, -0.0017, 0.0949),),
        "dhfr 59R": ((177, 0.0120, 0.1488),),
        "dhfr 51I": ((176, 0.0002, 0.1259),),
        "dhps 581G": ((145, -0.0119, 0.0878),),
        "dhfr 51I-59R-108N": ((120, 0.0030, 0.1879),),
        "dhps 437G-540E": ((60, -0.0268, 0.1159),),
        "dhfr+dhps 51I-59R-108N-437G-540E": ((57, 0.0042, 0.0907),),
        "dhfr N51-59R-108N": ((48, -0.0233, 0.0868),),
        "dhps 437G-540E-581G": ((41, -0.0566, 0.0843),),
        "dhps 437G-540E-A581": ((39, 0.0088, 0.0942),),
        "dhfr+dhps 51I-59R-108N-437G-540E-581G": ((19, -0.0168, 0.0352),),
        "dhfr+dhps 51I-59R-108N-437G-540E-A581": ((14, 0.0710, 0.0710),),
    },
}


def paper_table(data: str, scheme: str) -> pd.DataFrame:
    """The paper's rows, and their mean weighted by n."""
    rows = {label: both[SCHEMES.index(scheme)] for label, both in PAPER[data].items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["n", "ME", "MAE"])
    means = np.average(table[["ME", "MAE"]], weights=table["n"], axis=0)
    table.loc["all"] = [table["n"].sum(), *means]
    return table


def markdown(data: str, scheme: str, validation: hf.CrossValidation) -> str:
    paper = paper_table(data, scheme)
    ours = validation.errors.set_index("mutation")
    labels = [*paper.index[:-1], *ours.index.difference(paper.index), "all"]
    columns = {
        "n": (ours["n"], ".0f"),
        "ME": (ours["ME"], "z.4f"),
        "MAE": (ours["MAE"], "z.4f"),
        "Log score": (ours["log_score"], ".2f"),
        "95% coverage": (ours["coverage"], ".1%"),
        "Paper's n": (paper["n"], ".0f"),
        "Paper's ME": (paper["ME"], "z.4f"),
        "Paper's MAE": (paper["MAE"], "z.4f"),
    }
    lines = [
        f"### {data.capitalize()} data, {scheme}\n",
        f"| Haplotype | {' | '.join(columns)} |",
        "|---|" + "--:|" * len(columns),
    ]
    for label in labels:
        cells = [format(x[label], spec) if label in x else "" for x, spec in columns.values()]
        name = "All counts" if label == "all" else label
        lines.append(f"| {name} | {' | '.join(cells).replace('-', '−')} |")
    folds = validation.folds
    converged = f"{folds['converged'].sum()} of {len(folds)} fits converged"
    return "\n".join([*lines, f"\n{converged}, in {folds['seconds'].sum() / 60:.1f} minutes.\n"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", choices=DATA, help="default: all")
    parser.add_argument("--scheme", choices=SCHEMES, help="default: both")
    parser.add_argument("--particles", type=int, help="default: the sampler's")
    parser.add_argument("--threads", type=int, help="default: every core")
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    parser.add_argument("--shared", type=Path, default=SHARED, help="holds data/ and reference/")
    parser.add_argument("--output", type=Path, default=Path("build/paper-tables"))
    arguments = parser.parse_args()

    if arguments.data and arguments.scheme not in (None, *DATA[arguments.data].schemes):
        parser.error(f"the paper has no {arguments.scheme} table for the {arguments.data} data")
    for data in [arguments.data] if arguments.data else DATA:
        study = DATA[data]
        pools = hf.read_pools(arguments.shared / "data" / study.file, markers=study.markers)
        splits = {
            "10-fold": {"folds": arguments.shared / "reference" / study.folds},
            "leave-future-out": {"leave_future_out": True, "years": TEST_YEARS},
        }
        for scheme in [s for s in study.schemes if arguments.scheme in (None, s)]:
            validation = hf.cross_validate(
                pools,
                covariates=["pfpr"],
                basis=study.basis,
                particles=arguments.particles,
                threads=arguments.threads,
                scheduler=arguments.scheduler,
                output=arguments.output / f"{data}-{scheme}",
                progress=True,
                **splits[scheme],
            )
            print(markdown(data, scheme, validation), flush=True)


if __name__ == "__main__":
    try:
        main()
    except hf.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
