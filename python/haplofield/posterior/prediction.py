"""Draws of prevalence from a fit, at new places and in the pools that it was fitted to.

The normal variates behind the draws depend on the seed alone, and every place uses the same ones.
Each place still gets its exact predictive distribution, but maps have no Monte Carlo speckle, and
neither the order of places nor their split into tiles can change a result. The price is that the
draws at two places are not a joint draw: never sum or compare them across places.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_seed, choose_threads, number_between, whole_number
from haplofield.errors import InputError
from haplofield.genetics.labels import Label, format_label, membership, parse_label
from haplofield.machine.native import core
from haplofield.model.neighbors import Points
from haplofield.model.prevalence import count_prevalences
from haplofield.posterior.draws import Posterior
from haplofield.posterior.surface import sharing_order

Array = NDArray[np.float64]

MOST_DRAWS = 1_000_000
SUMMARIES = ("mean", "median", "lower", "upper")

PLACES_IN_A_BATCH = 1 << 16  # that are searched and grouped by their neighbours together
VALUES_IN_A_CHUNK = 1 << 21
NANOSECONDS_IN_A_CHUNK = 5e8  # roughly, so that Ctrl-C is answered soon


class Draws(NamedTuple):
    prevalence: Array  # (place, haplotype, draw)
    complement: Array  # the same shape: 1 − prevalence, summed over the other haplotypes
    kappa: Array  # (draw,); it means nothing under the binomial likelihood
    wrong: Array  # (draw,): the share of wrong counts
    log_rate: Array | None = None  # (place, draw): log λ, beside frequencies of several clones


def choose_haplotypes(posterior: Posterior, labels: str | Sequence[str] | None) -> list[Label]:
    """The haplotypes that labels name. None means those in the data, the simplest first."""
    if labels is None:
        return list(posterior.model.pools.labels)
    labels = [labels] if isinstance(labels, str) else list(labels)
    if not labels:
        raise InputError("no haplotype is given")
    return list(
        dict.fromkeys(parse_label(label, posterior.model.pools.markers) for label in labels)
    )


def prevalence_draws(
    posterior: Posterior,
    places: pd.DataFrame,
    haplotypes: Sequence[Label],
    *,
    draws: int = defaults.DRAWS,
    smooth: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    without: NDArray[np.integer] | None = None,
) -> Iterator[tuple[NDArray[np.intp], Draws]]:
    """Yield row positions in `places` and their draws, in chunks of bounded size and in no order.

    `places` has checked columns lat, lon, year and the covariates. The seed defaults to the fit's.
    `without` gives, for each place, one pool that it must not be conditioned on. The draws are
    frequencies if the posterior's `measure` says so.
    """
    model, particles, surface = posterior.model, posterior.particles, posterior.surface
    draws = whole_number("draws", draws, least=1, most=MOST_DRAWS)
    threads = choose_threads(threads)
    rng = np.random.default_rng(posterior.settings["seed"] if seed is None else choose_seed(seed))
    chosen = np.resize(_choose_particles(len(particles), draws, rng), draws).astype(np.int32)
    noise = _stratified_normals(draws, model.basis.fields, rng)
    order = surface.order(chosen)
    chosen, noise = chosen[order], noise[order]
    kappa, wrong = particles.kappa[chosen], particles.wrong[chosen]
    rate_noise = np.zeros(draws) if smooth else _stratified_normals(draws, 1, rng)[:, 0]
    labels = membership(haplotypes, model.pools.markers)

    cost = (30 if surface.blends else 300) * model.basis.fields + model.basis.haplotypes * (
        10 + len(labels)
    )
    size = min(VALUES_IN_A_CHUNK / max(len(labels), 1), NANOSECONDS_IN_A_CHUNK * threads / cost)
    chunk = max(1, int(size / draws))

    for start in range(0, len(places), PLACES_IN_A_BATCH):
        batch = places.iloc[start : start + PLACES_IN_A_BATCH]
        points, design = batch[list(Points._fields)].to_numpy(np.float64), model.design_at(batch)
        banned = None if without is None else without[start : start + len(batch)]
        rule = surface.rule(points, threads, banned)
        for rows in np.split(sharing_order(points, rule), range(chunk, len(batch), chunk)):
            own = rule[rows] if isinstance(rule, np.ndarray) else rule
            request = surface.request(points[rows], design[rows], own, labels, chosen)
            request = request._replace(frequency=posterior.frequency, rate_noise=rate_noise)
            found = core.predict(posterior.native, particles, request, noise, bool(smooth), threads)
            log_rate = None
            if posterior.frequency and model.infections.polyclonal:
                parameters = particles.clone_parameters[chosen]
                log_rate = model.infections.log_rates(
                    parameters, design[rows], rate_noise[:, None]
                ).T
            yield start + rows, Draws(found[0], found[1], kappa, wrong, log_rate)


def fitted_draws(posterior: Posterior, *, draws: int = 1000) -> Array:
    """(row of `posterior.model.pools.table`, draw): the share of samples that each count expects.

    There are no more draws than the posterior has.
    """
    held = len(posterior.particles)
    return count_prevalences(
        posterior.model, posterior.particles.take(_evenly(held, min(draws, held)))
    )


def summarize(draws: Array, level: float = defaults.LEVEL) -> dict[str, Array]:
    """The mean, the median and the ends of the central interval, over the last axis."""
    tail = (1 - number_between("level", level, 0, 1)) / 2
    ordered = np.sort(draws, axis=-1)  # several times faster than np.quantile's selection
    last = draws.shape[-1] - 1
    summary = {"mean": draws.mean(axis=-1)}
    for name, probability in (("median", 0.5), ("lower", tail), ("upper", 1 - tail)):
        below, fraction = divmod(probability * last, 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, last)]
        summary[name] = low + fraction * (high - low)
    return summary


def prediction_table(
    posterior: Posterior,
    places: pd.DataFrame,
    haplotypes: Sequence[Label],
    chunks: Iterator[tuple[NDArray[np.intp], Draws]],
    level: float,
) -> pd.DataFrame:
    """One row for each place and haplotype: the place's columns, its label and the summaries."""
    summaries = {name: np.empty((len(places), len(haplotypes))) for name in SUMMARIES}
    for rows, found in chunks:
        for name, values in summarize(found.prevalence, level).items():
            summaries[name][rows] = values
    table = places.iloc[np.repeat(np.arange(len(places)), len(haplotypes))].reset_index(drop=True)
    for name in {"mutation", *SUMMARIES}.intersection(places.columns):
        free = f"{name}_input"
        while free in table.columns:
            free += "_input"
        table = table.rename(columns={name: free})
    labels = [format_label(haplotype, posterior.model.pools.markers) for haplotype in haplotypes]
    columns = {name: values.ravel() for name, values in summaries.items()}
    return table.assign(mutation=labels * len(places), **columns)


def _choose_particles(held: int, draws: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Where there are too few, each will serve several draws."""
    return _evenly(held, draws) if draws <= held else rng.permutation(held)


def _evenly(held: int, wanted: int) -> NDArray[np.intp]:
    return (2 * np.arange(wanted) + 1) * held // (2 * wanted)


def _stratified_normals(draws: int, fields: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube: each row is exactly standard normal, and quantiles settle sooner."""
    from scipy.special import ndtri

    strata = rng.permuted(np.tile(np.arange(draws)[:, None], fields), axis=0)
    return ndtri(((strata + rng.random(strata.shape)) / draws).clip(1e-16, 1 - 1e-16))
