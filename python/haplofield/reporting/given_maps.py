"""Finished maps that are handed to a report must be of its fit, and of what it is asked."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from haplofield.answers.rules import parse_rule, proportion
from haplofield.arguments.checks import number_between
from haplofield.arguments.years import Years, parse_years
from haplofield.errors import InputError
from haplofield.fitting.result import Fit
from haplofield.genetics.labels import parse_label
from haplofield.maps.extent import Area, Region, parse_map_region
from haplofield.maps.result import Maps, frame_of
from haplofield.reporting.estimates import labels_and_rules


def check_maps(
    maps: Maps,
    fit: Fit,
    *,
    haplotypes: str | Sequence[str] | None,
    years: Years | None,
    region: Region | None,
    resolution: float | None,
    thresholds: float | str | Sequence[float | str],
    rules: str | Sequence[str],
) -> None:
    """The options of mapping cannot change finished maps, so each one given must agree."""
    if not isinstance(maps, Maps):
        raise InputError(f"maps must come from `map_prevalence`, and not be {type(maps).__name__}")
    frame, markers = frame_of(maps), fit.pools.markers
    same_data = frame.pools.table.equals(fit.pools.table)
    if not same_data or next(iter(maps.values())).attrs["convergence"] != fit.diagnostics.verdict:
        raise InputError("the maps are of another fit: make them again from this one")
    labels, mapped_rules = labels_and_rules(maps)
    if not labels:
        raise InputError("the maps hold only rules; a report needs a map of at least one haplotype")
    lists: dict[str, tuple[list[Any], list[Any]]] = {
        "haplotypes": ([parse_label(x, markers).text for x in _listed(haplotypes)], labels),
        "years": ([] if years is None else parse_years(years), frame.years),
        "thresholds": ([proportion(x) for x in _listed(thresholds)], frame.thresholds),
        "rules": ([parse_rule(x, markers).text for x in _listed(rules)], mapped_rules),
    }
    other = [name for name, (asked, held) in lists.items() if asked and set(asked) != set(held)]
    if region is not None and not _is_of(frame.area, region):
        other.append("region")
    if resolution is not None and not math.isclose(
        number_between("resolution", resolution, 0, 360), frame.area.grid.cell_width, rel_tol=1e-4
    ):
        other.append("resolution")
    if other:
        raise InputError(
            f"the maps were not made with the {' and '.join(other)} given here; give the same to "
            "`map_prevalence`, or leave out `maps` to map again"
        )


def _is_of(area: Area, region: Region) -> bool:
    """A grid reaches less than a cell beyond its box."""
    box, codes = parse_map_region(region)
    if codes or area.named:
        return area.named and area.clip == codes
    grid = area.grid
    return np.allclose(grid.box, box, rtol=0, atol=max(grid.cell_width, grid.cell_height))


def _listed(values: Any) -> list[Any]:
    if values is None:
        return []
    return [values] if isinstance(values, str) or not np.iterable(values) else list(values)
