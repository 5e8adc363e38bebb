"""Noticing a survey that cannot have happened yet."""

import datetime

import pandas as pd

_MOST_NAMED = 5


def in_the_future(counts: pd.DataFrame) -> str:
    """A warning if some pool's year is still to come, or "". The index is the source's rows."""
    late = counts[counts["year"] >= datetime.date.today().year + 1]
    late = late.sort_index().drop_duplicates("pool")
    if late.empty:
        return ""
    rows = late[["pool", "year"]][:_MOST_NAMED].itertuples()
    named = "; ".join(f"row {row}, {pool}: {year:g}" for row, pool, year in rows)
    more = f"; and {len(late) - _MOST_NAMED:,} more" if len(late) > _MOST_NAMED else ""
    return (
        f"{'this survey lies' if len(late) == 1 else 'these surveys lie'} in the future "
        f"({named}{more}). The year is used as given, so check it"
    )
