import datetime

import pytest

from haplofield.tables.cells import to_degrees, to_number, to_year


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("0,25", None, 0.25),
        ("\u22123.5", None, -3.5),
        ("1\u00a0234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1.234.567", None, 1234567),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("7.2 %", None, 0.072),
        ("1,5E-03", None, 0.0015),
    ],
)
def test_numbers(cell, decimal, value):
    assert to_number(cell, decimal) == value


@pytest.mark.parametrize("cell", ["1,234", "inf", "1e999", "1_000", "1,2,3", "<5", True, "12 3"])
def test_not_numbers(cell):
    with pytest.raises(ValueError, match=r"^is "):
        to_number(cell, None)


def test_degrees():
    for cell in ["-3.5", "-3,500", "3.5 S", "S3.5", "3,5°S", "3°30'S", "-3° 30\u2032 00\u2033"]:
        assert to_degrees(cell, "NS") == -3.5
    for cell in ["3.5 E", "-3.5 S", "3°75'S"]:
        with pytest.raises(ValueError, match=r"^(is|has) "):
            to_degrees(cell, "NS")


@pytest.mark.parametrize(
    "cell",
    [
        2014, "2014,0", "2,014", "2014-07-02", "2014-07-02T10:00:00Z", "02/07/2014", "12/31/14",
        "31.12.2014", "2 July 2014", "Jul 2, 2014", "02-Jul-14", "juillet 2014", "2014-07",
        "20140702", "2013-2015", datetime.date(2014, 7, 2),
    ],
)  # fmt: skip
def test_a_date_stands_for_its_calendar_year(cell):
    assert to_year(cell) == 2014


@pytest.mark.parametrize("cell", ["2005-06", "14-07-02", "31/02/2014", "2015-2013", "last year"])
def test_doubtful_years_are_refused(cell):
    with pytest.raises(ValueError, match=r"^(is|could|ends) "):
        to_year(cell)
