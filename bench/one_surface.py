"""Do points, areas and seeds give one answer? For k13 validated in one country, on real data.

    python bench/one_surface.py FIT.nc [--country Uganda --neighbours Kenya Rwanda]

The dense Gaussian process that it compares with is the slow model of the tests.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import shapely
from results import ROOT, print_row
from scipy.special import logit, softmax

import haplofield as hf
from haplofield.area import survey_plan
from haplofield.fitting.result import posterior_of
from haplofield.genetics.labels import membership, parse_label

sys.path.insert(0, str(ROOT / "tests" / "python"))
from support import slow_model

LABEL, YEARS = "k13 validated", [2022, 2026]


def areas_of(fit: hf.Fit, features: list[Any], **options: Any) -> pd.DataFrame:
    areas = {"type": "FeatureCollection", "features": features}
    asked = {"years": YEARS, "history": "none", "thresholds": 0.05, "progress": False} | options
    table = hf.areas(fit, areas, LABEL, **asked).table
    return table[table["kind"] == "area"].set_index(["area", "country", "year"], drop=False)


def tiny_areas(fit: hf.Fit, places: pd.DataFrame) -> float:
    centres = places.drop_duplicates(["lat", "lon"])
    boxes = shapely.buffer(shapely.points(centres[["lon", "lat"]]), 0.002, cap_style="square")
    features = [
        {"properties": {"name": f"a{i:04d}"}, "geometry": shapely.geometry.mapping(box)}
        for i, box in enumerate(boxes)
    ]
    means = areas_of(fit, features, draws=2000, seed=1).sort_index()["mean"].to_numpy()
    return np.abs(means - fit.predict(places, LABEL, smooth=True, draws=2000)["mean"]).max()


def largest_step(fit: hf.Fit, places: pd.DataFrame) -> float:
    """Along five lines from south to north, and five from west to east."""
    steps = []
    for along, across in (("lat", "lon"), ("lon", "lat")):
        line = np.arange(places[along].min(), places[along].max(), 0.01)
        for where in places[across].quantile([0.1, 0.3, 0.5, 0.7, 0.9]):
            for year in YEARS:
                at = pd.DataFrame({along: line, across: where, "year": year})
                steps.append(fit.predict(at, LABEL, smooth=True)["mean"].diff().abs().max())
    return max(steps)


def against_dense(fit: hf.Fit, places: pd.DataFrame, repeats: int = 8) -> float:
    """The gap between medians of the log odds, in posterior standard deviations."""
    model, particles = posterior_of(fit).model, posterior_of(fit).particles
    pools, at = slow_model.points(model), places[["lat", "lon", "year"]].to_numpy()
    markers, design = model.pools.markers, model.design_at(places)
    (members,) = membership([parse_label(LABEL, markers)], markers)
    rng, draws = np.random.default_rng(1), []
    for eta, f, coefficients in zip(
        particles.eta, particles.f, particles.coefficients, strict=True
    ):
        among = slow_model.smooth_kernel(model, eta[0], pools, pools)
        between = slow_model.smooth_kernel(model, eta[0], pools, at)
        weights = np.linalg.solve(among + eta[0, 1] ** 2 * np.eye(len(pools)), between)
        variance = slow_model.smooth_kernel(model, eta[0], at, at).diagonal()
        sd = np.outer(eta[:, 0] / eta[0, 0], np.sqrt(variance - (weights * between).sum(axis=0)))
        fields = f @ weights + coefficients @ design.T + sd * rng.normal(size=(repeats, *sd.shape))
        draws.extend(softmax(model.basis.matrix() @ fields, axis=1)[:, members].sum(axis=1))
    dense, ours = logit(draws), fit.predict(places, LABEL, smooth=True, draws=4000)["median"]
    return np.sqrt(np.mean(((logit(ours) - np.median(dense, axis=0)) / dense.std(axis=0)) ** 2))


def plan_under_another_seed(fit: hf.Fit, features: list[Any], weights: Path) -> float:
    """The least share of a seed's own value that the other seed's ten surveys reach."""
    doubts = []
    for seed in (1, 2):
        with patch.object(survey_plan, "Doubts", wraps=survey_plan.Doubts) as made:
            areas_of(fit, features, weights=weights, seed=seed)
        doubts.append([call.args for call in made.call_args_list])

    def value(given: Any, weights_of_chosen: np.ndarray) -> float:
        state = survey_plan.Doubts(*given)
        before = state.total
        for weight in weights_of_chosen:  # an area is known by its weight
            state.add_survey(100, int(np.flatnonzero(given[1] == weight)[0]))
        return before - state.total

    shares = []
    for pair in zip(*doubts, strict=True):
        plans = [x[1][survey_plan.choose(survey_plan.Doubts(*x), 10, 100)] for x in pair]
        shares += [value(pair[i], plans[1 - i]) / value(pair[i], plans[i]) for i in (0, 1)]
    return min(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fit")
    parser.add_argument("--country", default="Uganda")
    parser.add_argument("--neighbours", nargs="+", default=["Kenya", "Rwanda", "South Sudan"])
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    fit, weights = hf.load(given.fit), given.shared / "data" / "africa_population_2020.tif"
    features = json.loads((given.shared / "data" / "africa_admin1.geojson").read_bytes())[
        "features"
    ]
    own, others = (
        [x for x in features if x["properties"]["admin"] in countries]
        for countries in ([given.country], given.neighbours)
    )
    centres = [shapely.geometry.shape(x["geometry"]).representative_point() for x in own]
    rows = [(point.y, point.x, year) for point in centres for year in YEARS]
    places = pd.DataFrame(rows, columns=["lat", "lon", "year"])

    print("| Check | Result |\n|---|--:|")
    print_row("A tiny area's mean against its centre's, at most", f"{tiny_areas(fit, places):.3f}")
    print_row("Step in the mean over 0.01°, at most", f"{largest_step(fit, places):.3f}")
    print_row("Medians against the dense process, in sd", f"{against_dense(fit, places):.3f}")
    alone, among = (
        areas_of(fit, x, weights=weights, draws=3000, seed=1) for x in (own, others + own)
    )
    gap = (alone["above_5"] - among["above_5"]).abs().max()
    print_row("`above_5` with and without other areas, at most", f"{gap:.3f}")
    share = plan_under_another_seed(fit, own, weights)
    print_row("Value of another seed's ten surveys, at least", f"{share:.1%}")


if __name__ == "__main__":
    main()
