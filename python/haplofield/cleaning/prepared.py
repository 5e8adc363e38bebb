"""The result of `prepare`."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from haplofield.data.pools import Pools, source_name
from haplofield.errors import InputError
from haplofield.sources.account import plural
from haplofield.storage.files import PathLike, csv_bytes
from haplofield.storage.guard import guarding
from haplofield.storage.outputs import save_files
from haplofield.storage.own_files import table_with

is_pools = table_with("pool", "lat", "lon", "year", "mutation", "present", "tested")
is_account = table_with("row", "action", "reason", "detail")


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
            + " to ".join(dict.fromkeys(f"{year:g}" for year in (years.min(), years.max()))),
            f"Markers: {','.join(map(str, self.pools.markers))}",
            *self._notes,
        ]
        return "\n".join(lines)

    def save(
        self, path: PathLike, *, account: PathLike | None = None, overwrite: bool = False
    ) -> None:
        """Write the pools as a tidy CSV table, and the account beside it or at `account`.

        Earlier pools are replaced if their account is there, and they have not changed since it
        was written. Any other file needs `overwrite`.
        """
        account = account_path(path) if account is None else account
        for target in (path, account or path):
            if Path(target).suffix.lower() in (".xls", ".xlsx"):
                raise InputError(f"cannot write {target}: the output is CSV, so name it .csv")
        contents = {path: csv_bytes(self.pools.table)}
        if account is None:
            save_files(contents, is_pools, overwrite=overwrite)
            return
        pools_file, account_file = (Path(one).expanduser() for one in (path, account))
        if os.path.realpath(pools_file).casefold() == os.path.realpath(account_file).casefold():
            raise InputError(f"the pools and the account cannot both be written to {path}")

        def is_ours(file: Path) -> bool:
            if file == account_file:
                return is_account(file)
            accounts = filter(is_account, filter(None, [account_file, account_path(file)]))
            written = max((one.stat().st_mtime_ns for one in accounts), default=-1)
            return is_pools(file) and file.stat().st_mtime_ns <= written

        with guarding([source_name(self.pools)], overwrite=overwrite):
            save_files({**contents, account: csv_bytes(self.account)}, is_ours)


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
