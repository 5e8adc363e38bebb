"""Finished maps, and the files that they are saved as."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from haplofield.answers.rules import exceedance_name, parse_rule, thresholds_named
from haplofield.arguments import defaults
from haplofield.arguments.checks import one_of
from haplofield.arguments.years import Years, parse_years, year_text
from haplofield.data.pools import Pools
from haplofield.errors import InputError
from haplofield.fitting.result import Fit
from haplofield.genetics.labels import parse_label
from haplofield.maps.extent import Area
from haplofield.maps.gis import grid_of, layer_names, write_geotiff, write_netcdf
from haplofield.posterior.change import CHANGES
from haplofield.posterior.prediction import SUMMARIES
from haplofield.storage.files import PathLike
from haplofield.storage.outputs import file_stem, output_folder

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from haplofield.maps.plot import Painter

_YEARS_IN_A_PICTURE = 4


class Frame(NamedTuple):
    """What a set of maps covers."""

    area: Area
    pools: Pools
    thresholds: list[float]
    years: list[float]


class Maps(Mapping[str, "xr.Dataset"]):
    """An xarray Dataset over year, lat and lon for each haplotype and rule.

    Made by `map_prevalence`. A haplotype's has `median`, `lower`, `upper` and `mean`, and for a
    threshold such as 10% `above_10`. It may have `yearly_change`, with its `_lower` and `_upper`.
    A rule's has `probability`. Both have `far_from_data`, which is 1 where the surveys say little.
    Cells not mapped are NaN.
    """

    def __init__(self, datasets: dict[str, xr.Dataset], frame: Frame) -> None:
        self._datasets, self._frame = datasets, frame

    def __getitem__(self, name: str) -> xr.Dataset:
        markers = self._frame.pools.markers
        try:  # any spelling will do
            if set(str(name)) & set("<>≤≥"):
                return self._datasets[parse_rule(name, markers).text]
            return self._datasets[parse_label(str(name), markers).text]
        except (InputError, KeyError):
            raise KeyError(f"{name!r} was not mapped; there are: {', '.join(self)}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __len__(self) -> int:
        return len(self._datasets)

    def __repr__(self) -> str:
        rows, columns = self._frame.area.grid.shape
        years = ", ".join(map(year_text, self._frame.years))
        return f"<Maps of {'; '.join(self)}: {rows:,} × {columns:,} cells for {years}>"

    def plot(self, name: str | None = None, *, years: Years | None = None) -> Figure:
        """A Matplotlib figure of one haplotype or rule: by default the first, in all its years."""
        chosen = self._frame.years if years is None else parse_years(years)
        if missing := set(chosen).difference(self._frame.years):
            raise InputError(f"{year_text(min(missing))} was not mapped")
        return painter_of(self).figure(self[name or next(iter(self))], chosen)

    def save(
        self,
        folder: PathLike,
        *,
        formats: str | Sequence[str] = defaults.MAP_FORMATS,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write GeoTIFF ("tif"), netCDF ("nc") and PNG ("png") files, and return their paths.
        `overwrite` replaces files of other origin too."""
        formats, paths = parse_formats(formats), []
        with output_folder(folder, overwrite=overwrite) as output:
            for title, dataset in self.items():
                stem = output.stage / file_stem(title)
                if "nc" in formats:
                    paths.append(Path(f"{stem}.nc"))
                    write_netcdf(dataset, paths[-1])
                if "tif" in formats:
                    paths += self._write_geotiffs(dataset, stem)
                if "png" in formats:
                    paths += self._write_pictures(dataset, stem)
        return output.final(paths)

    def _write_geotiffs(self, dataset: xr.Dataset, stem: Path) -> Iterator[Path]:
        for name in layer_names(dataset):
            for year, values in zip(self._frame.years, dataset[name].to_numpy(), strict=True):
                path = Path(_layer_file(stem, year, name))
                description = f"{dataset[name].attrs['long_name']} in {year_text(year)}"
                write_geotiff(values, self._frame.area.grid, description, path)
                yield path

    def _write_pictures(self, dataset: xr.Dataset, stem: Path) -> Iterator[Path]:
        from haplofield.answers.style import write_png

        painter = painter_of(self)
        for name, years in _pictures(stem, self._frame.years).items():
            write_png(painter.figure(dataset, years), Path(name))
            yield Path(name)


def map_files(
    labels: Iterable[str],
    rules: Iterable[str],
    years: list[float],
    thresholds: list[float],
    formats: Sequence[str] = defaults.MAP_FORMATS,
) -> Iterator[str]:
    """The names that such maps can be saved under, to check before the work."""
    of_a_label = [*SUMMARIES, *map(exceedance_name, thresholds), *CHANGES]
    layers = dict.fromkeys(labels, of_a_label) | {rule: ["probability"] for rule in rules}
    for title, names in layers.items():
        stem = file_stem(title)
        if "nc" in formats:
            yield f"{stem}.nc"
        if "tif" in formats:
            yield from (_layer_file(stem, y, x) for y in years for x in [*names, "far_from_data"])
        if "png" in formats:
            yield from _pictures(stem, years)


def _layer_file(stem: PathLike, year: float, layer: str) -> str:
    return f"{stem}_{year_text(year)}_{layer}.tif"


def _pictures(stem: PathLike, years: list[float]) -> dict[str, list[float]]:
    """The name of each picture, and the years that it shows."""
    parts = np.array_split(years, -(-len(years) // _YEARS_IN_A_PICTURE))
    spans = ("-".join(map(year_text, sorted({part[0], part[-1]}))) for part in parts)
    return {f"{stem}_{span}.png": part.tolist() for span, part in zip(spans, parts, strict=True)}


def read_maps(paths: Iterable[PathLike], fit: Fit) -> Maps:
    """The maps in the netCDF files that one `Maps.save` wrote from this fit."""
    import xarray as xr

    try:
        loaded = [xr.load_dataset(path, engine="h5netcdf") for path in paths]
        first = loaded[0]
        cells = np.flatnonzero(first["far_from_data"].notnull().any("year"))
        area = Area.restored(grid_of(first), cells, first.attrs["covers"])
        datasets = {dataset.attrs["title"]: dataset for dataset in loaded}
    except (IndexError, KeyError, OSError, ValueError) as error:
        raise InputError(f"cannot read the saved maps: {error}") from None
    thresholds = thresholds_named(name for dataset in loaded for name in layer_names(dataset))
    return Maps(datasets, Frame(area, fit.pools, thresholds, first["year"].to_numpy().tolist()))


def frame_of(maps: Maps) -> Frame:
    return maps._frame


def painter_of(maps: Maps) -> Painter:
    from haplofield.maps.plot import Painter

    first, frame = next(iter(maps.values())), maps._frame
    mapped = np.isfinite(first[layer_names(first)[0]].to_numpy()).any(axis=0)
    return Painter(frame.area, mapped, frame.pools, frame.thresholds)


def parse_formats(formats: str | Sequence[str]) -> list[str]:
    items = [formats] if isinstance(formats, str) else formats
    names = [name.strip().lower() for item in items for name in item.split(",")]
    return [one_of("format", name, defaults.MAP_FORMATS) for name in names]
