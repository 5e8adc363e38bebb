"""How fast a label spreads at a place: the change in its log odds over one year.

The smooth surface is drawn in both years together, for their errors are nearly the same and cancel.
As in prediction, all places share their random numbers.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from haplofield.arguments.checks import choose_seed, choose_threads
from haplofield.genetics.labels import Label, membership
from haplofield.model.infections import carriers, rate_of
from haplofield.model.model import Array
from haplofield.posterior.draws import Posterior
from haplofield.posterior.joint import Sites, joint_sums, plan_draws
from haplofield.posterior.prediction import summarize

# Each column, and the summary that it holds.
CHANGES = {
    "yearly_change": "median",
    "yearly_change_lower": "lower",
    "yearly_change_upper": "upper",
}
MOST_DRAWS = 1000

VALUES_IN_A_CHUNK = 1 << 22


def yearly_changes(
    posterior: Posterior,
    places: pd.DataFrame,
    labels: Sequence[Label],
    level: float,
    *,
    draws: int,
    seed: int | None = None,
    threads: int | None = None,
) -> Array:
    """(place, label, CHANGES), from one year before each place's. Its covariates are held."""
    draws, threads = min(draws, MOST_DRAWS), choose_threads(threads)
    seed = posterior.settings["seed"] if seed is None else choose_seed(seed)
    result = np.empty((len(places), len(labels), len(CHANGES)))
    size = max(VALUES_IN_A_CHUNK // (4 * len(labels) * draws), 1)
    years = places["year"].to_numpy(np.float64)
    for year in np.unique(years):
        chosen = np.flatnonzero(years == year)
        for rows in np.split(chosen, range(size, len(chosen), size)):
            found = _draws(posterior, places.iloc[rows], year, labels, draws, seed, threads)
            summary = summarize(found, level)
            result[rows] = np.stack([summary[name] for name in CHANGES.values()], axis=-1)
    return result


def _draws(
    posterior: Posterior,
    places: pd.DataFrame,
    year: float,
    labels: Sequence[Label],
    draws: int,
    seed: int,
    threads: int,
) -> Array:
    """(place, label, draw)."""
    model, count, years = posterior.model, len(places), [year - 1, year]
    lat, lon = (places[name].to_numpy(np.float64) for name in ("lat", "lon"))
    sites = Sites(lat, lon, np.arange(count, dtype=np.int32), np.ones(count))
    design = np.stack([model.design_at(places.assign(year=one)) for one in years], axis=1)
    members = membership(labels, model.pools.markers)
    sides = np.vstack([members, ~members])  # 1 − p by subtraction would lose its digits
    plan = plan_draws(
        posterior, sites, years, design, sides, draws=draws, seed=seed, apart=True, threads=threads
    )
    of_parasites = posterior.of_frequencies()  # only their shares of the two sides add up to 1
    parts = [joint_sums(of_parasites, plan, task, threads) for task in plan.tasks(threads)]
    p, q = np.split(np.concatenate(parts, axis=-1), 2, axis=2)
    if model.infections.polyclonal and not posterior.frequency:
        parameters = posterior.particles.clone_parameters[plan.chosen]
        logs = model.infections.log_rates(parameters, design.reshape(2 * count, -1), 0)
        p, q = carriers(p, q, rate_of(logs.T).reshape(count, 2, 1, -1))
    tiny = np.finfo(np.float64).tiny
    before, after = np.moveaxis(np.log(p.clip(min=tiny)) - np.log(q.clip(min=tiny)), 1, 0)
    return after - before
