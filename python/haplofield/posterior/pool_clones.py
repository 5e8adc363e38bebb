"""Each pool's mean number of clones, with an interval that allows for its shared samples.

The likelihood takes a pool's counts to be independent. But they see the same samples, and a sample
that is mixed at one locus is often mixed at the next. So the counts' estimate of log λ varies more
than the likelihood says, by a design effect D. If the posterior follows a share B of that estimate,
and the prior for the rest, then its variance is too small by the factor 1 + B (D − 1).
"""

import numpy as np
from scipy.special import softmax

from haplofield.model.infections import Array, mean_clones, rate_of
from haplofield.model.readings import UNTOLD, Mask
from haplofield.posterior.draws import Posterior


def typical_clones(posterior: Posterior) -> Array:
    """(draw,): the mean number of clones in a pool of the common log λ, at the mean covariates."""
    particles, learned = posterior.particles, posterior.model.infections.learned
    return mean_clones((particles.clone_parameters if learned else particles.log_rate)[:, 0])


def pool_clones(posterior: Posterior) -> Array:
    """(pool, draw): the mean number of clones in an infection."""
    model, particles = posterior.model, posterior.particles
    log_rate, parameters = particles.log_rate, particles.clone_parameters
    if not model.infections.learned:
        return mean_clones(log_rate.T)
    centre = log_rate.mean(axis=0)
    own = log_rate - model.infections.log_rates(parameters, model.design, 0)
    followed = (1 - own.var(axis=0) / np.exp(2 * parameters[:, -1]).mean()).clip(min=0)
    wider = np.sqrt(1 + followed * (_design_effects(posterior, rate_of(centre)) - 1))
    return mean_clones((centre + wider * (log_rate - centre)).T)


def _design_effects(posterior: Posterior, rates: Array) -> Array:
    """(pool,). A count's information on λ is taken to grow with its mixed samples."""
    model, particles = posterior.model, posterior.particles
    g = particles.coefficients.mean(axis=0) @ model.design.T + particles.f.mean(axis=0)
    contrasts, effects = model.basis.matrix(), np.ones(len(rates))
    told = np.flatnonzero(model.readings.mixed != UNTOLD)
    pools, starts = np.unique(model.row_pool[told], return_index=True)
    for pool, rows in zip(pools, np.split(told, starts)[1:], strict=True):
        members, frequencies = (
            model.membership[model.row_label[rows]],
            softmax(contrasts @ g[:, pool]),
        )
        root = np.sqrt(model.readings.mixed[rows] + 0.5)
        weighted = model.weights[rows] * root
        correlations = mixed_correlations(members, frequencies, rates[pool])
        effects[pool] = max(1.0, float(weighted @ correlations @ weighted / (weighted @ root)))
    return effects


def mixed_correlations(members: Mask, frequencies: Array, rate: float) -> Array:
    """(label, label): between a sample's being mixed for one label, and for another."""
    sides = members, ~members
    # A sample is mixed for neither if its clones all lie in one of the four cells of the two.
    cells = [(one * frequencies) @ other.T for one in sides for other in sides]
    neither = np.expm1(rate * np.array(cells)).sum(axis=0) / np.expm1(rate)
    covariance = neither - np.outer(neither.diagonal(), neither.diagonal())
    spread = np.sqrt(covariance.diagonal().clip(min=1e-12))
    return np.asarray(covariance / np.outer(spread, spread))
