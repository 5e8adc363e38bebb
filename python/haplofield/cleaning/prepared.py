"""The result of `prepare`."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.files import PathLike, replacing, write_csv
from haplofield.sources.account import plural


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """Pools, and what became of every source row. Printing it gives the summary.

    `account` has a row for each source row that was left out or merged, so that
    `rows_in == rows_used + len(account)`. `warnings` repeats what the cleaning warned of.
    `mixed` is how mixed infections were counted, or None if a sheet did not report any.
    """

    pools: Pools
    account: pd.DataFrame
    rows_in: int
    rows_used: int
    warnings: tuple[str, ...]
    _title: str
    mixed: str | None = None
    _notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        years = self.pools.sites["year"]
        lines = [
            self._title,
            f"{self.rows_in:>9,}  rows in",
            *tally(self.account),
            f"{self.rows_used:>9,}  rows used",
            f"{plural(len(self.pools), 'pool')} with {plural(len(self.pools.table), 'count')}, "
            f"{years.min():g} to {years.max():g}",
            f"Markers: {','.join(map(str, self.pools.markers))}",
            *self._notes,
        ]
        return "\n".join(lines)

    def save(self, path: PathLike, *, account: PathLike | None = None) -> None:
        """Write the pools as a tidy CSV table, and the account beside it or at `account`."""
        account = account_path(path) if account is None else account
        for target in (path, account or path):
            if Path(target).suffix.lower() in (".xls", ".xlsx"):
                raise InputError(f"cannot write {target}: the output is CSV, so name it .csv")
        if account is None:
            write_csv(self.pools.table, path)
            return
        if Path(account).resolve() == Path(path).resolve():
            raise InputError(f"the pools and the account cannot both be written to {path}")
        with replacing(path) as pools_file, replacing(account) as account_file:
            write_csv(self.pools.table, pools_file)
            write_csv(self.account, account_file)


def account_path(output: PathLike) -> Path | None:
    """Where the account of `pools.csv` goes by default. Nothing goes beside a pipe or a device."""
    path = Path(output)
    is_device = path.parent == Path("/dev") or (path.exists() and not path.is_file())
    return None if is_device else path.parent / f"{path.stem}.account.csv"


def tally(account: pd.DataFrame) -> list[str]:
    """A line for each reason, with its number of rows."""
    sizes = account.groupby(["action", "reason"]).size().rename("rows").reset_index()
    sizes = sizes.sort_values(["action", "rows"], ascending=[True, False], kind="stable")
    return [f"{rows:>9,}  {action}: {reason}" for action, reason, rows in sizes.to_numpy()]
