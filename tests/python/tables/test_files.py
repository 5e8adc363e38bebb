import zipfile

import pandas as pd
import pytest

from haplofield.errors import InputError
from haplofield.storage.files import check_writable, replacing, write_csv
from haplofield.tables.reading import read_table


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_only_a_complete_file_replaces_the_old_one(tmp_path, failure, raised):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised), replacing(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")
    assert target.stat().st_mode & 0o777 == 0o600


def test_unwritable_paths(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        check_writable(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        check_writable(tmp_path / "absent" / "out.csv")


def test_text_stays_text(tmp_path, capsys):
    names = ["=1+1", "+a", "-b", "@c", "'=d", "'e", "-3.5", 'f,"g"\nh', "i\rj", 'k" ,l']
    frame = pd.DataFrame({"=name": names, "value": -1.5})
    write_csv(frame, path := tmp_path / "out.csv")
    assert path.read_text().startswith("'=name,value\n'=1+1,-1.5\n'+a,-1.5\n'-b,-1.5\n'@c,-1.5\n")
    assert read_table(path, ["=name", "value"]).text("=name").tolist() == names
    write_csv(frame, None)
    assert capsys.readouterr().out == path.read_bytes().decode()
    assert frame["=name"].tolist() == names


def test_a_far_cell_of_an_ods_sheet_is_refused_before_it_is_loaded(tmp_path):
    rows = (
        '<table:table-row table:number-rows-repeated="999999"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="99"/>'
        '<table:table-cell office:value-type="string"/></table:table-row>'
    )
    with zipfile.ZipFile(tmp_path / "far.ods", "w") as archive:
        archive.writestr("content.xml", f"<table:table>{rows}</table:table>")
    with pytest.raises(InputError, match="reaches to CV1000000"):
        read_table(tmp_path / "far.ods", ["pool"])


def test_json_is_named(tmp_path):
    for text, cause in [('{\n "pmo_header": {}}', "Portable Microhap"), ('[{"a": 1}]', "is JSON")]:
        (tmp_path / "a.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            read_table(tmp_path / "a.json", ["pool"])
