import json
from pathlib import Path

import pytest
from shapely import box
from shapely.geometry import mapping

import haplofield as hf
from haplofield.storage.privacy import without_folders
from support import tiny_fit


@pytest.mark.parametrize(
    "path", ["/home/a b/my areas.gpkg", r"C:\Users\A B\my areas.gpkg", "../data/my areas.gpkg"]
)
def test_a_stored_note_loses_its_folders_and_nothing_else(path):
    note = "2 areas of {} had no name: Nord/Sud, 3/4"
    assert without_folders(note.format(path)) == note.format("my areas.gpkg")


def test_a_file_that_was_read_may_have_any_name():
    file = Path("My Study, 2020", "rasters", "2020")
    assert without_folders(f"{file.parent} has gaps", [file]) == "rasters has gaps"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_notes_for_a_report_name_no_folder(tmp_path):
    (path := tmp_path / "Dr Okello, private" / "areas.dat").parent.mkdir()
    path.write_text(json.dumps({"type": "Feature", "geometry": mapping(box(30, 0, 31, 1))}))
    with pytest.warns(hf.DataWarning, match="Okello"):
        found = hf.areas(tiny_fit(), path, covariates={"pfpr": 0.3}, draws=5, history="none")
    assert "of areas.dat had no name" in found.notes[0]
