"""Are a country's forecasts better from all the surveys, or from its own alone?

    python bench/one_country.py k13_africa.csv Uganda --origins 2017,2019,2021

The first is what `run --report-on` fits, and the second what `run --region` fits. Both backtests
are scored on the same counts: those of the country that the backtest of all the surveys scores.
"""

import argparse
from pathlib import Path

import pandas as pd
from results import ROOT, print_row

import haplofield as hf
from haplofield.validation.backtest import ALL, FOCUS, backtest_table

KEYS = ["origin", "pool", "mutation"]
SCORES = ["median", "log_score", "covered"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path, help="a tidy table with a column `country`")
    parser.add_argument("country")
    parser.add_argument("--origins", default="2017,2019,2021")
    parser.add_argument("--all", type=Path, nargs="+", help="cv's predictions from the whole table")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / "one_country")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()

    def backtest(pools: hf.Pools, name: str) -> pd.DataFrame:
        options = {"model": "surveillance", "threads": given.threads, "output": given.output / name}
        return hf.cross_validate(pools, hold_out_after=given.origins, **options).predictions

    pools = hf.read_pools(given.table)
    own = pools.subset(pools.sites["pool"][pools.sites["country"] == given.country])
    everywhere = pd.concat(map(pd.read_csv, given.all)) if given.all else backtest(pools, "all")
    wide = everywhere[everywhere["country"] == given.country]
    alone = wide.drop(columns=SCORES).merge(backtest(own, "own")[KEYS + SCORES], on=KEYS)

    print_row("Counts", "Fitted", "Seen", "Forecast", "MAE", "MAE of no change", "Log score")
    print_row("---", "---", *["--:"] * 5)
    for stratum in (FOCUS, ALL):
        for name, predictions in (("All surveys", wide), (f"{given.country}'s", alone)):
            table = backtest_table(predictions).set_index(["origin", "stratum", "years_ahead"])
            row = table.loc[ALL, stratum, ALL]
            shares = (f"{row[x]:.3f}" for x in ("seen", "forecast", "MAE", "no_change_MAE"))
            print_row(f"{stratum}: {row['n']:.0f}", name, *shares, f"{row['log_score']:.2f}")


if __name__ == "__main__":
    main()
