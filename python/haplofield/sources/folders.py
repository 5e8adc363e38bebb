"""The tables in a folder that may hold other files too."""

from pathlib import Path

MOST_FILES = 40  # in a folder whose tables are told apart by their columns
WORKBOOKS = (".xls", ".xlsx", ".ods")
_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", *WORKBOOKS)


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that are named like tables."""
    return [file for file in sorted(folder.glob("[!.~]*")) if file.suffix.lower() in _SUFFIXES]


def bare_name(file: Path) -> str:
    """A file's name in lower case, without the endings that tell its format."""
    name = file.name.lower()
    while Path(name).suffix in _SUFFIXES:
        name = Path(name).stem
    return name
