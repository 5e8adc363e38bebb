"""The priors as arrays over a basis's fields."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haplofield.genetics.haplotypes import HaplotypeList
from haplofield.model.basis import Basis
from haplofield.model.covariance import Covariance
from haplofield.model.options import ModelOptions
from haplofield.model.priors import Priors

Array = NDArray[np.float64]


class PriorArrays(NamedTuple):
    coefficient_mean: Array  # (field, coefficient)
    coefficient_sd: Array  # (field, coefficient)
    eta_shape: Array  # (parameter,)
    phi_index: NDArray[np.int32]  # (field, parameter): the φ that governs each part of η
    phi_names: tuple[str, ...]
    phi_shape: Array  # (hyperparameter,)
    phi_scale: Array  # (hyperparameter,)


def prior_arrays(
    priors: Priors,
    haplotypes: HaplotypeList,
    basis: Basis,
    covariance: Covariance,
    options: ModelOptions,
) -> PriorArrays:
    """Each order of a basis has its own φ for s, and for σ unless the fields share σ / s."""
    shared = options.ranges == "shared"
    by_order = () if basis.order is None else ("s",) if shared else ("s", "sigma")
    orders = range(1, (basis.order or 0) + 1)
    phis = [(x, m) for x in covariance.names for m in (orders if x in by_order else [0])]
    index = [[phis.index((x, m * (x in by_order))) for x in covariance.names] for m in basis.sizes]

    variation = priors.linkage_variation if basis.name == "linkage" else 1
    slopes = [priors.beta_sd] * len(options.covariates) + [priors.trend_sd] * bool(options.trend)
    mean = np.zeros((basis.fields, 1 + len(slopes)))
    sd = np.tile([priors.mu_sd, *slopes], (basis.fields, 1))
    for field in np.flatnonzero(basis.sizes > 1) if basis.name == "linkage" else ():
        genes = [
            haplotypes.markers[g].gene
            for g in np.flatnonzero(haplotypes.carries[basis.masks[field]])
        ]
        mean[field, 0], sd[field, 0] = _linkage_prior(genes, priors)
        sd[field, 1:] *= variation
    return PriorArrays(
        coefficient_mean=mean,
        coefficient_sd=sd,
        eta_shape=np.array([getattr(priors, f"{x}_shape") for x in covariance.names]),
        phi_index=np.array(index, dtype=np.int32),
        phi_names=tuple(f"{x}_order{m}" if m else x for x, m in phis),
        phi_shape=np.array([getattr(priors, f"{x}_hyper_shape") for x, _ in phis]),
        phi_scale=np.array(
            [getattr(priors, f"{x}_hyper_scale") * (variation if m > 1 else 1) for x, m in phis]
        ),
    )


def usual_eta(arrays: PriorArrays, shared: bool) -> Array:
    """(parameter,): an η in the middle of the first field's prior."""
    eta = (arrays.phi_shape * arrays.phi_scale)[arrays.phi_index[0]] / arrays.eta_shape
    eta[1] *= eta[0] if shared else 1
    return np.asarray(eta)


def _linkage_prior(genes: list[str], priors: Priors) -> tuple[float, float]:
    """The mean and standard deviation of the log odds ratio of mutations in these genes.

    Within a gene, resistance is built one mutation upon another, and recombination seldom parts
    them. k13 is the exception, where a parasite has one. Different genes recombine freely.
    """
    if len(set(genes)) > 1:
        return 0, priors.gene_linkage_sd
    sign = 0 if len(genes) > 2 else -1 if genes[0] == "k13" else 1
    return sign * priors.linkage_mean, priors.linkage_sd
