"""What follows `#` in the name of a raster: a variable, a year or a band."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from haplofield.errors import InputError
from haplofield.geography.raster_files import variable_of
from haplofield.geography.raster_years import band_years


def split_choice(path: Path, choice: str | None) -> tuple[str | None, str | None]:
    """The name and the number in `name`, `2020` or `name,2020`."""
    parts = [] if choice is None else [part.strip() for part in choice.split(",")]
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if not part.isdecimal()]
    if len(names) > 1 or len(numbers) > 1:
        raise InputError(f"{path}: #{choice} may hold one name and one number, and no more")
    return next(iter(names), None), next(iter(numbers), None)


def choose_band(raster: Any, path: Path, name: str | None, number: str | None) -> list[int]:
    """The bands that fit: `name` is the variable or a band's description, and `number` is a band's
    year or its position from 1."""
    bands, years = list(raster.indexes), []
    described = [(text or "").strip() for text in raster.descriptions]
    with suppress(InputError):
        years = band_years(raster, path, None)
    if name is not None and name.casefold() != variable_of(raster).casefold():
        bands = [band for band in bands if described[band - 1].casefold() == name.casefold()]
    if number is not None:
        dated = [band for band, year in enumerate(years, start=1) if year == int(number)]
        dated = dated or [band for band in bands if described[band - 1] == number]
        bands = [band for band in bands if band in (dated or [int(number)])]
    if not bands:
        variable = variable_of(raster)
        held = [f"the variable {variable}"] * (not Path(variable).suffix)
        held += [f"the years {', '.join(map(str, years))}"] * bool(years)
        held += [f"bands named {', '.join(filter(None, described))}"] * any(described)
        held.append("band 1" if raster.count == 1 else f"bands 1 to {raster.count}")
        asked = ",".join(part for part in (name, number) if part is not None)
        raise InputError(f"{path} has no #{asked}; it has {'; '.join(held)}")
    return bands
