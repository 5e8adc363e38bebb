"""What a fit expects of some pools' counts, from predictions at their places."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from haplofield.data.pools import Pools
from haplofield.genetics.haplotypes import haplotype_list
from haplofield.genetics.labels import membership
from haplofield.model.infections import rate_of
from haplofield.model.model import Array
from haplofield.model.readings import NO_PANEL, Readings, readings_of
from haplofield.posterior.draws import Posterior
from haplofield.posterior.prediction import prevalence_draws


class Expected(NamedTuple):
    """Of one pool."""

    pool: int
    rows: slice  # its counts
    share: Array  # (count, draw): the probability that a sample is counted
    rest: Array  # one less that
    kappa: Array | None  # (draw,), or None under the binomial likelihood
    wrong: Array  # (draw,)


def expected_counts(posterior: Posterior, pools: Pools, **options: Any) -> Iterator[Expected]:
    """For each pool, in no order. The options are those of `prevalence_draws`."""
    model, haplotypes = posterior.model, haplotype_list(pools.markers)
    polyclonal = model.infections.polyclonal
    readings = readings_of(pools) if polyclonal else Readings.of_one_clone(len(pools.table))
    classes = [panel.labels(haplotypes) for panel in readings.panels]
    labels = list(dict.fromkeys([*pools.labels, *(label for some in classes for label in some)]))
    position_of = {label: at for at, label in enumerate(labels)}
    columns = [[position_of[label] for label in some] for some in classes]
    members = membership(pools.labels, pools.markers)
    bounds = np.searchsorted(pools.row_pool, np.arange(len(pools) + 1))
    places = pool_places(pools, model.covariates)
    for chunk, draws in prevalence_draws(posterior.of_frequencies(), places, labels, **options):
        kappa = draws.kappa if model.overdispersed else None
        for position, pool in enumerate(chunk):
            rows = slice(bounds[pool], bounds[pool + 1])
            p, q = (x[position, pools.row_label[rows]] for x in draws[:2])
            if draws.log_rate is not None:
                rate = rate_of(draws.log_rate[position])
                for i, row in enumerate(range(rows.start, rows.stop)):
                    if (at := readings.panel[row]) == NO_PANEL:
                        p[i], q[i] = readings.of_label(row, p[i], q[i], rate)
                    else:
                        frequencies = draws.prevalence[position, columns[at]]
                        label = members[pools.row_label[row]]
                        p[i], q[i] = readings.panels[at].shares(label, frequencies, rate)
            yield Expected(int(pool), rows, p, q, kappa, draws.wrong)


def pool_places(pools: Pools, covariates: Sequence[str]) -> pd.DataFrame:
    """The pools as places to predict at: lat, lon, year and the covariates."""
    values = dict(zip(covariates, pools.covariates(covariates).T, strict=True))
    return pools.sites[["lat", "lon", "year"]].assign(**values)
