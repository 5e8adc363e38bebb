"""The columns of the tidy table, which has one count a row."""

from haplofield.tables.headers import Layout

SITE_COLUMNS = ["pool", "lat", "lon", "year"]
COUNT_COLUMNS = ["mutation", "present", "tested"]
TIDY = Layout(
    SITE_COLUMNS + COUNT_COLUMNS,
    optional=["country"],
    advice=". An export, a STAVE data set or a table of samples goes "
    "through `haplofield prepare` first.",
)
