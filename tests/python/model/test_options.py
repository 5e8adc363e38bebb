import pickle

import numpy as np
import pytest

import haplofield as hf
from haplofield.genetics.labels import membership, parse_label
from haplofield.model.model import build_model
from haplofield.model.options import ModelOptions
from support import prior_particles, quick_fit, slow_model, small_pools
from support.invariance import study


def chosen(pools=None, **options):
    found = build_model(pools or small_pools(3), **options).options
    return found.model, found.basis, found.trend, found.wrong_counts, found.ranges


def test_a_model_is_a_named_set_of_options_that_can_each_be_given_alone():
    assert chosen() == ("paper", "helmert", False, False, "own")
    assert chosen(trend=True) == ("paper", "helmert", True, False, "own")
    assert chosen(model="surveillance") == ("surveillance", "linkage", True, True, "shared")
    assert chosen(model="surveillance", wrong_counts=False)[2:4] == (True, False)


@pytest.mark.parametrize("design", ["three-alleles", "exclusive"])
def test_markers_that_the_papers_model_cannot_hold_get_the_other(design):
    pools = study(4, design, np.random.default_rng(0))
    assert chosen(pools)[0] == "surveillance"
    with pytest.raises(hf.InputError, match="--model surveillance"):
        chosen(pools, model="paper")


def test_priors_that_are_not_given_are_the_models():
    given = pickle.loads(pickle.dumps(hf.Priors(beta_sd=1, tau_shape=50)))
    priors = build_model(small_pools(3), model="surveillance", priors=given).priors
    assert (priors.beta_sd, priors.tau_shape, priors.mu_sd) == (1, 50, 6)
    assert build_model(small_pools(3), priors=given).priors.mu_sd == 2


def test_an_option_that_a_stored_file_lacks_takes_the_old_releases_value():
    record = build_model(small_pools(3)).options.record()
    later = ("model", "trend", "wrong_counts", "ranges")
    old = {name: value for name, value in record.items() if name not in later}
    assert ModelOptions.from_record(old) == ModelOptions.from_record(record)


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"wrong_counts": True}, "--wrong-counts"), ({"basis": "linkage"}, "--basis")],
)
def test_the_published_sampler_refuses_later_options_by_name(options, flag):
    with pytest.raises(hf.InputError, match=flag):
        quick_fit(small_pools(3), sampler="published", **options)


def test_the_surveillance_prior_does_not_depend_on_the_order_of_the_markers():
    def moments(markers):
        model = build_model(small_pools(3, markers=markers), model="surveillance")
        texts = ["dhps 437G-540E-A581", "dhps A437-540E-581G", "dhps 437G-K540-A581"]
        labels = [parse_label(text, model.pools.markers) for text in texts]
        logits = membership(labels, model.pools.markers) @ model.basis.matrix()
        variances = np.column_stack([model.coefficient_sd, model.phi_scale[model.phi_index]]).T ** 2
        return logits @ model.coefficient_mean, logits * variances[:, None] @ logits.T

    for one, other in zip(moments("dhps3"), moments("dhps:A581G,A437G,K540E"), strict=True):
        np.testing.assert_allclose(one, other)


@pytest.mark.parametrize("design", ["four", "three-alleles", "exclusive"])
@pytest.mark.parametrize("likelihood", ["beta-binomial", "binomial"])
def test_the_surveillance_likelihood_equals_the_slow_one(design, likelihood):
    rng = np.random.default_rng(1)
    table = (pools := study(11, design, rng)).table
    pools = hf.read_pools(table.assign(present=rng.integers(table["tested"] + 1)), pools.markers)
    model = build_model(pools, model="surveillance", likelihood=likelihood)
    theta = prior_particles(model, 4)
    parts = zip(theta.coefficients, theta.kappa, theta.f, theta.wrong, strict=True)
    expected = [slow_model.log_likelihood(model, *one) for one in parts]
    np.testing.assert_allclose(model.native.log_likelihood(theta), expected, rtol=1e-7)
