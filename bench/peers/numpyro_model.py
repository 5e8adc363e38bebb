"""Our posterior in NumPyro, with whitened fields, as an NNGP and as a dense Gaussian process."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular

numpyro.enable_x64()


def separations(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """d/S and (Δt/T)² between all pools."""
    lat, lon = np.radians(model.lat), np.radians(model.lon)
    haversine = np.sin((lat[:, None] - lat) / 2) ** 2
    haversine += np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    degrees = np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1))))
    years = model.year[:, None] - model.year
    return degrees / model.space_scale, (years / model.time_scale) ** 2


def kernel(eta: Array, space: np.ndarray, time: np.ndarray) -> Array:
    s, _, tau, delta = eta
    return s**2 / (1 + time * tau**-2 + space * delta**-1)


class Dense:
    """One field as f = L z, with L the Cholesky factor of its covariance."""

    def __init__(self, model: Any) -> None:
        self.space, self.time = separations(model)

    def factor(self, eta: Array) -> Array:
        covariance = kernel(eta, self.space, self.time) + eta[1] ** 2 * jnp.eye(len(self.space))
        return jax.lax.linalg.cholesky(covariance, symmetrize_input=False)

    def color(self, eta: Array, z: Array) -> Array:
        return self.factor(eta) @ z

    def whiten(self, eta: Array, f: Array) -> tuple[Array, Array]:
        """z, and log |∂f/∂z|."""
        factor = self.factor(eta)
        return solve_triangular(factor, f, lower=True), jnp.log(jnp.diag(factor)).sum()


class Nngp:
    """One field as (I − A) f = √v z, with A and v from one batch of k × k systems."""

    def __init__(self, model: Any) -> None:
        self.real = model.neighbors >= 0
        self.near = near = model.neighbors.clip(0)
        self.pool = np.arange(len(near))[:, None]
        apart = separations(model)
        self.among = [x[near[:, :, None], near[:, None, :]] for x in apart]
        self.between = [x[self.pool, near] for x in apart]

    def factor(self, eta: Array) -> tuple[Array, Array]:
        """A's entries (pool, neighbour), and √v."""
        among = kernel(eta, *self.among) * (self.real[:, :, None] & self.real[:, None, :])
        among += eta[1] ** 2 * jnp.eye(self.near.shape[1])
        between = kernel(eta, *self.between) * self.real
        # The gradient reuses the Cholesky factors instead of differentiating through them.
        root = jax.lax.linalg.cholesky(jax.lax.stop_gradient(among), symmetrize_input=False)
        weights = jax.lax.custom_linear_solve(
            lambda x: (among * x[:, None, :]).sum(-1),
            between,
            lambda _, b: cho_solve((root, True), b[..., None])[..., 0],
            symmetric=True,
        )
        return weights, jnp.sqrt(eta[0] ** 2 + eta[1] ** 2 - (weights * between).sum(-1))

    def color(self, eta: Array, z: Array) -> Array:
        weights, sd = self.factor(eta)
        # At a few hundred pools one dense triangular solve replaces a scan over the pools.
        lower = jnp.eye(len(z)).at[self.pool, self.near].add(-weights)
        return solve_triangular(lower, sd * z, lower=True, unit_diagonal=True)

    def whiten(self, eta: Array, f: Array) -> tuple[Array, Array]:
        """z, and log |∂f/∂z|."""
        weights, sd = self.factor(eta)
        return (f - (weights * f[self.near]).sum(-1)) / sd, jnp.log(sd).sum()


FIELDS = {"NNGP": Nngp, "dense": Dense}


def posterior(model: Any, field: Dense | Nngp) -> Callable[[], None]:
    """The NumPyro model of one of our `Model`s with the beta-binomial likelihood."""
    basis = model.basis.matrix()
    fields = basis.shape[1]
    matches = model.membership[model.row_label].T

    def program() -> None:
        phi = numpyro.sample("phi", dist.Gamma(model.phi_shape, 1 / model.phi_scale))
        eta = numpyro.sample("eta", dist.InverseGamma(model.eta_shape, phi[model.phi_index]))
        coefficients = numpyro.sample("coefficients", dist.Normal(0, model.coefficient_sd))
        kappa = numpyro.sample(
            "kappa", dist.LogNormal(model.priors.log_kappa_mean, model.priors.log_kappa_sd)
        )
        z = numpyro.sample("z", dist.Normal().expand((fields, len(model.year))))
        values = coefficients @ model.design.T + jax.vmap(field.color)(eta, z)
        p = jax.nn.softmax(basis @ values, axis=0)[:, model.row_pool]
        counts = dist.BetaBinomial(
            kappa * (p * matches).sum(0), kappa * (p * ~matches).sum(0), model.tested
        )
        numpyro.factor("counts", model.weights @ counts.log_prob(model.present))

    return program
