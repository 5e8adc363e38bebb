"""The installed version, which outputs record."""

from importlib.metadata import PackageNotFoundError, version

try:
    __version__ = version("haplofield")
except PackageNotFoundError:  # run from a checkout, without installing
    __version__ = "0+unknown"
