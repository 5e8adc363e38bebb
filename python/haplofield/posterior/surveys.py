"""The haplotypes in each survey that was fitted, and the counts that look wrong."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from haplofield.arguments import defaults
from haplofield.arguments.checks import choose_threads, number_between
from haplofield.errors import DataWarning
from haplofield.genetics.labels import Label, haplotype_label, membership
from haplofield.model.model import Array
from haplofield.posterior.cautions import UNTOLD_CLONES, clones_rest_on_prior, warn_if_unconverged
from haplofield.posterior.doubt import DOUBTFUL, FITTED, count_table, doubts
from haplofield.posterior.draws import Posterior
from haplofield.posterior.measure import FREQUENCY, MEASURE
from haplofield.posterior.pool_clones import pool_clones
from haplofield.posterior.prediction import SUMMARIES, choose_haplotypes, summarize
from haplofield.posterior.raking import sample_shares
from haplofield.posterior.reported import Reported
from haplofield.storage.files import PathLike, write_csv
from haplofield.storage.outputs import output_folder
from haplofield.storage.rounding import rounded

FILES = HAPLOTYPES, COUNTS = "haplotypes.csv", "counts.csv"
CLONES = {"mean_clones": "mean", "mean_clones_lower": "lower", "mean_clones_upper": "upper"}
# The most that a pool's unlisted haplotypes hold together, of its prevalence and of its samples.
UNLISTED_PREVALENCE, UNLISTED_IN_SAMPLE = 0.005, 0.001
_MOST_DRAWS = 2000
_LEAST_LOGIT = -80  # below the largest, so that no prevalence is zero in single precision


@dataclass(frozen=True, eq=False, repr=False)
class Surveys:
    """What a fit says of its own surveys. Made by `Fit.surveys`.

    `haplotypes` has a row for each pool and haplotype: the prevalence in the population that the
    pool came from (mean, median, lower, upper), and `in_sample`, the expected share among the
    pool's own samples. `counts` has each count with its fitted prevalence and `p_wrong`, the
    probability that it is wrong. The most doubtful come first.

    After a fit with `clones`, `haplotypes` gives frequencies among parasites, and the pool's
    `mean_clones` with its `_lower` and `_upper`. `in_sample` is then blank.
    """

    haplotypes: pd.DataFrame
    counts: pd.DataFrame

    @property
    def doubtful(self) -> pd.DataFrame:
        """The counts that are more probably wrong than right."""
        return self.counts[self.counts["p_wrong"] > DOUBTFUL]

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write haplotypes.csv and counts.csv, and return their paths. `overwrite` replaces files
        of other origin too."""
        with output_folder(folder, FILES, overwrite=overwrite) as output:
            # in_sample keeps enough digits to give the counts back.
            decimals = {"in_sample": 6} | dict.fromkeys(CLONES, 3)
            haplotypes = rounded(self.haplotypes, SUMMARIES).round(decimals)
            write_csv(haplotypes, output.stage / HAPLOTYPES)
            write_csv(rounded(self.counts, [*FITTED, "p_wrong"]), output.stage / COUNTS)
        return [output.folder / name for name in FILES]

    def __repr__(self) -> str:
        size = f"{self.counts['pool'].nunique():,} pools, {len(self.counts):,} counts"
        return f"<Surveys: {size}, {len(self.doubtful):,} doubtful>"


def survey_tables(
    posterior: Posterior,
    haplotypes: str | Sequence[str] | None = None,
    *,
    level: float = defaults.LEVEL,
    threads: int | None = None,
) -> Surveys:
    """Both tables. Without `haplotypes`, a pool lists the full ones that are not negligible."""
    number_between("level", level, 0, 1)
    pools = posterior.model.pools
    asked = None if haplotypes is None else choose_haplotypes(posterior, haplotypes)
    p_wrong = doubts(posterior, choose_threads(threads))

    parts = list(_pool_rows(posterior, asked, p_wrong, level))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    pool = np.repeat(np.arange(len(pools)), [len(part["mean"]) for part in parts])
    distinct, row_label = np.unique(columns["label"], return_inverse=True)
    labels = asked or [haplotype_label(h, pools.markers) for h in distinct.tolist()]
    reported = Reported(pools)
    table = pd.DataFrame(
        {
            "pool": pools.sites["pool"].to_numpy()[pool],
            "mutation": np.array([label.text for label in labels], dtype=object)[row_label],
            **{name: columns[name].clip(0, 1) for name in SUMMARIES},
            "in_sample": columns["in_sample"].clip(0, 1),
            "rests_on_prior": np.array(list(map(reported.rests_on_prior, labels)))[row_label],
            "doubtful_count": np.isin(pool, pools.row_pool[p_wrong > DOUBTFUL]),
            "contradictory": columns["contradictory"],
            "unconverged": not posterior.diagnostics.converged,
        }
    )
    untold = clones_rest_on_prior(posterior.model)
    if posterior.model.infections.polyclonal:
        clones = summarize(pool_clones(posterior), level)
        table["rests_on_prior"] |= untold
        table = table.assign(in_sample=np.nan, **{MEASURE: FREQUENCY})
        table = table.assign(**{name: clones[which][pool] for name, which in CLONES.items()})
    warn_if_unconverged(posterior, stacklevel=4)
    messages = [reported.caution(labels), _contradictions(table), UNTOLD_CLONES * untold]
    for message in filter(None, messages):
        warnings.warn(message, DataWarning, stacklevel=3)
    return Surveys(table, count_table(posterior, level=level, p_wrong=p_wrong))


def _pool_rows(
    posterior: Posterior, asked: Sequence[Label] | None, p_wrong: Array, level: float
) -> Iterator[dict[str, np.ndarray]]:
    """Each pool's columns. `label` is a place in `asked`, or else in the list of haplotypes."""
    model, pools = posterior.model, posterior.model.pools
    counted = membership(pools.labels, pools.markers)
    wanted = None if asked is None else membership(asked, pools.markers).astype(np.float32)
    bounds = np.searchsorted(pools.row_pool, np.arange(len(pools) + 1))
    for pool, p in enumerate(_prevalences(posterior)):
        rows = slice(bounds[pool], bounds[pool + 1])
        members, tested = counted[pools.row_label[rows]], model.tested[rows]
        if model.infections.polyclonal:  # its samples have no one haplotype to rake
            shares, clash = p.mean(axis=1, dtype=np.float64), False
        else:
            shares, clash = sample_shares(members, model.present[rows], tested, p, p_wrong[rows])
        if wanted is None:
            label = _listed(p.mean(axis=1), shares, tested.max())
            p, shares = p[label], shares[label]
        else:
            label, p, shares = np.arange(len(wanted)), wanted @ p, wanted @ shares
        found = {"label": label, "in_sample": shares, "contradictory": np.full(len(label), clash)}
        yield found | summarize(p.astype(np.float64), level)


def _prevalences(posterior: Posterior) -> Iterator[NDArray[np.float32]]:
    """Each pool's (haplotype, draw). Single precision halves the work at many haplotypes."""
    model, particles = posterior.model, posterior.particles
    draws = slice(None, None, -(-len(particles) // _MOST_DRAWS))
    contrasts = model.basis.matrix().astype(np.float32)
    for pool, design in enumerate(model.design):
        g = particles.coefficients[draws] @ design + particles.f[draws, :, pool]
        odds = contrasts @ g.T.astype(np.float32)
        odds -= odds.max(axis=0)
        np.exp(odds.clip(_LEAST_LOGIT, out=odds), out=odds)
        odds /= odds.sum(axis=0)
        yield odds


def _listed(mean: NDArray[np.floating], shares: Array, samples: float) -> NDArray[np.intp]:
    """The haplotypes that are not negligible, the most common among the samples first."""
    listed = shares * samples >= 0.5
    for values, unlisted in ((mean, UNLISTED_PREVALENCE), (shares, UNLISTED_IN_SAMPLE)):
        rarest_first = np.argsort(values)
        listed[rarest_first[values[rarest_first].cumsum() > unlisted]] = True
    found = np.flatnonzero(listed)
    return found[np.lexsort((-mean[found], -shares[found]))]


def _contradictions(table: pd.DataFrame) -> str | None:
    ids = table.loc[table["contradictory"], "pool"].unique()
    if not len(ids):
        return None
    more = f" and of {len(ids) - 1:,} more" if len(ids) > 1 else ""
    return (
        f"the counts of pool {ids[0]!r}{more} contradict each other (marked contradictory); "
        "in_sample agrees with the nearest counts that are possible"
    )
