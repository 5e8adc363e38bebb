import numpy as np
import pandas as pd
import pytest
from scipy import stats

import haplofield as hf
from haplofield.posterior.cautions import CAUTIONS
from haplofield.validation import cross_validate as run
from haplofield.validation.record import check_same_model
from haplofield.validation.result import read_validation
from support import quick_fit, run_command, small_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::haplofield.ConvergenceWarning", "ignore:.*(far from the surveys|more cautions)"
)

TABLE = small_table(12)
FOLDS = {pool: "ab"[i % 2] for i, pool in enumerate(TABLE["pool"].unique())}
HELD_OUT = TABLE["pool"].map(FOLDS) == "a"
FIT = {"covariates": ["pfpr"], "particles": 4, "basis": "interactions", "order": 1, "threads": 1}
FIT["replicates"] = 1  # which never counts as converged


def validate(table=TABLE, **options):
    defaults = FIT | {"folds": FOLDS, "draws": 200}
    return hf.cross_validate(hf.read_pools(table, "dhps3"), **(defaults | options))


@pytest.fixture(scope="module")
def validation():
    return validate()


@pytest.fixture
def fits(monkeypatch):
    """Every fit that cross-validation makes. The one numbered `fits.interrupt` is interrupted."""

    class Fits(list):
        interrupt = None

    def fold(job, split, real=run.run_fold):
        if len(made) == made.interrupt:
            raise KeyboardInterrupt
        made.append(split.name)
        return real(job, split)

    made = Fits()
    monkeypatch.setattr(run, "run_fold", fold)
    return made


@pytest.fixture(autouse=True)
def quick_plot(monkeypatch, request):
    if "command" not in request.node.name:
        monkeypatch.setattr("haplofield.answers.style.write_png", lambda *_: None)


def test_a_fold_is_a_fit_to_the_training_file_alone(validation):
    fit = hf.fit(hf.read_pools(TABLE[~HELD_OUT], "dhps3"), seed=1, progress=False, **FIT)
    found = validation.predictions.query("fold == 'a' and mutation == 'dhps 540E'")
    expected = fit.predict(found[["lat", "lon", "year", "pfpr"]], "dhps 540E", draws=200)
    for name in ("median", "lower", "upper"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-12)


@pytest.mark.filterwarnings("ignore:.*are the units the same")
def test_nothing_about_a_test_pool_reaches_its_fit(validation):
    """Move all test pools but one, which would change the scales, and change their counts."""
    changed = TABLE.copy()
    moved = HELD_OUT & (TABLE["pool"] != "p000")
    changed.loc[moved, ["lat", "lon", "year", "pfpr"]] += [30, 90, 20, 0.3]
    changed.loc[HELD_OUT, "present"] = 0
    changed = changed[~moved | (changed["mutation"] != "dhps 437G")]
    before, after = (
        result.predictions.query("pool == 'p000'")[["median", "lower", "upper"]].to_numpy()
        for result in (validation, validate(changed))
    )
    np.testing.assert_array_equal(before, after)


def test_every_count_is_scored_and_every_fold_has_a_verdict(validation):
    predictions = validation.predictions
    pd.testing.assert_frame_equal(predictions[list(TABLE)], hf.read_pools(TABLE).table[list(TABLE)])
    assert (predictions["fold"] == predictions["pool"].map(FOLDS)).all()
    assert (predictions["log_score"] < 0).all()
    error = predictions["median"] - predictions["present"] / predictions["tested"]
    assert validation.errors["MAE"].iloc[-1] == pytest.approx(error.abs().mean())
    assert list(validation.folds["training_pools"]) == [6, 6]
    assert validation.folds["verdict"].str.len().min() > 20


@pytest.mark.filterwarnings("ignore:Fold after 2019")
def test_a_fold_gives_the_cautions_of_any_other_answer():
    strange = TABLE.assign(metres=TABLE["lat"] * 100, one=1)
    strange.loc[TABLE["pool"] == "p000", ["lat", "lon", "year", "pfpr"]] = [15, 104, 2020, 35]
    with pytest.warns(hf.DataWarning, match="Fold after 2019: pfpr is 35 here"):
        found = validate(strange, folds=None, hold_out_after=2019, covariates="pfpr,metres,one")
    assert found.predictions[list(CAUTIONS)].all(axis=None)
    for caution in ("1 of 1 test pools is far", "'metres' is not of about", "'one' is the same"):
        assert caution in found.folds["cautions"][0]


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, validation, fits):
    fits.interrupt = 1
    with pytest.raises(KeyboardInterrupt):
        validate(output=tmp_path)
    assert not (tmp_path / "predictions.csv").exists()
    fits.interrupt = None
    with pytest.warns(hf.ConvergenceWarning, match=r"2 of 2 folds did not converge \(a, b\)"):
        resumed = validate(TABLE[::-1], output=tmp_path, threads=2, neighbors=20)
    assert fits == ["a", "b"]
    pd.testing.assert_frame_equal(resumed.predictions, validation.predictions, check_exact=True)

    min(tmp_path.glob("folds/*.json")).write_text('{"key": ')
    with pytest.warns(hf.DataWarning, match="damaged"):
        repaired = validate(output=tmp_path)
    assert len(fits) == 3
    pd.testing.assert_frame_equal(repaired.errors, validation.errors)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"particles": 8},
        {"covariates": []},
        {"priors": hf.Priors(beta_sd=1)},
        {"model": "surveillance"},
        {"level": 0.9},
        {"draws": 100},
        {"folds": FOLDS | {"p000": "b"}},
        {"table": TABLE.assign(tested=TABLE["tested"] + (TABLE.index == 0))},
        {"table": TABLE.assign(pfpr=TABLE["pfpr"] + (TABLE["pool"] == "p001") / 10)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_finished_folds_are_not_reused_for_other_data_or_settings(tmp_path, monkeypatch, change):
    made = []

    def fold(job, split):
        made.append(split.name)
        scores = [0.5] * len(job.pools.subset(split.test).table)
        return run.FoldResult(dict.fromkeys(run.SCORES, scores), True, "", 0.0)

    monkeypatch.setattr(run, "run_fold", fold)
    monkeypatch.setattr(hf.CrossValidation, "save", lambda *_: None)
    for options, total in (({}, 2), (change, 4), ({}, 4)):
        validate(output=tmp_path, **options)
        assert len(made) == total


def test_the_binomial_likelihood_is_scored_as_binomial():
    found = validate(likelihood="binomial", draws=1).predictions
    expected = stats.binom.logpmf(found["present"], found["tested"], found["median"])
    np.testing.assert_allclose(found["log_score"], expected, rtol=1e-6)


def test_a_model_that_allows_wrong_counts_is_scored_with_them():
    slipped = TABLE.assign(present=TABLE["present"].mask(TABLE.index == 0, 0))
    options = {"model": "surveillance", "likelihood": "binomial", "draws": 1}
    found = validate(slipped, basis=None, **options).predictions
    y, n = found["present"], found["tested"]
    right = stats.binom.pmf(y, n, found["median"])
    wrong = (np.exp(found["log_score"]) - right) / (1 / (n + 1) - right)
    for _, one_draws in wrong.groupby(found["fold"]):
        assert 0 < one_draws.min() < 0.5 and np.allclose(one_draws, one_draws.min(), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leave_future_out": True}, "either folds or leave-future-out"),
        ({"hold_out_after": 2010}, "either folds or leave-future-out or hold-out-after"),
        ({"folds": None, "hold_out_after": 2030}, "no pools after 2030 to test; their years run"),
        ({"folds": None, "hold_out_after": 1999}, "no pools up to 1999 to train on"),
        ({"folds": None, "hold_out_after": 21}, "'21' is not a year"),
        ({"neighbors": -1}, "neighbors must be"),
        ({"years": 2010}, "years are for leave-future-out"),
        ({"covariates": ["rain"]}, "no column for the covariate 'rain'"),
        ({"level": 95}, "level must be"),
    ],
)
def test_a_bad_request_is_refused_before_any_fit(fits, options, message):
    with pytest.raises(hf.InputError, match=message):
        validate(**options)
    assert not fits


@pytest.fixture(scope="module")
def whole_fit():
    return quick_fit(hf.read_pools(TABLE, "dhps3"), **FIT | {"particles": 5, "seed": 2})


@pytest.fixture
def unfitted(monkeypatch):
    """Folds get made-up scores, for tests of what surrounds them."""

    def fold(job, split):
        scores = [0.5] * len(job.pools.subset(split.test).table)
        return run.FoldResult(dict.fromkeys(run.SCORES, scores), True, "", 0.0)

    monkeypatch.setattr(run, "run_fold", fold)


def test_the_same_model_is_known_again_from_the_folder(tmp_path, validation, whole_fit):
    validation.save(tmp_path)
    saved = read_validation(tmp_path)
    assert check_same_model(validation, whole_fit) is check_same_model(saved, whole_fit) is None
    np.testing.assert_allclose(saved.predictions["baseline"], validation.predictions["baseline"])


def test_defaults_that_are_spelled_out_are_the_same_model(unfitted, whole_fit):
    spelled = validate(basis=None, covariates="PfPR", time_scale=whole_fit.settings["time_scale"])
    assert check_same_model(spelled, whole_fit) is None
    fewer = validate(TABLE[4:], folds=2)  # with other median distances
    assert check_same_model(fewer, whole_fit) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariates": []}, "covariates is none in it and pfpr in the fit"),
        ({"model": "surveillance"}, "model is surveillance in it and paper in the fit"),
        ({"trend": True}, "trend is True in it and False in the fit"),
        ({"order": 2}, "order is 2 in it and 1 in the fit"),
        ({"basis": None, "order": None}, "basis is helmert in it and interactions in the fit"),
        ({"space_scale": 3}, "space_scale is 3 in it"),
        ({"likelihood": "binomial"}, "likelihood is binomial in it"),
        ({"priors": hf.Priors(beta_sd=0.25)}, "the prior beta_sd is 0.25 in it"),
    ],
)
def test_a_cross_validation_of_another_model_is_refused(unfitted, whole_fit, change, message):
    with pytest.raises(hf.InputError, match=f"another model: .*{message}"):
        check_same_model(validate(**change), whole_fit)


def test_a_folder_from_the_last_release_opens_with_a_caution(tmp_path, validation, whole_fit):
    validation.predictions.drop(columns="baseline").to_csv(tmp_path / "predictions.csv")
    validation.folds.drop(columns=["cautions", "options"]).to_csv(tmp_path / "folds.csv")
    assert "does not record its model" in check_same_model(read_validation(tmp_path), whole_fit)


def test_the_command_holds_out_the_years_after_one(tmp_path, capsys):
    table = TABLE.assign(year=TABLE["year"] + TABLE.index // 4 % 2 / 2)
    table.to_csv(pools := tmp_path / "pools.csv", index=False)
    last = sorted(set(table["year"]))[-4]
    arguments = "--hold-out-after", last, "--particles", 4, "--replicates", 1, "--order", 1
    assert run_command("cv", pools, *arguments, "--threads", 1, "-o", tmp_path) == 0
    assert "baseline_MAE" in capsys.readouterr().out
    found, later = pd.read_csv(tmp_path / "predictions.csv"), table[table["year"] > last]
    assert sorted(found["pool"]) == sorted(later["pool"])
    (fold,) = pd.read_csv(tmp_path / "folds.csv").itertuples()
    assert (fold.scheme, fold.training_pools) == ("hold-out-after", 12 - len(later) / 4)
    overall = pd.read_csv(tmp_path / "errors.csv").iloc[-1]
    assert overall["width"] == pytest.approx((found["upper"] - found["lower"]).mean())


def test_the_command_leaves_the_future_out(tmp_path, capsys):
    TABLE.assign(fold="mine").to_csv(pools := tmp_path / "pools.csv", index=False)
    last = TABLE["year"].max()
    arguments = "--leave-future-out", "--years", last, "--particles", 4, "--replicates", 1
    assert run_command("cv", pools, *arguments, "-o", tmp_path) == 0
    out, err = capsys.readouterr()
    assert "MAE" in out and f"Fold {last} did not converge" in err
    predictions = pd.read_csv(tmp_path / "predictions.csv")
    assert set(predictions["year"]) == set(predictions["fold"]) == {last}
    assert set(predictions["fold_input"]) == {"mine"}
    assert pd.read_csv(tmp_path / "errors.csv")["n"].iloc[-1] == (TABLE["year"] == last).sum()
    assert (tmp_path / "pit.png").stat().st_size > 10_000
