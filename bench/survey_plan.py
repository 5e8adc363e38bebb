"""Do the planned surveys leave fewer people on the wrong side of the threshold?

    python bench/survey_plan.py --studies 200

Each study has 64 districts of unequal population, and 30 earlier surveys in a few of them. The
truth comes from a process of its own, not from the model. Six new surveys are chosen in each of
three ways. Their counts are drawn and the model is fitted again. Each district is then put on its
likelier side, and compared with the truth.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.transform import from_origin
from results import print_row
from scipy.spatial.distance import cdist
from scipy.special import expit, logit
from shapely.geometry import mapping

import haplofield as hf

LABEL, YEAR, THRESHOLD, SURVEYS, SAMPLES = "k13 561H", 2024, 0.05, 6, 100
SIDE, DEGREES, WEST, NORTH = 8, 0.5, 30, 2
RANGE, SPREAD, SCATTER = 2.5, 1.3, 0.3  # degrees; log odds between districts, and between surveys
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
LAT, LON = NORTH - (ROW + 0.5) * DEGREES, WEST + (COLUMN + 0.5) * DEGREES
OUTLINES = shapely.buffer(shapely.points(LON, LAT), DEGREES / 2, cap_style="square")
DISTRICTS = {
    "type": "FeatureCollection",
    "features": [
        {"properties": {"name": f"d{i}", "country": "Uganda"}, "geometry": mapping(outline)}
        for i, outline in enumerate(OUTLINES)
    ],
}
PLAN = "Value of information"


def write_people(people: np.ndarray, path: Path) -> None:
    where = {"crs": "EPSG:4326", "transform": from_origin(WEST, NORTH, DEGREES, DEGREES)}
    with rasterio.open(
        path, "w", height=SIDE, width=SIDE, count=1, dtype="float64", **where
    ) as file:
        file.write(people.reshape(SIDE, SIDE), 1)


def study(seed: int, raster: Path) -> dict[str, float]:
    """The share of people on the wrong side, after each choice of surveys."""
    rng = np.random.default_rng(seed)
    centres = np.column_stack([LAT, LON])
    root = np.linalg.cholesky(np.exp(-cdist(centres, centres) / RANGE))
    level, slope, crowding = rng.normal(size=(3, SIDE**2)) @ root.T
    level, slope = logit(THRESHOLD) + SPREAD * level, 0.2 + 0.1 * slope
    people = np.exp(0.7 * crowding + 0.7 * rng.normal(size=SIDE**2))
    write_people(people, raster)

    def survey(districts: np.ndarray, years: np.ndarray | int, name: str) -> pd.DataFrame:
        odds = level[districts] + slope[districts] * (years - YEAR)
        present = rng.binomial(SAMPLES, expit(rng.normal(odds, SCATTER)))
        sites = {"lat": LAT[districts], "lon": LON[districts], "year": years}
        table = pd.DataFrame(sites | {"mutation": LABEL, "present": present, "tested": SAMPLES})
        return table.assign(pool=[f"{name}{i}" for i in table.index])

    def answer(table: pd.DataFrame) -> hf.Areas:
        work = {"threads": 1, "progress": False}
        effort = {"particles": 8, "replicates": 2, "evidence": False, "seed": seed}
        fit = hf.fit(hf.read_pools(table, "k13:R561H"), model="surveillance", **effort, **work)
        asked = {"years": YEAR, "thresholds": THRESHOLD, "history": "none", "points": 1}
        plan = {"new_surveys": SURVEYS, "survey_size": SAMPLES}
        return hf.areas(fit, DISTRICTS, weights=raster, **asked, **plan, **work)

    def wrong(found: hf.Areas) -> float:
        called = found.table["above_5"].to_numpy()[: SIDE**2] > 0.5
        return float(np.average(called != (expit(level) > THRESHOLD), weights=people))

    sentinels = rng.choice(SIDE**2, 12, replace=False)
    past = survey(rng.choice(sentinels, 30), YEAR - rng.integers(1, 7, 30), "old")
    possible = survey(np.arange(SIDE**2), YEAR, "new")
    before = answer(past)
    # `in_doubt` is the order of `survey_rank`, and goes on where fewer than six have a rank.
    choices = {
        "At random": rng.choice(SIDE**2, SURVEYS, replace=False),
        "By `survey_rank`": before.table["in_doubt"][: SIDE**2].nlargest(SURVEYS).index,
        PLAN: before.survey_plan["id"].to_numpy(int) - 1,
    }
    after = {name: answer(pd.concat([past, possible.iloc[x]])) for name, x in choices.items()}
    return {name: wrong(found) for name, found in {"No new survey": before, **after}.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200)
    studies = parser.parse_args().studies
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(study(seed, Path(folder, "people.tif")) for seed in range(studies))
    print_row("Choice", "People on the wrong side", "Points above the plan", "Standard error")
    print_row("---", *["--:"] * 3)
    for name, shares in table.items():
        more = 100 * (shares - table[PLAN])
        print_row(name, f"{shares.mean():.1%}", f"{more.mean():.1f}", f"{more.sem():.1f}")


if __name__ == "__main__":
    main()
