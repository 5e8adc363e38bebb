"""Each count beside its fitted prevalence, and the probability that the count is wrong.

A wrong count is one that has nothing to do with the truth: uniform on 0 to n. A model that allows
for such counts gives each one's posterior probability. Any other model bends to fit them, so there
the same question is put to a prediction of the pool from the other pools.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from haplofield.arguments import defaults
from haplofield.data.places import make_way
from haplofield.model.model import Array
from haplofield.model.prevalence import wrong_probabilities
from haplofield.posterior.count_scores import log_scores
from haplofield.posterior.draws import Posterior
from haplofield.posterior.expected import expected_counts
from haplofield.posterior.measure import COUNTED, MEASURE
from haplofield.posterior.prediction import fitted_draws, summarize

DOUBTFUL = 0.5  # a count whose p_wrong is above this
ASSUMED_SHARE = 0.01  # of wrong counts, where the model did not learn it
FITTED = {"fitted": "median", "fitted_lower": "lower", "fitted_upper": "upper"}
_DRAWS = 2000


def count_table(
    posterior: Posterior,
    *,
    level: float = defaults.LEVEL,
    threads: int | None = None,
    p_wrong: Array | None = None,
) -> pd.DataFrame:
    """The tidy table with the fitted prevalence and `p_wrong`, the most doubtful count first."""
    summary = summarize(fitted_draws(posterior), level)
    added = {name: summary[statistic] for name, statistic in FITTED.items()}
    added["p_wrong"] = doubts(posterior, threads) if p_wrong is None else p_wrong
    if posterior.model.infections.polyclonal:
        added[MEASURE] = np.full(len(summary["mean"]), COUNTED)
    table = make_way(posterior.model.pools.table, added).assign(**added)
    return table.sort_values("p_wrong", ascending=False, kind="stable", ignore_index=True)


def doubts(posterior: Posterior, threads: int | None = None) -> Array:
    """(count,): the probability that each count is wrong."""
    model = posterior.model
    if model.options.wrong_counts:
        return wrong_probabilities(model, posterior.particles)
    own, log_score = np.arange(len(model.pools)), np.empty(len(model.present))
    for _, rows, p, q, kappa, _ in expected_counts(
        posterior, model.pools, draws=_DRAWS, threads=threads, without=own
    ):
        log_score[rows] = log_scores(model.present[rows], model.tested[rows], p, q, kappa)
    return expit(logit(ASSUMED_SHARE) - np.log1p(model.tested) - log_score)
