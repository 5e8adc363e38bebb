"""The data behind the map to explore, which page/explorer.js draws with Bokeh.

To keep the file small, prevalences are whole thousandths, probabilities are whole hundredths,
and the colours of many places are one text with a letter for each place's class.
"""

import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array
from numpy.typing import ArrayLike
from PIL import Image

from haplofield.answers import style
from haplofield.answers.observed import observed
from haplofield.answers.rules import exceedance_name, percent
from haplofield.answers.style import Scale
from haplofield.area.result import Areas
from haplofield.area.shapes import polygons, rings
from haplofield.area.summary import RULE
from haplofield.area.units import AREA
from haplofield.data.coverage import surveyed_years
from haplofield.data.origins import origins
from haplofield.data.pools import Pools
from haplofield.maps.basemap import Basemap
from haplofield.maps.plot import SURVEY_WINDOW, Painter
from haplofield.maps.result import Maps, frame_of
from haplofield.posterior.measure import measure_of
from haplofield.reporting.figures import data_url
from haplofield.reporting.findings import Findings, full_names
from haplofield.reporting.wording import hundredths, whole

Json = dict[str, Any]

_STEPS = 3000  # across the view: coordinates are rounded no more than this allows
_MOST_CELLS = 300  # across a grid's picture
_FADED = 110  # the opacity, of 255, of cells far from the data


def explorer_data(
    maps: Maps,
    painter: Painter,
    base: Basemap,
    areas: Areas | None,
    findings: Findings | None,
    *,
    grid_first: bool,
) -> Json:
    frame = frame_of(maps)
    titles = [*(one.label for one in findings.labels), *findings.rules] if findings else []
    subjects = {title: {"title": title, "layers": []} for title in [*titles, *maps]}
    places = pd.DataFrame(columns=["id", "area", "country", "kind"])
    if areas is not None:
        places = areas.table.drop_duplicates("id").reset_index(drop=True)
        for title in titles:
            subjects[title] |= _by_area(areas, title, places["id"])
    for title, dataset in maps.items():
        own, grids = subjects[title]["layers"], _grid_layers(maps, title, painter)
        subjects[title]["layers"] = [*grids, *own] if grid_first else [*own, *grids]
        if "probability" not in dataset:
            subjects[title] |= _counts(frame.pools, title)

    shapes = [areas.shapes.get(key) for key in places["id"]] if areas else []
    in_area = areas.pool_areas if areas else {}
    position = {key: at for at, key in enumerate(places["id"])}
    sites, box = frame.pools.sites, frame.area.grid.box
    middle = (box.west + box.east) / 2
    return {
        "view": list(base.view),
        "box": list(box.shifted(float(base.shift(middle) - middle))),
        "stretch": base.stretch,
        "borders": _outline(base.borders, base),
        "lakes": _outline(base.lakes, base),
        "names": [[r.name, *np.round([r.lon, r.lat, r.width], 3).tolist()] for r in base.rooms],
        "year": findings.year if findings else frame.years[-1],
        "years": sorted(set(areas.history["year"].tolist())) if areas else [],
        "surveyed": [float(year) for year in surveyed_years(frame.pools)],
        "measure": measure_of(next(iter(maps.values())).attrs).capitalize(),
        "window": SURVEY_WINDOW,
        "level": percent(areas.level) if areas else "",
        "thresholds": list(areas.thresholds) if areas else [],
        "subjects": list(subjects.values()),
        "areas": {
            "name": full_names(places),
            "country": places["country"].fillna("").tolist(),
            "total": (places["kind"] != AREA).tolist(),
            "shape": [[_outline(rings(p), base) for p in polygons(shape)] for shape in shapes],
        },
        "surveys": {
            "name": sites["pool"].tolist(),
            "own": origins(frame.pools)["own"].astype(int).tolist(),
            "x": base.shift(sites["lon"]).round(3).tolist(),
            "y": sites["lat"].round(3).tolist(),
            "year": sites["year"].round(2).tolist(),
            "area": [position.get(in_area.get(pool), -1) for pool in sites["pool"]],
        },
    }


def _by_area(areas: Areas, title: str, ids: pd.Series) -> Json:
    """Each number as [year][area], and the layers that colour the areas."""
    is_rule = title in areas.rules
    label = areas.labels[0] if is_rule else title

    def by_year(table: pd.DataFrame, column: str) -> pd.DataFrame:
        rows = table[table["mutation"] == label]
        return rows.pivot(index="year", columns="id", values=column)[ids.tolist()]

    def layer(name: str, values: pd.DataFrame, scale: Scale) -> Json:
        far = by_year(areas.history, "far_from_data").loc[values.index]
        return _layer(f"{name}, by area", values.index, scale) | {
            "classes": [_letters(_classes(row, scale)) for row in values.to_numpy()],
            "far": [_letters(row) for row in far.to_numpy(int)],
        }

    statements = (
        {"Probability (%) that the rule holds": RULE + title}
        if is_rule
        else {
            f"Probability (%) of exceeding {percent(t)}": exceedance_name(t)
            for t in areas.thresholds
        }
    )
    chances = {name: by_year(areas.history, column) for name, column in statements.items()}
    layers = [layer(name, p, style.probability_scale()) for name, p in chances.items()]
    found: Json = {"chances": [hundredths(p).tolist() for p in chances.values()]}
    if is_rule:
        return found | {"layers": layers}

    for name in ("median", "lower", "upper"):
        found[name] = whole(by_year(areas.history, name), 1000).tolist()
    median, change = by_year(areas.history, "median"), by_year(areas.table, "change")
    scale = style.prevalence_scale(median, areas.thresholds)
    layers.insert(0, layer(f"{measure_of(areas.table).capitalize()} (%)", median, scale))
    layers.append(layer("Change in a year (points)", change, style.points_scale()))
    names = ("change", "change_lower", "change_upper")
    found["change"] = [whole(by_year(areas.table, name).iloc[-1], 1000).tolist() for name in names]
    return found | {"layers": layers, "changeYear": float(change.index[-1])}


def _grid_layers(maps: Maps, title: str, painter: Painter) -> list[Json]:
    dataset, layers = maps[title], []
    far = dataset["far_from_data"].to_numpy() == 1
    for quantity in painter.quantities(dataset):
        if quantity.values is not None and quantity.name != "width":
            layer = _layer(f"{quantity.title}, by cell", frame_of(maps).years, quantity.scale)
            years = zip(quantity.values.to_numpy(), far, strict=True)
            layers.append(layer | {"images": [_image(*pair, quantity.scale) for pair in years]})
    return layers


def _layer(title: str, years: ArrayLike, scale: Scale) -> Json:
    years = np.asarray(years, dtype=float).tolist()
    return {"title": title, "years": years, "colors": scale.colors, "labels": scale.labels}


def _image(values: np.ndarray, far: np.ndarray, scale: Scale) -> str:
    """A PNG with a palette of the scale's colours, the same faded, and then nothing."""
    count = len(scale.colors)
    classes = np.where(np.isnan(values), 2 * count, _classes(values, scale) + count * far)
    palette = np.rint(255 * to_rgba_array([*scale.colors, *scale.colors, "none"])).astype(np.uint8)
    palette[count:-1, 3] = _FADED
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette(palette.tobytes(), "RGBA")
    if (zoom := _MOST_CELLS / max(values.shape)) < 1:
        size = math.ceil(zoom * image.width), math.ceil(zoom * image.height)
        image = image.resize(size, Image.Resampling.NEAREST)
    image.save(buffer := io.BytesIO(), format="PNG")
    return data_url("image/png", buffer.getvalue())


def _counts(pools: Pools, label: str) -> Json:
    """The surveys that found most come last, and so are drawn on top."""
    counts = observed(pools, label).sort_values(["share", "tested"], ascending=[True, False])
    columns = {name: counts[name].astype(int).tolist() for name in ("present", "tested")}
    shares = whole(counts["share"], 1000).tolist()
    return {"counts": columns | {"survey": counts["position"].tolist(), "share": shares}}


def _classes(values: np.ndarray, scale: Scale) -> np.ndarray:
    return np.digitize(values, scale.breaks[1:-1])


def _letters(numbers: np.ndarray) -> str:
    return (numbers + ord("a")).astype(np.uint8).tobytes().decode()


def _outline(closed: list[np.ndarray], base: Basemap) -> list[list[list[float]]]:
    """[xs, ys] of each ring, with no more detail than the view needs."""
    digits = max(math.ceil(math.log10(_STEPS / base.view.width)), 0)
    return [base.simplified(base.shifted(ring)).round(digits).T.tolist() for ring in closed]
