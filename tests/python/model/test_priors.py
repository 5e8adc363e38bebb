import pytest

from haplofield.errors import InputError
from haplofield.model.options import ModelOptions
from haplofield.model.priors import Priors


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_changes_only_what_it_names(tmp_path, encoding):
    path = tmp_path / "priors.toml"
    path.write_bytes("# plus serré\r\nbeta_sd =\xa01\r\ntau_shape = 10.5\r\n".encode(encoding))
    assert Priors.from_toml(path) == Priors(beta_sd=1, tau_shape=10.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "empty"),
        ("betasd = 1", "Did you mean beta_sd"),
        ("beta_sd = 0", "beta_sd must be between"),
        ("beta_sd = nan", "beta_sd must be between"),
        ("beta_sd = 'wide'", "beta_sd must be a number"),
        ("beta_sd = true", "beta_sd must be a number"),
        ("\nbeta_sd = 1,5", "not valid TOML.*line 2"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, text, message):
    path = tmp_path / "priors.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"priors\.toml: .*{message}"):
        Priors.from_toml(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml: cannot be read"):
        Priors.from_toml(tmp_path / "none.toml")


def test_only_learned_clones_change_a_default_prior():
    def priors(**options):
        return ModelOptions(**options).named("surveillance").priors

    assert priors(mean_clones=2) == priors()
    assert priors(clones=True).log_kappa_mean > priors().log_kappa_mean
    assert priors(clones=True, priors=Priors(log_kappa_mean=3)).log_kappa_mean == 3
