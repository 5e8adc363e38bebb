"""Exports of WWARN's SP and partner-drug molecular surveyors."""

import numpy as np
import pandas as pd

from haplofield.sources.k13 import FIRST_YEAR, mark_findings
from haplofield.sources.options import Reading
from haplofield.sources.records import Records, count_columns, place_columns
from haplofield.tables.book import Book
from haplofield.tables.columns import Problems, Table
from haplofield.tables.headers import Layout
from haplofield.tables.tidy import COUNT_COLUMNS

_POOL_ID = ("study id", "substudy number", "site")

LAYOUT = Layout(
    [*_POOL_ID, "country", "lat", "lon", "study start", "study end", *COUNT_COLUMNS],
    optional=["mixed present"],
    spellings={
        "study id": ("study", "sid", "study number", "id"),
        "substudy number": ("site number", "substudy", "substudy no", "substudy id", "site no"),
        "site": ("site name", "study site"),
        "study start": (
            "study start year",
            "start year",
            "study from",
            "year start",
            "start",
            "start yr",
        ),
        "study end": ("study end year", "end year", "study to", "year end", "end", "end yr"),
        "mutation": ("marker type", "marker", "marker name", "genotype", "mrkr type"),
        "mixed present": ("mixed pres",),
    },
)

_WINDOW = 3


def read_wwarn(table: Table, book: Book, reading: Reading) -> Records:
    """A pool is a study, substudy and site, and its year is the midpoint of the study."""
    problems: Problems = {}
    notes: list[str] = []
    study, substudy, site = (pd.Series(table.ids(name), dtype=object) for name in _POOL_ID)
    stem = study + "-" + substudy
    pool = (stem + "-" + site).mask(site.isin(["", "NA", "N/A"]), "").to_numpy()
    start, end = (table.years(name, problems) for name in ("study start", "study end"))
    columns = place_columns(table, problems, notes) | count_columns(table, problems)
    columns |= {"start": start, "end": end, "year": (start + end) / 2}
    if "mixed present" in table:  # pure and mixed infections together
        columns["beside"] = np.fmax(table.counts("mixed present", {}) - columns["present"], 0)
    frame = pd.DataFrame({"pool": pool, "site": pool, **columns}, index=table.rows)
    frame["spare_id"] = (stem + "-unnamed").to_numpy()
    frame["study"] = study.to_numpy()
    records = Records(
        "WWARN export", table, frame, problems, first_year=FIRST_YEAR, window=_WINDOW, notes=notes
    )
    return mark_findings(records, reading.gene)
