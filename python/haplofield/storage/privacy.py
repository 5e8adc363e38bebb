"""A report gets passed on, so it names files without their folders."""

import re
from collections.abc import Iterable
from pathlib import Path

_START = r"""(?<![^\s'"(=])"""
# In the notes that release 0.4.0 stored, which did not keep the paths apart from the words.
_FOLDERS = re.compile(
    _START + r"(?:(?:~?/|[A-Za-z]:[\\/]|\\\\)[^,:\n]*?|[^\s,:]*)[\\/]"
    r"(?=[^\\/,:\n]+\.(?i:geojson|json|gpkg|shp|zip|tiff?|nc4?|vrt|asc|img|csv|tsv|xlsx?)\b)"
)


def without_folders(text: str, files: Iterable[Path] = ()) -> str:
    """The text with only the last part of each path. `files` are those that it may speak of."""
    folders = {str(folder) for file in files for folder in file.parents if folder.name}
    for folder in sorted(folders, key=len, reverse=True):
        text = re.sub(_START + re.escape(folder) + r"[\\/]", "", text)
    return _FOLDERS.sub("", text)
