"""Predictions in every family and design, and of new rows that are not like the fitted ones."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rankr import ConditionalSelector, PosteriorSelector, RankSelector, Result
from rankr.errors import InputError, RankrWarning

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.DoubtWarning")


def fitted(X, y, model="additive", **beside):
    family = beside.pop("family", "auto")
    return ConditionalSelector(model, fdr=0.01, family=family).fit(X, y, **beside)


@pytest.fixture(scope="module")
def selector(clinic):
    return fitted(clinic[0], np.random.default_rng(1).normal(clinic[1]))


@pytest.mark.parametrize("labels", [[False, True], [3, 7], ["no", "yes"]])
def test_two_classes_keep_their_labels(clinic, labels):
    X, eta = clinic
    y = np.array(labels)[1 * (eta + np.random.default_rng(1).logistic(size=len(X)) > 0)]
    selector = fitted(X, y)
    assert selector.classes_.tolist() == labels
    chances = selector.predict_proba(X)
    assert np.abs(chances[:, 1] - stats.logistic.cdf(eta)).mean() < 0.06
    assert chances[:, 1].mean() == pytest.approx(np.mean(y == labels[1]), abs=1e-4)
    assert selector.score(X, y) == metrics.accuracy_score(y, selector.predict(X).astype(y.dtype))


@pytest.mark.parametrize("is_ordered", [True, False])
def test_several_classes_get_probabilities_near_the_true_ones(clinic, is_ordered):
    X, eta = clinic
    level = np.digitize(eta + np.random.default_rng(1).logistic(size=len(X)), [-1, 1])
    y = pd.Categorical.from_codes(level, ["low", "middle", "high"], ordered=is_ordered)
    selector = fitted(X, y)
    truth = np.diff(stats.logistic.cdf(np.array([-np.inf, -1, 1, np.inf]) - eta[:, None]))
    assert selector.classes_.tolist() == ["low", "middle", "high"]
    np.testing.assert_allclose(selector.predict_proba(X).sum(axis=1), 1)
    assert np.abs(selector.predict_proba(X) - truth).mean() < (0.04 if is_ordered else 0.06)
    assert ("class" in selector.model_.curve("dose")) != is_ordered


def test_counts_are_predicted_for_their_own_exposure(clinic):
    X, eta = clinic
    rng = np.random.default_rng(1)
    X = X.assign(log_time=rng.normal(1, 0.5, len(X)))
    y = rng.poisson(np.exp(eta / 2 + X["log_time"]))
    selector = fitted(X, y, family="poisson", offset="log_time")
    expected = selector.predict(X)
    assert expected.sum() == pytest.approx(y.sum(), rel=0.01)
    doubled = selector.predict(X.drop(columns="log_time"), offset=X["log_time"] + np.log(2))
    np.testing.assert_allclose(doubled, 2 * expected)
    null = np.exp(X["log_time"]) * y.sum() / np.exp(X["log_time"]).sum()
    share = 1 - metrics.mean_poisson_deviance(y, expected) / metrics.mean_poisson_deviance(y, null)
    assert selector.score(X, y) == pytest.approx(share)
    with pytest.raises(InputError, match=r"'log_time'. Add it, or in Python pass offset="):
        selector.predict(X.drop(columns="log_time"))


def test_survival_has_a_risk_score_and_a_chance_for_each_stratum(clinic):
    X, eta = clinic
    rng = np.random.default_rng(1)
    X = X.assign(centre=rng.choice(["north", "south"], len(X)))
    rate = np.exp(eta) * np.where(X["centre"] == "north", 0.2, 1)
    time, end = rng.exponential(1 / rate), rng.uniform(0, 8, len(X))
    y = pd.DataFrame({"time": np.minimum(time, end), "event": time < end})
    selector = fitted(X, y, strata="centre")
    risk = selector.predict(X.drop(columns="centre"))
    assert np.corrcoef(risk, eta)[0, 1] > 0.97
    chances = selector.model_.predict_survival(X, [0, 0.5, 2])
    assert np.abs(chances - np.exp(-np.outer(rate, [0, 0.5, 2]))).mean().max() < 0.05
    with pytest.warns(RankrWarning, match="No one was followed until 100"):
        assert selector.model_.predict_survival(X, 100).isna().all(axis=None)

    is_pair = y["event"].to_numpy()[:, None] & (
        y["time"].to_numpy()[:, None] < y["time"].to_numpy()
    )
    is_pair &= X["centre"].to_numpy()[:, None] == X["centre"].to_numpy()
    assert selector.score(X, y) == pytest.approx(np.mean((risk[:, None] > risk)[is_pair]))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "ordinal", "poisson"])
def test_matched_sets_give_predictions_at_the_level_of_the_rows(clinic, family):
    X, eta = clinic
    rng, sets = np.random.default_rng(1), np.arange(len(X)) // 4
    latent = eta + rng.normal(0, 0.3, len(X))[sets] + rng.logistic(size=len(X))
    y = {"gaussian": latent + 50, "poisson": rng.poisson(np.exp(eta / 2))}.get(family)
    y = np.digitize(latent, [0] if family == "binomial" else [-1, 1]) if y is None else y
    selector = fitted(X, y, family=family, strata=sets)
    mean = (
        selector.predict(X)
        if family in ("gaussian", "poisson")
        else selector.predict_proba(X) @ selector.classes_
    )
    assert mean.mean() == pytest.approx(y.mean(), abs=0.03)
    assert np.corrcoef(mean, eta)[0, 1] > 0.8


def test_columns_are_matched_by_name_and_others_are_passed_over(selector, clinic):
    X = clinic[0]
    needed = X[["marker", "arm", "dose", "age"]].assign(remark="none")
    np.testing.assert_array_equal(selector.predict(needed), selector.predict(X))
    assert selector.predict(needed.iloc[[7]]) == pytest.approx(selector.predict(X)[7])
    with pytest.raises(InputError, match=r"needs 2 columns that the new rows lack: .*'age'"):
        selector.predict(X.drop(columns=["age", "dose"]))
    with pytest.raises(InputError, match=r"'dose' must hold finite numbers.* 'high' in row 0"):
        selector.predict(X.assign(dose="high"))


@pytest.mark.parametrize(
    ("name", "value", "says"),
    [("arm", "d", "never saw: 'd'"), ("arm", None, "missing"), ("age", np.nan, "missing")],
)
def test_a_gap_or_a_new_level_gets_the_average_effect(selector, clinic, name, value, says):
    X = clinic[0]
    with pytest.warns(RankrWarning, match=says):
        predicted = selector.predict(X.iloc[[0]].assign(**{name: value}))
    over_all_values = selector.predict(X.iloc[[0] * len(X)].assign(**{name: X[name].to_numpy()}))
    assert predicted[0] == pytest.approx(over_all_values.mean())


def test_a_curve_is_held_level_far_outside_the_fitted_range(selector, clinic):
    with pytest.warns(
        RankrWarning, match=r"'age' lies far outside the fitted range, 20.* in 2 rows"
    ):
        predicted = selector.predict(clinic[0].iloc[[0, 0, 0]].assign(age=[75, 200, 1e9]))
    assert predicted[1] == pytest.approx(predicted[2], abs=1e-3)
    assert abs(predicted[1] - predicted[0]) < 5


def test_covariates_that_were_passed_as_arrays_are_passed_again(clinic):
    X, eta = clinic
    numbers, age = X[["dose", "noise0", "noise1"]].to_numpy(), X[["age"]].to_numpy()
    selector = fitted(numbers, np.random.default_rng(1).normal(eta), adjust=age)
    assert np.corrcoef(selector.predict(numbers, adjust=age), eta)[0, 1] > 0.6
    with pytest.raises(InputError, match="pass adjust="):
        selector.predict(numbers)


def test_the_saved_model_predicts_alike_and_does_not_grow_with_the_rows(selector, clinic, tmp_path):
    X = clinic[0]
    selector.result_.save(path := tmp_path / "result.json")
    for copy in (Result.load(path), pickle.loads(pickle.dumps(selector.result_))):
        assert copy == selector.result_
        np.testing.assert_array_equal(copy.model.predict(X), selector.predict(X))
    document = json.loads(path.read_text())
    assert sum(repr(value) in path.read_text() for value in X["dose"]) <= 2
    del document["model"]["predictors"][0]["parts"][0]["coef"][0]
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="is damaged"):
        Result.load(path)


@pytest.mark.parametrize("make", [ConditionalSelector, RankSelector, PosteriorSelector])
def test_a_pipeline_predicts_the_mean_when_nothing_is_selected(make):
    rng = np.random.default_rng(3)
    X, y = rng.standard_normal((120, 30)), rng.normal(5, 1, 120)
    pipeline = make_pipeline(StandardScaler(), make(fdr=0.05, random_state=0)).fit(X, y)
    assert not len(pipeline[-1].selected_)
    np.testing.assert_allclose(pipeline.predict(X), y.mean())
    assert pipeline.score(X, y) == pytest.approx(0, abs=1e-9)


def test_scikit_learn_scores_a_selector_of_classes_by_its_probabilities(clinic):
    X, eta = clinic
    y = eta + np.random.default_rng(1).logistic(size=len(X)) > 0
    assert cross_val_score(ConditionalSelector(), X, y, cv=2, scoring="roc_auc").min() > 0.7
