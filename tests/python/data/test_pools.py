import datetime
import gzip
import io
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

from haplofield import DataWarning, InputError, read_pools
from haplofield.data import pools as pools_module
from haplofield.data.places import read_places
from haplofield.storage.files import write_csv
from haplofield.tables import sheets

CLEAN = """\
pool,lat,lon,year,mutation,present,tested,rain
Ségou,13.45,-6.26,2010,dhps 437G,40,1200,1.125
Ségou,13.45,-6.26,2010,dhps 437G-540E,3,90,1.125
9,-1.5,36.75,2008,dhps K540,12,50,0.5
10,-4.125,39.5,2008,dhps 540E,0,25,2.75
"""
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "pools.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_pools(path, **options)

    return read


def workbook(edit=lambda book: None):
    book = openpyxl.Workbook()
    book.active.append(["Only a cover sheet"])
    sheet = book.create_sheet("data")
    for row in (["Survey results"], [], HEADER.split(",")):
        sheet.append(row)
    for row in pd.read_csv(io.StringIO(CLEAN)).to_numpy().tolist():
        pool = int(row[0]) if row[0].isdigit() else row[0]
        sheet.append([pool, *row[1:3], datetime.date(row[3], 5, 17), *row[4:]])
    sheet.merge_cells("A4:A5")
    edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_pools_are_in_model_order(read):
    pools = read(CLEAN)
    assert [str(m) for m in pools.markers] == ["dhps:A437G", "dhps:K540E"]
    assert pools.sites["pool"].tolist() == ["10", "9", "Ségou"]
    assert pools.row_pool.tolist() == [0, 1, 2, 2]
    assert pools.row_care.tolist() == [2, 2, 1, 3]
    assert pools.row_value.tolist() == [2, 0, 1, 3]
    assert pools.covariates(["Rain"]).tolist() == [[2.75], [0.5], [1.125]]
    assert pools.covariates([]).shape == (len(pools), 0)


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "european thousands": "sep=;\n" + EUROPEAN.replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "case and spaces": HEADER.upper().replace(",", " , ") + "\n" + BODY.replace(",", " ,\u00a0"),
    "spaces round quotes": CLEAN.replace(",dhps 437G,", ', "dhps 437G" ,'),
    "long headers": CLEAN.replace("lat,lon", "Latitude (°N),Longitude"),
    "titles": 'Survey of 2010\n"Draft", do not cite\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "row numbers": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "dates": CLEAN.replace("2010", "2010-03-04").replace("2008", "5/6/2008"),
    "gzip": gzip.compress(CLEAN.encode()),
    "workbook": workbook(),
    "shuffled": "\n".join([HEADER, *reversed(BODY.splitlines())]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(read, form):
    pd.testing.assert_frame_equal(read(SAVED[form]).table, read(CLEAN).table, check_exact=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252. If 'Ségou' on line 2"),
        (CLEAN.encode("mac_roman"), "Mac Roman"),
        (CLEAN + "Source: our survey\n", "row 6 was skipped"),
        (CLEAN.encode().replace("é".encode(), b"\xe9", 1), "not UTF-8"),
        (CLEAN + "Total,,,,,55,1365,\n", "row 6 was skipped: it holds totals"),
        (f"{HEADER}\n,°N,°E,,,n,n,(mm)\n{BODY}", "row 2 was skipped: .* units"),
        (CLEAN + HEADER, "row 6 was skipped: it repeats the header"),
    ],
)
def test_a_guess_is_announced(read, content, message):
    with pytest.warns(DataWarning, match=message):
        assert read(content).table.equals(read(CLEAN).table)


def second_table(book):
    book.copy_worksheet(book["data"])


def far_cell(book):
    book["data"]["XFD1000000"] = 1


BAD = {
    "is empty": " \n",
    "header but no rows": HEADER,
    "has no column 'tested'; its columns are: pool, lat": CLEAN.replace("tested", "x"),
    "2 columns named 'lat'": CLEAN.replace("rain", "LAT"),
    r"row 4: present \(51\) is greater than tested \(50\)": CLEAN.replace("12,50", "51,50"),
    "row 4: present 1.5 is not a whole number": CLEAN.replace("12,50", "1.5,50"),
    "row 4: present -1 is negative": CLEAN.replace("12,50", "-1,50"),
    "row 4: present '24%' is a percentage": CLEAN.replace("12,50", "24%,50"),
    "row 4: tested is missing": CLEAN.replace("12,50", "12,NA"),
    "row 5: tested is 0": CLEAN.replace("0,25", "0,0"),
    "row 2: tested '1.200' is ambiguous": CLEAN.replace("1200", "1.200"),
    "row 4: lat 95 is not between": CLEAN.replace("-1.5", "95"),
    "row 4: year 39600 is not a year": CLEAN.replace("2008", "39600"),
    "row 4: pool is missing": CLEAN.replace("9,-1.5", ",-1.5"),
    "row 3: pool 'Ségou' has lat 13.45 here but 13.0 in row 2": CLEAN.replace("13.45", "13", 1),
    "row 4: cannot read the label 'K540'": CLEAN.replace("dhps K540", "K540"),
    "row 4: 'dhps 540K/E' is a mixed infection": CLEAN.replace("K540", "540K/E"),
    "row 4: 9 cells under a header of 8": CLEAN.replace("-1.5", "-1,5"),
    "row 4: a quotation mark": CLEAN.replace("9,-1.5", '"9,-1.5'),
    "not a table": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "web page": "<html><table></table></html>",
    "as a workbook": workbook()[:900],
    "each of the sheets": workbook(second_table),
    "stray cells": workbook(far_cell),
}


@pytest.mark.parametrize("message", BAD)
def test_errors_name_the_file_the_row_and_the_cause(read, message):
    with pytest.raises(InputError, match=rf"pools\.csv.*{message}"):
        read(BAD[message])


def test_a_label_outside_the_markers_is_refused(read):
    with pytest.raises(InputError, match=r"row 3: .* codon 540, which is not among the markers"):
        read(CLEAN, markers="dhps:A437G")


def test_bad_covariates(read):
    for content, name, message in [
        (CLEAN, "pfpr", "no column for the covariate 'pfpr'; its extra columns are: rain"),
        (CLEAN.replace("0.5\n", "\n"), "rain", "row 4: rain is missing"),
        (CLEAN.replace("0.5\n", "wet\n"), "rain", "row 4: rain 'wet' is not a number"),
        (CLEAN.replace("1.125", "7", 1), "rain", "row 3: pool 'Ségou' has rain 1.125 here"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content).covariates([name])


def test_a_repeated_count_is_kept_with_a_warning(read):
    with pytest.warns(DataWarning, match="row 6: pool '9' already has a count"):
        assert len(read(CLEAN + "9,-1.5,36.75,2008,dhps 540K,12,50,0.5").table) == 5


def test_limits(read, monkeypatch):
    monkeypatch.setattr(pools_module, "MAX_POOLS", 2)
    with pytest.raises(InputError, match="3 pools, more than the limit of 2"):
        read(CLEAN)
    monkeypatch.setattr(sheets, "MAX_FILE_BYTES", 2000)
    for content in (CLEAN * 20, gzip.compress(CLEAN.encode() * 20)):
        with pytest.raises(InputError, match="more than the limit of 0 MB"):
            read(content)


def test_twelve_markers_are_admitted(read):
    label = "g " + "-".join(f"A{codon}C" for codon in range(1, 13))
    assert read(f"{HEADER}\np,0,0,2000,{label},1,2,0").row_value.tolist() == [2**12 - 1]


def test_round_trips_and_subsets(read, tmp_path):
    pools = read(CLEAN.replace("Ségou", "=cmd()"))
    write_csv(pools.table, tmp_path / "again.csv")
    for source in (pools.table, pools.table.set_index("pool"), tmp_path / "again.csv"):
        assert read_pools(source, [str(m) for m in pools.markers]).table.equals(pools.table)
    part = pickle.loads(pickle.dumps(pools)).subset(["=cmd()", "9"])
    assert (len(part), part.row_pool.tolist(), part.markers) == (2, [0, 1, 1], pools.markers)
    with pytest.raises(InputError, match="no pool '8'"):
        pools.subset(["8"])


def test_shuffling_the_real_rows_changes_nothing(shared):
    path = shared / "data/dhfr_dhps6.csv"
    pools = read_pools(path, "sp6")
    shuffled = read_pools(pd.read_csv(path).sample(frac=1, random_state=1))
    assert shuffled.markers == pools.markers
    pd.testing.assert_frame_equal(shuffled.table, pools.table)


def test_places_keep_their_rows_and_their_text(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text(
        "Code;Ward;Latitude;LON;Year;PfPR\n007;1.10;2,5;30;2011;0,25\n3;2;-1;31;2009;0\n"
    )
    places = read_places(path, ["pfpr"])
    assert places.to_dict("list") == {
        "Code": ["007", "3"], "Ward": ["1.10", "2"], "lat": [2.5, -1], "lon": [30, 31],
        "year": [2011, 2009], "pfpr": [0.25, 0],
    }  # fmt: skip
    assert read_places(places, ["pfpr"]).equals(places)
    with pytest.raises(InputError, match="no column 'rain'"):
        read_places(path, ["rain"])
    with pytest.raises(InputError, match="row 1: pfpr is missing"):
        read_places(places.assign(pfpr=[1, np.nan]), ["pfpr"])
