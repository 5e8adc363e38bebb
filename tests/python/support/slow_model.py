"""The model in plain NumPy, one pool and one field at a time, to hold the C++ core to.

It is written to be read beside docs/model.md, and shares no arithmetic with the package.
"""

import numpy as np
from scipy import stats
from scipy.special import softmax


def degrees_apart(a, b):
    """Great-circle distances between rows of (lat, lon, ...): an array (len(a), len(b))."""
    (lat_a, lon_a), (lat_b, lon_b) = np.radians(a[:, :2]).T[:, :, None], np.radians(b[:, :2]).T
    haversine = np.sin((lat_a - lat_b) / 2) ** 2
    haversine += np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
    return np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def scaled_distances(a, b, space_scale, time_scale):
    """d/S and (Δt/T)² between rows of (lat, lon, year)."""
    return degrees_apart(a, b) / space_scale, ((a[:, 2:] - b[:, 2]) / time_scale) ** 2


def nearest(place, candidates, k, space_scale, time_scale):
    """The k nearest candidates. Distances equal to 10 decimals go to the earlier one."""
    space, time = scaled_distances(place[None], candidates, space_scale, time_scale)
    return np.argsort((space + time)[0].round(10), kind="stable")[:k]


def points(model):
    return np.column_stack([model.lat, model.lon, model.year])[model.point]


def smooth_kernel(model, eta, a, b):
    """The covariance without the σ² term."""
    s, _, tau, delta, *walk = eta
    space, time = scaled_distances(a, b, model.space_scale, model.time_scale)
    gneiting = 1 / (1 + time / tau**2 + space / delta)
    if not walk:
        return s**2 * gneiting
    start, now = (model.covariance.constants[name] for name in ("start", "now"))
    t, u = ((x - start).clip(min=0) / (now - start) for x in (a[:, 2:], b[:, 2]))
    lasting = (0.05 + 0.35 * np.minimum(t, u) + 0.6 * t * u) / (1 + space / delta)
    return s**2 * (gneiting + walk[0] * lasting) / (1 + walk[0])


def conditional(model, eta, f, place, neighbors, smooth=False):
    """Mean and standard deviation of one field at `place`, given its values at the neighbours."""
    sigma, prior = eta[1], smooth_kernel(model, eta, place[None], place[None]).item()
    near = points(model)[neighbors]
    among = smooth_kernel(model, eta, near, near) + sigma**2 * np.eye(len(near))
    between = smooth_kernel(model, eta, place[None], near)[0]
    weights = np.linalg.solve(among, between)
    variance = prior + (0 if smooth else sigma**2) - weights @ between
    return weights @ f[neighbors], np.sqrt(variance)


def field_log_density(model, eta, f):
    """The NNGP log density of one field: each pool given its earlier neighbours."""
    laws = [
        conditional(model, eta, f, place, neighbors[neighbors >= 0])
        for place, neighbors in zip(points(model), model.neighbors, strict=True)
    ]
    return stats.norm.logpdf(f, *np.transpose(laws)).sum()


def dense_log_density(model, eta, f):
    """The log density of the full Gaussian process."""
    at = points(model)
    covariance = smooth_kernel(model, eta, at, at) + eta[1] ** 2 * np.eye(len(at))
    return stats.multivariate_normal.logpdf(f, cov=covariance)


def haplotype_prevalences(model, coefficients, design, f):
    """(haplotype, place), from coefficients (field, 1 + covariate) and f (field, place)."""
    return softmax(model.basis.matrix() @ (coefficients @ design.T + f), axis=0)


def count_prevalences(model, coefficients, f):
    """For each count, its label's prevalence and that of all other haplotypes."""
    p = haplotype_prevalences(model, coefficients, model.design, f)[:, model.row_pool]
    matches = model.membership[model.row_label].T
    return (p * matches).sum(0), (p * ~matches).sum(0)


def log_likelihood(model, coefficients, kappa, f, wrong=0):
    """The weighted composite log likelihood, constants included."""
    p, rest = count_prevalences(model, coefficients, f)
    if model.overdispersed:
        terms = stats.betabinom.logpmf(model.present, model.tested, kappa * p, kappa * rest)
    else:
        terms = stats.binom.logpmf(model.present, model.tested, p)
    if wrong:
        terms = np.logaddexp(np.log1p(-wrong) + terms, np.log(wrong / (model.tested + 1)))
    return model.weights @ terms


def predictive_law(model, eta, f, place, smooth=False):
    """Means and standard deviations of all fields at a new (lat, lon, year): (2, field)."""
    scales = model.space_scale, model.time_scale
    neighbors = nearest(place, points(model), model.options.neighbors, *scales)
    laws = [conditional(model, *one, place, neighbors, smooth) for one in zip(eta, f, strict=True)]
    return np.transpose(laws)
