"""GeoTIFF and netCDF files of a grid, in WGS 84. Neither needs GDAL to be written."""

import io
from pathlib import Path
from typing import TYPE_CHECKING
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from haplofield.geography.grid import Grid
from haplofield.machine.executor import off_the_cluster
from haplofield.storage.files import write_new

if TYPE_CHECKING:
    import xarray as xr

_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],'
    'AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)
_GEO_KEYS = (
    *(1, 1, 0, 3),  # version 1.1.0, three keys
    *(1024, 0, 1, 2),  # the model is geographic
    *(1025, 0, 1, 1),  # a pixel is an area
    *(2048, 0, 1, 4326),  # EPSG:4326
)


def write_geotiff(values: NDArray[np.float32], grid: Grid, description: str, path: Path) -> None:
    """One compressed float32 band, with NaN as no-data."""
    from PIL import Image, TiffImagePlugin, TiffTags

    band = f'<Item name="DESCRIPTION" sample="0" role="description">{_xml(description)}</Item>'
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for code, kind, value in (
        (33550, TiffTags.DOUBLE, (grid.cell_width, grid.cell_height, 0.0)),  # ModelPixelScale
        (33922, TiffTags.DOUBLE, (0.0, 0.0, 0.0, grid.west, grid.north, 0.0)),  # ModelTiepoint
        (34735, TiffTags.SHORT, _GEO_KEYS),  # GeoKeyDirectory
        (42112, TiffTags.ASCII, f"<GDALMetadata>{band}</GDALMetadata>"),  # GDAL_METADATA
        (42113, TiffTags.ASCII, "nan"),  # GDAL_NODATA
    ):
        tags.tagtype[code] = kind
        tags[code] = value
    image = io.BytesIO()
    Image.fromarray(values).save(image, "TIFF", tiffinfo=tags, compression="tiff_adobe_deflate")
    write_new(path, image.getbuffer())


def _xml(text: str) -> str:
    return escape(escape(text))  # GDAL unescapes an item twice


def georeferenced(
    variables: dict[str, tuple[NDArray[np.float32], str]],
    grid: Grid,
    years: list[float],
    attrs: dict[str, str | float],
) -> "xr.Dataset":
    """A CF dataset of `variables`, each (values over year, lat and lon; description)."""
    import xarray as xr

    transform = (grid.west, grid.cell_width, 0.0, grid.north, 0.0, -grid.cell_height)
    crs = {
        "grid_mapping_name": "latitude_longitude",
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
        "crs_wkt": _WGS84,
        "GeoTransform": " ".join(repr(float(number)) for number in transform),
    }
    # A CF time axis would turn the years into dates, and `sel(year=2015)` would no longer work.
    axes = ("year", "lat", "lon")
    return xr.Dataset(
        {
            name: (axes, values, {"long_name": description, "units": "1", "grid_mapping": "crs"})
            for name, (values, description) in variables.items()
        }
        | {"crs": ((), np.int32(0), crs)},
        coords={
            "year": ("year", years, {"long_name": "calendar year", "units": "1"}),
            "lat": ("lat", grid.lat, _axis("latitude", "degrees_north", "Y")),
            "lon": ("lon", grid.lon, _axis("longitude", "degrees_east", "X")),
        },
        attrs={"Conventions": "CF-1.8", **attrs},
    )


def grid_of(dataset: "xr.Dataset") -> Grid:
    west, width, _, north, _, height = map(float, dataset["crs"].attrs["GeoTransform"].split())
    return Grid(west, north, width, -height, dataset.sizes["lat"], dataset.sizes["lon"])


def _axis(name: str, units: str, axis: str) -> dict[str, str]:
    return {"standard_name": name, "long_name": name, "units": units, "axis": axis}


def layer_names(dataset: "xr.Dataset") -> list[str]:
    return [str(name) for name in dataset.data_vars if name != "crs"]


def write_netcdf(dataset: "xr.Dataset", path: Path) -> None:
    encoding: dict[str, dict[str, object]] = {name: {"zlib": True} for name in layer_names(dataset)}
    encoding |= {str(name): {"_FillValue": None} for name in dataset.coords}
    image = io.BytesIO()  # HDF5 can crash the process when a write fails, as on a full disk
    with off_the_cluster():
        dataset.to_netcdf(image, engine="h5netcdf", encoding=encoding)
    write_new(path, image.getbuffer())
