"""The held-out scores, against a loop that is written out by hand."""

import numpy as np
import pytest
from sklearn import metrics

from rankr import ConditionalSelector, RankSelector, Result, cross_validate, driver
from rankr.design.response import as_response
from rankr.effects.lasso_score import held_out_folds, predictability
from rankr.effects.model.scores import tally
from rankr.errors import InputError
from rankr.study import Simulation, run_study

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def test_the_score_and_the_counts_are_those_of_refitting_in_each_fold(clinic, tmp_path):
    X, eta = clinic
    y = np.random.default_rng(1).normal(eta + 0.11 * X["noise0"])
    selector = ConditionalSelector("additive")
    result = cross_validate(selector, X, y)
    folds = held_out_folds(selector.design(X).X, as_response(y, X, len(y)))
    predicted, found = np.empty(len(y)), []
    for k in range(5):
        predicted[folds == k] = selector.fit(X[folds != k], y[folds != k]).predict(X[folds == k])
        found += list(selector.selected_)
    record = result.settings["cross_validation"]
    assert record["score"] == pytest.approx(metrics.r2_score(y, predicted), abs=1e-3)
    assert record["came_back"] == tuple(found.count(name) for (name,) in result.discoveries)
    assert record["score"] > record["lasso"] > 0.4 > abs(record["without_features"])
    assert "5 of 5" in str(result)
    result.save(tmp_path / "result.json")
    assert str(Result.load(tmp_path / "result.json")) == str(result)


def test_features_that_noise_selects_do_not_predict_held_out_rows():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((60, 100)), rng.standard_normal(60)
    selector = ConditionalSelector(fdr=0.95)
    assert selector.fit(X, y).score(X, y) > 0.2
    assert cross_validate(selector, X, y).settings["cross_validation"]["score"] < 0.05


def test_a_cluster_is_never_on_both_sides_of_a_fold():
    """Features that identify a subject would predict its other visits."""
    rng, subject = np.random.default_rng(0), np.arange(300) // 10
    X = rng.normal(rng.standard_normal((30, 40))[subject], 0.05)
    y = rng.normal(rng.standard_normal(30)[subject], 0.05)
    honest, leaky = (
        cross_validate(ConditionalSelector(), X, y, cluster=each).settings["cross_validation"]
        for each in (subject, None)
    )
    assert honest["lasso"] < 0.2 < 0.9 < leaky["lasso"]


def test_a_fold_that_cannot_be_fitted_is_named():
    X = np.random.default_rng(0).standard_normal((11, 2))
    with pytest.raises(InputError, match="Without fold 1 of 5: A selection needs at least 10 rows"):
        cross_validate(ConditionalSelector(), X, X[:, 0] + X[::-1, 1])


def test_the_concordance_of_two_classes_is_the_area_under_the_curve():
    rng = np.random.default_rng(0)
    y, eta = rng.random(200) < 0.3, rng.integers(10, size=200)
    found = tally(as_response(y, None, 200), 1.0 * (eta + 2 * y)[None]).score
    assert found == pytest.approx(metrics.roc_auc_score(y, eta + 2 * y))


@pytest.mark.long
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_noise_is_seldom_said_to_be_predicted(family):
    n_clear = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((120, 20))
        y = {"gaussian": rng.random(120), "cox": np.c_[rng.random(120), rng.random(120) < 0.6]}.get(
            family
        )
        y = rng.integers(2 if family == "binomial" else 3, size=120) if y is None else y
        response = as_response(y, X, 120, family)
        n_clear += predictability(ConditionalSelector().design(X), response, False)["clear"]
    assert n_clear <= 3


def test_a_study_fits_no_model(monkeypatch):
    monkeypatch.setattr(driver, "describe", None)
    study = run_study(Simulation(n=100, p=12, signals=6), {"rank": RankSelector()}, repetitions=1)
    assert len(study.runs()) == 2
