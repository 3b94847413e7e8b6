"""Intervals agree with p-values, and what cannot be determined is left blank."""

import numpy as np
import pandas as pd
import pytest
import scenarios
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import PoissonRegressor

from rankr import ConditionalSelector, read_data

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.DoubtWarning")


def own_estimates(selector):
    """Return the summary, with each test's own estimate in place of the fitted model's."""
    result = selector.result_
    estimates = pd.DataFrame(
        result.conditional_effects.T, result.features, ["effect", "lower", "upper"]
    )
    return result.summary().assign(**estimates)


def assert_agreement(table):
    given = table.dropna(subset="effect")
    assert len(given)
    assert ((given.lower > 0) | (given.upper < 0)).equals(given.p_value < 0.05)
    assert ((given.lower <= given.effect) & (given.effect <= given.upper)).all()


@pytest.mark.parametrize("index", range(30))
def test_an_interval_excludes_no_effect_exactly_when_p_is_under_005(index):
    # With a few discordant sets, or a few clusters that share their response, there is no effect.
    fixed = {"procedure": "discover", "source": "table", "shared": "some", "followers": "none"}
    study = scenarios.draw([20, index], **fixed)
    if study.levels["design"] == "sets":
        fixed |= {"shape": "300x12", "strength": "modest", "covariates": "some"}
        study = scenarios.draw([20, index], **fixed)
    table = own_estimates(study.selector(0).fit(study.X, study.y, **study.beside))
    assert_agreement(table)
    numeric = table.loc[study.X.select_dtypes("number").columns].query("~selected")
    assert (numeric.note[numeric.effect.isna()] != "").all()


@pytest.mark.parametrize("name", ["golub", "hyper"])
def test_they_agree_on_real_responses(data_dir, name):
    data = pd.read_csv(data_dir / f"{name}.csv")
    table = own_estimates(
        ConditionalSelector(missing="impute").fit(data.iloc[:, 1:], data.iloc[:, 0])
    )
    given = table.dropna(subset="effect")
    assert ((given.lower > 0) | (given.upper < 0)).equals(given.p_value < 0.05)
    assert table.note[table.effect.isna()].str.len().min() > 0
    if name == "hyper":
        assert given.effect.abs().max() < 3 * np.ptp(data["bp"])


def test_a_separating_feature_is_found_and_has_no_effect(chain):
    X, rng = chain(300, 4)[0], np.random.default_rng(1)
    X[:, 0] = X[:, 0] > 1
    table = ConditionalSelector().fit(X, (X[:, 0] > 0) | (rng.random(300) < 0.2)).summary()
    assert table.p_value[0] < 1e-15
    assert np.isnan(table.effect[0])
    assert "no bound" in table.note[0]
    assert_agreement(table)


def test_near_copies_have_no_effect(chain):
    X, rng = chain(200, 5)[0], np.random.default_rng(1)
    X[:, 1] = X[:, 0] + 1e-3 * rng.standard_normal(200)
    table = ConditionalSelector().fit(X, X[:, 0] + rng.standard_normal(200)).summary()
    assert table.effect.isna().sort_index().tolist() == [True, True, False, False, False]
    assert "all but determine" in table.note[0]


def test_a_tall_table_whose_classes_separate_still_has_discoveries():
    result = ConditionalSelector(groups="tree").fit(*load_breast_cancer(return_X_y=True)).result_
    assert result.settings["adjustment"] == "lasso"
    assert result.discoveries


def test_pbc(data_dir):
    data = pd.read_csv(data_dir / "pbc.csv")
    X, y = data.drop(columns=["id", "time", "status"]), np.c_[data.time, data.status == 2]
    first, second = (
        ConditionalSelector(groups="tree", missing="impute", random_state=seed).fit(X, y)
        for seed in (0, 1)
    )
    known = {"age", "bili", "albumin", "stage", "protime", "edema"}
    assert sum((name,) in first.discoveries_ for name in known) >= 4
    assert first.summary().equals(second.summary())


def test_a_feature_whose_curve_is_in_the_model_keeps_its_interval():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1500, 4))
    y = rng.poisson(np.exp(0.3 * X[:, 0] + 0.1 * X[:, 0] ** 2))
    effect, lower, upper = ConditionalSelector(family="poisson").fit(X, y).result_.effects[:, 0]
    assert effect == pytest.approx(PoissonRegressor(alpha=0).fit(X, y).coef_[0], abs=0.02)
    assert 0.2 < lower < upper < 0.6


def test_bilirubin_has_about_coxph_s_hazard_ratio(data_dir):
    data = read_data(data_dir / "pbc.csv", "time", event="status", event_value="2")
    row = own_estimates(ConditionalSelector(missing="impute").fit(data.X, data.y))
    assert row.loc["bili", "effect"] == pytest.approx(0.08, abs=0.015)


@pytest.mark.parametrize("seed", range(8))
def test_a_column_that_another_determines_is_never_found(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((300, 6))
    X[:, 1] = rng.integers(4, size=300)
    X[:, 0] = X[:, 1] == 1
    result = ConditionalSelector().fit(X, X[:, 0] + rng.standard_normal(300)).result_
    assert result.p_values[0] == 1
