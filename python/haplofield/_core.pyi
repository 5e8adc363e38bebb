"""Types of the extension modules _core_avx2 and _core_portable. Import machine.native.core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from haplofield.model import model as _description
from haplofield.model.covariance import Covariance
from haplofield.model.particles import Particles

_Array = NDArray[np.float64]

instruction_set: str

class Model:
    def __init__(self, model: _description.Model) -> None: ...
    def interrupt(self) -> None: ...
    def log_likelihood(self, particles: Particles, threads: int = 1) -> _Array: ...
    def by_count(self, particles: Particles, threads: int = 1) -> _Array: ...
    def log_density(self, particles: Particles, threads: int = 1) -> _Array: ...
    def simulate_fields(self, particles: Particles, key: int, threads: int = 1) -> _Array: ...

def covariances(covariance: Covariance, eta: ArrayLike, pairs: ArrayLike) -> _Array: ...

class Tiles:
    def __init__(self, model: Model, eta: ArrayLike, most: int) -> None: ...
    @property
    def points(self) -> int: ...
    def residual_weights(
        self, sequence: object, eta: ArrayLike, points: int, threads: int = 1
    ) -> NDArray[np.float32]: ...

def nearest_pools(
    pools: ArrayLike,
    places: ArrayLike | None,
    k: int,
    space_scale: float,
    time_scale: float,
    threads: int = 1,
) -> NDArray[np.int32]: ...
def telling_pools(
    pools: ArrayLike, k: int, covariance: Covariance, eta: ArrayLike
) -> NDArray[np.int32]: ...
def predict(
    model: Model,
    particles: Particles,
    request: object,
    noise: ArrayLike,
    smooth: bool,
    threads: int = 1,
) -> tuple[_Array, _Array]: ...
def joint_sums(
    model: Model, particles: Particles, request: object, plan: object, first: int, threads: int = 1
) -> _Array: ...
def learn_transport(
    model: Model, particles: Particles, linkage: NDArray[np.intp]
) -> dict[str, NDArray[Any]]: ...
def surprises(model: Model, mean: Particles) -> _Array: ...
def draw_around(
    model: Model,
    centres: Particles,
    proposal: object,
    line: int,
    fields: float,
    parameters: float,
    key: int,
    threads: int = 1,
) -> dict[str, Any]: ...
def improve_centre(
    model: Model, centre: Particles, proposal: object, line: int, iterations: int, key: int
) -> dict[str, _Array]: ...
def run_chain(
    model: Model,
    start: Particles,
    proposal: object,
    target: object,
    moves: object,
    thinning: int,
    key: int,
) -> dict[str, Any]: ...
def mutate_published(
    model: Model,
    particles: Particles,
    proposals: object,
    *,
    temperature: float,
    sweeps: int,
    inner_particles: int,
    exact_ancestors: bool,
    fields_only: bool,
    key: int,
    threads: int,
    amendments: object = None,
    states: int = 1,
) -> tuple[dict[str, _Array], dict[str, _Array]]: ...
def learn_geometry(
    model: Model,
    particles: Particles,
    eta_center: _Array,
    patterns: _Array,
    *,
    temperature: float,
    sweeps: int,
) -> tuple[_Array, _Array, _Array]: ...
