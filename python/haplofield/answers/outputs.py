"""Moved to `haplofield.outputs`."""

from haplofield.outputs import check_folder, file_stem, make_folder

__all__ = ["check_folder", "file_stem", "make_folder"]
