"""The columns of the tidy table, which has one count a row."""

from haplofield.tables.headers import Layout

SITE_COLUMNS = ["pool", "lat", "lon", "year"]
COUNT_COLUMNS = ["mutation", "present", "tested"]
# Optional columns that `prepare` writes. The first belongs to a count, and the others to a pool.
MIXED, SOURCE, OWN, READ_RULE = "mixed", "source", "own", "read_rule"
TIDY = Layout(
    SITE_COLUMNS + COUNT_COLUMNS,
    optional=["country"],
    advice=". An export, a STAVE data set or a table of samples goes "
    "through `haplofield prepare` first.",
)
