import gzip
import re

import numpy as np
import pandas as pd
import pytest
import rdata

from haplofield import DataWarning, InputError, prepare
from haplofield.tables import rds

SURVEYS = {
    "survey_id": "Ségou",
    "latitude": 13.4,
    "longitude": -6.3,
    "collection_day": "2015-07-02",
}
COUNTS = {"survey_id": "Ségou", "variant_string": "crt:76:T", "variant_num": 3, "total_num": 9}


@pytest.fixture
def saved(tmp_path):
    def frame(row):
        columns = {k: np.array([v], object if isinstance(v, str) else None) for k, v in row.items()}
        return pd.DataFrame({k: pd.Series(v, dtype=v.dtype) for k, v in columns.items()})

    def saved(**options):
        rdata.write_rds(path, {"surveys": frame(SURVEYS), "counts": frame(COUNTS)}, **options)
        return path

    path = tmp_path / "data.rds"
    return saved


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_a_list_of_tables_under_any_name(saved, compression):
    path = saved(compression=compression)
    table = prepare(path.rename(path.with_suffix(".bin"))).pools.table
    assert table.to_numpy().tolist() == [["Ségou", 13.4, -6.3, 2015, "crt 76T", 3, 9]]


def test_damage_gives_our_own_error(saved):
    path = saved(compression=None)
    data = path.read_bytes()
    huge = data.replace(b"\0\0\0\x02", b"\x7f\xff\xff\xff")
    for content in (b"", b"a,b", huge, gzip.compress(data)[:90], *(data[:n] for n in (9, 60, 300))):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"data\.rds"):
            prepare(path)


def test_other_objects_and_large_files_are_refused(saved, monkeypatch):
    path = saved()
    monkeypatch.setattr(rds, "MAX_RDS_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit"):
        prepare(path)
    monkeypatch.undo()
    rdata.write_rds(path, np.arange(3.0))
    with pytest.raises(InputError, match="holds no STAVE object"):
        prepare(path)


def test_a_workspace_is_read_too(saved, tmp_path):
    data = saved(compression=None).read_bytes()
    (tmp_path / "all.RData").write_bytes(gzip.compress(b"RDX3\n" + data))
    assert prepare(tmp_path / "all.RData").pools.table["pool"].tolist() == ["Ségou"]


def test_unmarked_text_is_in_the_encoding_of_the_header(saved):
    path = saved(compression=None)
    marked = b"\0\0\x80\x09\0\0\0\x06" + "Ségou".encode()
    data = path.read_bytes().replace(marked, b"\0\0\0\x09\0\0\0\x04" + "Юдяж".encode("cp1251"))
    path.write_bytes(re.sub(rb"(?i)\0\0\0\x05utf-8", b"\0\0\0\x06CP1251", data))
    assert prepare(path).pools.table["pool"].tolist() == ["Юдяж"]
    path.write_bytes(data)
    assert prepare(path, encoding="cp1251").pools.table["pool"].tolist() == ["Юдяж"]
    with pytest.warns(DataWarning, match="give --encoding"):
        prepare(path)


@pytest.mark.parametrize("zone", ["Africa/Nairobi", ""])
def test_a_time_has_its_local_date(zone):
    new_year = pd.Timestamp("2021-01-01", tz="Africa/Nairobi").timestamp()
    seconds = rds._local(np.array([new_year, np.nan]), zone)
    assert pd.Timestamp(seconds[0], unit="s") == pd.Timestamp("2021-01-01")
