"""Our side of the comparison: timed fits, their accuracy, and the log density to hold peers to."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from layouts import CORES
from scipy import stats

import haplofield as hf
from haplofield.machine.native import core
from haplofield.model.model import Model, build_model
from haplofield.model.particles import Particles

OPTIONS: dict[str, Any] = {"covariates": ["pfpr"], "space_scale": 24, "time_scale": 4}


def timed_fit(table: Path, **options: Any) -> tuple[hf.Fit, float]:
    """A fit, and its wall time from reading the table to the diagnostics."""
    start = time.perf_counter()
    pools = hf.read_pools(table, markers="dhps3")
    fit = hf.fit(pools, threads=CORES, progress=False, **OPTIONS, **options)
    return fit, time.perf_counter() - start


def compare(fit: hf.Fit, reference: Path) -> tuple[bool, str]:
    """Whether the fit is within the reference's limits, and the gaps."""
    with tempfile.TemporaryDirectory() as folder:
        predictions, saved = Path(folder, "predictions.csv"), Path(folder, "fit.nc")
        fit.predict(reference / "places.csv", threads=CORES).to_csv(predictions, index=False)
        fit.save(saved)
        command = [sys.executable, reference / "compare.py", reference / "dhps3"]
        done = subprocess.run([*command, predictions, saved], stdout=subprocess.PIPE, text=True)
    if not done.stdout:
        raise RuntimeError(f"{reference / 'compare.py'} gave no verdict")
    return done.returncode == 0, done.stdout


def log_posteriors(model: Model, draws: Particles) -> dict[str, np.ndarray]:
    """log p(θ, y) for each peer model. With all earlier pools as neighbours, ours is dense."""
    prior = (
        stats.gamma.logpdf(draws.phi, model.phi_shape, scale=model.phi_scale),
        stats.invgamma.logpdf(draws.eta, model.eta_shape, scale=draws.phi[:, model.phi_index]),
        stats.norm.logpdf(draws.coefficients, scale=model.coefficient_sd),
        stats.lognorm.logpdf(
            draws.kappa, model.priors.log_kappa_sd, scale=np.exp(model.priors.log_kappa_mean)
        ),
    )
    common = sum(term.reshape(len(draws), -1).sum(1) for term in prior)
    common += core.Model(model).log_likelihood(draws)
    dense = build_model(model.pools, neighbors=len(model.pools) - 1, **OPTIONS)
    return {
        name: common + core.Model(fields).log_density(draws).sum(1)
        for name, fields in (("NNGP", model), ("dense", dense))
    }
