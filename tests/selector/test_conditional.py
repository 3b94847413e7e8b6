import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression

from rankr import ConditionalSelector, InputError, RankSelector, Result
from rankr.datasets import load_diabetes
from rankr.precision import ESTIMATORS
from rankr.report.plots import kinds


def fit(X, y, u=None, adjust=None, **settings):
    return ConditionalSelector(**{"random_state": 0, **settings}).fit(X, y, u=u, adjust=adjust)


@pytest.fixture
def few(chain):
    """x3 raises y and x20 lowers it."""
    X = pd.DataFrame(chain(300, 30)[0]).add_prefix("x")
    return X, 0.6 * X.x3 - 0.6 * X.x20 + np.random.default_rng(1).standard_normal(300)


def test_it_finds_two_signals_where_knockoffs_find_none(few):
    selector = fit(*few, fdr=0.01)
    assert sorted(selector.discoveries_) == [("x20",), ("x3",)]
    assert list(selector.selected_) == list(selector.get_feature_names_out()) == ["x3", "x20"]
    columns = ["p_value", "q_value", "selected", "effect", "lower", "upper", "group", "note"]
    added = ["discovery_size", "effect_scale", "marginal_p_value"]
    assert list(selector.summary()) == columns + added
    assert not len(RankSelector(fdr=0.1, random_state=0).fit(*few).selected_)
    refit = clone(selector).set_params(fdr=0.6).fit(*few)
    assert list(selector.select(fdr=0.6)) == list(refit.selected_)
    assert pickle.loads(pickle.dumps(selector)).result_ == selector.result_


def test_the_decisions_are_the_textbook_ones(few):
    for control, method in (("fdr", "bh"), ("fdr_bh", "bh"), ("fdr_by", "by")):
        result = fit(*few, control=control).result_
        expected = stats.false_discovery_control(result.p_values, method=method)
        assert np.allclose(result.q_values, expected)
    result = fit(*few, control="fwer").result_
    holm = np.maximum.accumulate(np.sort(result.p_values) * np.arange(30, 0, -1)).clip(max=1)
    assert np.allclose(np.sort(result.q_values), holm)
    assert np.allclose(fit(*few).result_.weights, 1)


def test_effects_agree_with_least_squares_and_logistic_regression(chain):
    rng, scale = np.random.default_rng(0), np.array([1, -50, 0.01, 3, 1])
    Z = chain(4000, 5, seed=3)[0]
    X, mean = Z * scale + 7, Z @ [0.5, -0.4, 0.3, 0, 0]
    for y, model in (
        (100 * (mean + rng.standard_normal(4000)), LinearRegression()),
        (mean + rng.logistic(size=4000) > 1, LogisticRegression(C=1e9, max_iter=1000)),
    ):
        effect, lower, upper = fit(X, y).result_.conditional_effects
        assert (np.abs(effect - model.fit(Z, y).coef_.ravel() / scale) < (upper - lower) / 8).all()
    error = np.sqrt(np.linalg.inv(4000 * np.cov(X.T)).diagonal())
    _, lower, upper = fit(X, mean + rng.standard_normal(4000)).result_.effects
    assert np.allclose(upper - lower, 2 * 1.96 * error, rtol=0.08)


@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_units_of_the_columns_do_not_matter(chain, seed):
    rng, X = np.random.default_rng(seed), chain(120, 15, seed=seed)[0]
    y = X[:, 0] + rng.standard_normal(120)
    scale = rng.choice([-1, 1], 15) * 10 ** rng.uniform(-6, 6, 15)
    first, second = (fit(each, y, groups="tree").result_ for each in (X, (X + 30) * scale))
    assert np.allclose(first.p_values, second.p_values, rtol=1e-3)
    assert np.allclose(first.effects[0], second.effects[0] * scale, rtol=1e-3)


def test_the_tree_reports_the_smallest_group_that_the_data_support(few):
    X, y = few
    near = X.x3 + 0.02 * np.random.default_rng(2).standard_normal(300)
    X = X.assign(near=near, copy=-X.x20)
    assert "x3" not in fit(X, y, fdr=0.01).selected_
    selector = fit(X, y, fdr=0.01, groups="tree")
    assert sorted(map(sorted, selector.discoveries_)) == [["copy", "x20"], ["near", "x3"]]
    table = selector.summary()
    assert table.group["x3"] == table.group["near"] != table.group["x20"]
    assert "(group of 2)" in str(selector.result_)


def test_categories_given_groups_and_covariates(few):
    X, y = few
    rng = np.random.default_rng(3)
    site, sex = rng.choice(list("abc"), 300), rng.choice(["f", "m"], 300, p=[0.6, 0.4])
    X, y = X.assign(site=site, sex=sex), y + (site == "b") - 1.5 * (sex == "m")
    table = fit(X, y, fdr=0.01).summary()
    assert set(table.index[table.selected]) == {"x3", "x20", "site", "sex"}
    assert table.lower["sex"] < -1.5 < table.upper["sex"]
    assert table.note["sex"] == "'m' against 'f'"
    assert np.isnan(table.effect["site"])
    assert "site" not in fit(X, y, adjust="site").selected_
    grouped = fit(X, y, fdr=0.01, groups=[f"g{j // 4}" for j in range(32)])
    assert set(grouped.summary().query("selected").group) == {"g0", "g5", "g7"}
    assert grouped.summary().lower["x3"] < 0.6 < grouped.summary().upper["x3"]
    assert "Selected 3 of 8 groups" in str(grouped.result_)


def test_each_model_finds_its_own_kind_of_signal(chain):
    rng, X = np.random.default_rng(0), chain(400, 20, seed=1)[0]
    noise, u = rng.standard_normal(400), rng.uniform(size=400)
    bent = X[:, 4] ** 2 + noise
    assert 4 not in fit(X, bent, fdr=0.01).selected_
    result = fit(X, bent, model="additive", fdr=0.01).result_
    x, effect = map(np.array, result.curves[4])
    assert result.selected == [4]
    assert np.abs(effect - (x**2 - 1))[np.abs(x) < 2].max() < 0.35
    for model, y, more in (
        ("single_index", np.exp(3 * (X[:, 4] + noise)), {}),
        ("single_index", np.array(list("abc"))[np.digitize(X[:, 4] + noise, [-1, 1])], {}),
        ("partially_linear", X[:, 4] + 5 * np.sin(9 * u) + noise, {"u": u}),
        ("spike_slab", X[:, 4] + noise, {}),
    ):
        assert list(fit(X, y, model=model, fdr=0.005, **more).selected_) == [4]


@pytest.mark.parametrize("precision", [*ESTIMATORS, "known"])
def test_every_precision(chain, few, precision):
    precision = np.linalg.inv(chain(1, 30)[1]) if precision == "known" else precision
    assert {"x3", "x20"} <= set(fit(*few, precision=precision, groups="tree").selected_)


def test_one_seed_gives_one_result_on_any_workers(few):
    from distributed import Client

    first = fit(*few, groups="tree").result_
    assert fit(*few, groups="tree", n_jobs=2).result_ == first
    with Client(processes=False, dashboard_address=None), parallel_config(backend="dask"):
        assert fit(*few, groups="tree", n_jobs=-1).result_ == first


def test_it_saves_plots_and_reports(few, tmp_path):
    result = fit(few[0].assign(flat=1), few[1], groups="tree", model="additive").result_
    result.save(tmp_path / "a.json")
    assert Result.load(tmp_path / "a.json") == result
    assert {"effects", "statistics", "discoveries", "curves"} <= set(kinds(result))
    result.save_report(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("<img") == len(kinds(result))
    with pytest.raises(AttributeError, match="this one is from conditional tests"):
        _ = result.statistics


@pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
def test_an_empty_result_says_which_of_two_things_happened(make):
    rng = np.random.default_rng(0)
    factor = rng.standard_normal(200)
    X = factor[:, None] + 0.01 * rng.standard_normal((200, 30))
    selector = make(fdr=0.05, random_state=0)
    hidden = " ".join(str(selector.fit(X, factor + rng.standard_normal(200)).result_).split())
    assert "do predict the response" in hidden
    assert 'Next: ConditionalSelector(groups="tree")' in hidden
    assert "Nothing clearly predicts" in str(selector.fit(X, rng.standard_normal(200)).result_)


def test_real_responses(data_dir):
    alzheimer = pd.read_csv(data_dir / "alzheimer.csv")
    for seed in range(3):
        found = fit(alzheimer.iloc[:, 1:], alzheimer.impaired, groups="tree", random_state=seed)
        assert set(found.discoveries_[:2]) == {("tau",), ("VEGF",)}
        found = fit(*load_diabetes(), groups="tree", random_state=seed)
        assert {("bmi",), ("bp",), ("s5",)} <= set(found.discoveries_)


@pytest.mark.parametrize("options", [{"control": "bh"}, {"fdr": 0}, {"groups": "forest"}], ids=str)
def test_bad_settings(few, options):
    with pytest.raises(InputError, match="must be"):
        fit(*few, **options)


@pytest.mark.parametrize("model", ["additive", "auto", "forest"])
def test_a_model_of_curves_takes_a_table_with_nothing_to_bend(model):
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((200, 8)) < 0.4)
    y = 2 * X[:, 3] + rng.standard_normal(200)
    assert fit(X, y, model=model, backend="python").discoveries_[0] == (3,)
