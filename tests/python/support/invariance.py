"""An exact test that a kernel leaves the posterior invariant.

Draw θ from the prior and counts given θ. Then θ is a draw from the posterior of those counts, and
it must still be one after the kernel has moved it. So no statistic of θ and the counts may shift.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from haplofield.data.pools import read_pools
from haplofield.machine.native import core
from haplofield.model.model import build_model
from haplofield.model.particles import Particles
from haplofield.model.prevalence import (
    DOUBT,
    count_doubts,
    count_log_likelihoods,
    count_prevalences,
)
from haplofield.model.priors import Priors
from haplofield.sampler.hmc.kernel import draw_moves, proposal_of, run_chain
from haplofield.sampler.hmc.outliers import OutlierMoves
from support import prior_particles
from support.chains import warmed_up

MARKERS = ["dhps:A437G", "dhps:K540E", "dhps:A581G", "dhps:A613S"]
LABELS = ["dhps 437G", "dhps 540E", "dhps 581G", "dhps 613S"]
# Markers and labels, by name. The labels are linearly independent, so every weight is 1.
DESIGNS = {
    "one": (MARKERS[:1], LABELS[:1]),
    "two": (MARKERS[:2], [*LABELS[:2], "dhps 437G-540E"]),
    "three": (MARKERS[:3], [*LABELS[:3], "dhps 437G-540E"]),
    "four": (MARKERS, [*LABELS, "dhps 437G-540E"]),
    "three-alleles": (
        ["dhps:S436A", "dhps:S436F", "dhps:A437G"],
        ["dhps 437G", "dhps 436A", "dhps 436F", "dhps 436A-437G"],
    ),
    "exclusive": (
        ["k13:C469Y[validated]", "k13:C469F[candidate]", "k13:R561H[validated]"],
        ["k13 validated", "k13 469F", "k13 561H"],
    ),
}
LONGEST_STEP = 0.28  # since the map is of other counts, and most moves should be accepted


def study(pools, design, rng):
    """Pools with no counts yet. The first two are close enough to share a point."""
    markers, labels = DESIGNS[design]
    sites = pd.DataFrame(
        {
            "pool": [f"p{i:03d}" for i in range(pools)],
            "lat": rng.uniform(-8, 8, pools),
            "lon": rng.uniform(20, 36, pools),
            "year": np.sort(rng.integers(2005, 2012, pools)),
            "pfpr": rng.uniform(0, 1, pools),
            "tested": rng.integers(10, 75, pools),
        }
    )
    sites.loc[1, ["lat", "lon", "year"]] = sites.loc[0, ["lat", "lon", "year"]] + [0.1, 0, 0]
    table = sites.merge(pd.DataFrame({"mutation": labels}), how="cross").assign(present=0)
    reported = (table["mutation"] == labels[0]) | (rng.random(len(table)) < 0.7)
    return read_pools(table[reported], markers)


def independent_counts(model, particles, rng):
    """(count, particle), drawn as the composite likelihood takes them to be."""
    p = count_prevalences(model, particles)
    if model.overdispersed:
        p = rng.beta(particles.kappa * p + 1e-300, particles.kappa * (1 - p) + 1e-300)
    tested = model.tested.astype(int)[:, None]
    right, wrong = rng.binomial(tested, p), rng.integers(tested + 1, size=p.shape)
    return np.where(rng.random(p.shape) < particles.wrong, wrong, right).astype(float)


def with_mixed_counts(model, particles, present, rng):
    """The model's readings for each particle. Two in three counts of mutations tell their mixed
    samples, which are drawn given `present` (count, particle)."""
    if not model.infections.polyclonal:
        return [model.readings] * len(particles)
    told = ~model.membership[model.row_label, 0] & (np.arange(len(present)) % 3 > 0)
    one, right = np.ones(len(present)), replace(model.options, wrong_counts=False)
    readings = replace(model.readings, mixed=np.where(told, 1.0, -1))
    sample = replace(model, options=right, present=one, tested=one, readings=readings)
    mixed = np.exp(count_log_likelihoods(sample, particles))
    pure = (count_prevalences(model, particles) - mixed).clip(min=1e-300)
    share = mixed / (mixed + pure)
    if model.overdispersed:
        share = rng.beta(particles.kappa * mixed + 1e-300, particles.kappa * pure)
    doubts = [
        count_doubts(replace(model, present=y), particles.take(slice(i, i + 1)))[:, 0]
        for i, y in enumerate(present.T)
    ]
    wrong, carriers = rng.random(present.shape) < np.transpose(doubts), present.astype(int)
    drawn = np.where(wrong, rng.integers(carriers + 1), rng.binomial(carriers, share))
    return [replace(readings, mixed=np.where(told, x, -1.0)) for x in drawn.T]


def statistics(model, particles, log_likelihood):
    log_eta, log_kappa = np.log(particles.eta), np.log(particles.kappa)
    density, peak = (
        model.native.log_density(replace(particles, f=f)).sum(axis=1)
        for f in (particles.f, 0 * particles.f)
    )
    found = {
        "log likelihood": log_likelihood,
        "log density": density,
        "whitened f squared": peak - density,
        "f": np.tanh(particles.f).mean(axis=(1, 2)),
        "f squared": np.log(np.square(particles.f).mean(axis=2)).mean(axis=1),
        "coefficients": particles.coefficients.mean(axis=(1, 2)),
        "coefficients squared": np.square(particles.coefficients).mean(axis=(1, 2)),
        "kappa": log_kappa,
        "kappa squared": np.square(log_kappa - model.priors.log_kappa_mean),
        "wrong": particles.wrong,
        "last coefficient squared": np.square(particles.coefficients[:, :, -1]).mean(axis=1),
    }
    for i, name in enumerate(model.covariance.names):
        found[name] = log_eta[:, :, i].mean(axis=1)
        found[f"{name} spread"] = log_eta[:, :, i].var(axis=1).round(12)
        found[f"phi of {name}"] = np.log(particles.phi[:, model.phi_index[-1, i]]) - found[name]
    if model.infections.learned:
        law, parameters = model.infections, particles.clone_parameters
        apart = particles.log_rate - law.log_rates(parameters, model.design, 0)
        found["log rate"] = particles.log_rate.mean(axis=1)
        found["whitened log rate"] = np.square(apart / np.exp(parameters[:, -1:])).mean(axis=1)
        for i, values in enumerate(((parameters - law.mean) / law.sd).T):
            found[f"clones {i}"], found[f"clones {i} squared"] = values, values**2
    return pd.DataFrame(found)


def some_outlier_moves(model, rng):
    """With patches of any size, and uneven chances."""
    counts, size = rng.choice(len(model.row_pool), 6, replace=False), rng.integers(3, 9)
    patches = [
        [*dict.fromkeys([pool, *rng.permutation(len(model.pools))])][:size]
        for pool in model.row_pool[counts]
    ]
    return OutlierMoves(counts, np.array(patches), np.array([[1, 0.2]] * 6), np.full(6, 30))


def shifts(line=None, *, design, repeats, seed=0, only=None, duration=2, **options):
    """Each statistic's shift in standard errors, and the acceptance rate.

    `only` is "trajectories", "coefficients" or "outliers", to test that move alone. `line` picks
    one from the cycle that trajectories take in turn.
    """
    rng = np.random.default_rng(seed)
    pools = study(9, design, rng)
    priors = Priors(mu_sd=0.5, beta_sd=0.7, s_hyper_shape=8, s_hyper_scale=0.4, sigma_hyper_shape=4,
                    sigma_shape=5, walk_hyper_scale=1,
                    sigma_hyper_scale=0.5, log_kappa_sd=1, logit_wrong_mean=-2, linkage_mean=1,
                    linkage_sd=1, log_omega_sd=0.5)  # fmt: skip
    model = build_model(pools, covariates=["pfpr"], neighbors=3, priors=priors, **options)
    before = prior_particles(model, repeats + 1, seed)
    present = independent_counts(model, before, rng)
    readings = with_mixed_counts(model, before, present, rng)
    models = [
        replace(model, present=y, readings=x) for y, x in zip(present.T, readings, strict=True)
    ]

    # The proposal is tuned on counts of its own, and so knows nothing of any θ under test.
    other = models.pop()
    tuning = warmed_up(other, seed=seed)[1].tuning
    step_size = min(tuning.step_size, LONGEST_STEP * (2 if design == "one" else 1))
    proposal = proposal_of(other, tuning)._replace(
        draws_coefficients=only in (None, "coefficients")
    )
    proposal = proposal._replace(lines=proposal.lines if line is None else [proposal.lines[line]])
    outlier_moves = some_outlier_moves(model, rng)
    if not model.options.wrong_counts or only not in (None, "outliers"):
        outlier_moves = OutlierMoves(*(x[:0] for x in outlier_moves))
    proposal = proposal._replace(outlier_moves=outlier_moves)

    before = before.take(np.arange(repeats))
    after, likelihoods, doubts, rates = [], [], [], []
    for i, native in enumerate(map(core.Model, models)):
        start = before.take(np.array([i]))
        moves = draw_moves(8, len(proposal.lines), step_size, duration / step_size, rng)
        moves = moves._replace(n_steps=moves.n_steps * (only in (None, "trajectories")))
        run = run_chain(native, start, proposal, moves, key=i, thinning=8)
        after.append(run.particles)
        likelihoods.append([native.log_likelihood(x)[0] for x in (start, run.particles)])
        doubts.append(np.diff([native.by_count(x)[0, DOUBT].sum() for x in (start, after[-1])])[0])
        rates.append(run.acceptance_rate)
    first, last = np.transpose(likelihoods)
    moved = Particles.concatenate(after)
    change = statistics(model, moved, last) - statistics(model, before, first)
    # A fault in the map's shift pushes all studies one way, which no other statistic sees.
    offset = proposal.transport.offset.reshape(len(pools), -1).T
    logits = moved.f - before.f + (moved.coefficients - before.coefficients) @ model.design.T
    change["logits along the offset"] = (np.tanh(logits) * offset).sum(axis=(1, 2))
    change["doubt"] = doubts
    return change.mean() / (change.sem() + 1e-12), np.mean(rates)
