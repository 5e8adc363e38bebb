import io
import os
import sys

import pandas as pd
import pytest

import haplofield as hf
from haplofield.storage.files import write_csv
from support import run_command

TABLE = "pool,lat,lon,year,mutation,present,tested\nЛджи,12.6,-8,2015,crt 76T,3,9\n"


@pytest.mark.filterwarnings("error")
def test_a_named_encoding_is_used_for_what_is_not_utf8(tmp_path, capsys):
    path = tmp_path / "pools.csv"
    for encoding in ("utf-8", "cp1251"):
        path.write_bytes(TABLE.encode(encoding))
        with hf.text_encoding("cp1251"):
            assert hf.read_pools(path).sites["pool"].tolist() == ["Лджи"]
    assert run_command("prepare", path, "--encoding", "windows-1251") == 0
    assert "Лджи" in capsys.readouterr().out
    for name, message in [("klingon", "not an encoding"), ("ascii", "not in the encoding ascii")]:
        with pytest.raises(hf.InputError, match=message):
            hf.read_pools(path, encoding=name)


def test_csv_is_utf8_whatever_the_encoding_of_stdout(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    write_csv(pd.DataFrame({"place": ["Hà Nội"]}), None)
    assert sys.stdout.buffer.getvalue().decode() == "place\nHà Nội\n"


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("command", [["prepare"], ["simulate", "--like"]])
def test_a_pipe_is_read(command, capsys):
    source, sink = os.pipe()
    os.write(sink, TABLE.encode())
    os.close(sink)
    assert run_command(*command, f"/dev/fd/{source}") == 0
    os.close(source)
    assert "Лджи,12.6,-8.0,2015.0,crt 76T" in capsys.readouterr().out
