import json

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from shapely.geometry import mapping


@pytest.fixture
def geojson(tmp_path):
    """Writes pairs of a name (or all the properties) and a shape, and returns the path."""

    def write(*areas, **members):
        features = [
            {
                "type": "Feature",
                "properties": name if isinstance(name, dict) else {"name": name},
                "geometry": shape if isinstance(shape, dict | None) else mapping(shape),
            }
            for name, shape in areas
        ]
        path = tmp_path / "provinces.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | members))
        return path

    return write


@pytest.fixture
def raster(tmp_path):
    """Writes values with their north-west corner and cell size, and returns the path."""

    def write(values, west, north, size, crs="EPSG:4326", name="people.tif"):
        values = np.asarray(values, dtype=np.float32)
        where = {"crs": crs, "transform": from_origin(west, north, size, size), "nodata": -1}
        shape = {"height": values.shape[0], "width": values.shape[1], "count": 1}
        with rasterio.open(tmp_path / name, "w", dtype="float32", **shape, **where) as file:
            file.write(values, 1)
        return tmp_path / name

    return write
