import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from rankr import InputError, RankrWarning, RankSelector, Result
from rankr.threshold import e_bh_q_values


def test_names_pipelines_and_pickles(easy):
    X, y = pd.DataFrame(easy[0]).add_prefix("x"), easy[1]
    pipeline = make_pipeline(RankSelector(random_state=0), LinearRegression()).fit(X, y)
    selector = pickle.loads(pickle.dumps(pipeline))[0]
    assert pipeline.score(X, y) > 0.8
    assert {f"x{j}" for j in range(8)} <= set(selector.selected_)
    assert list(selector.get_feature_names_out()) == list(selector.selected_)
    assert np.array_equal(selector.transform(X), X[selector.selected_])
    assert np.array_equal(selector.get_support(), selector.statistics_ >= selector.threshold_)
    assert list(selector.summary()) == [
        "statistic",
        "q_value",
        "selected",
        "note",
        "effect",
        "lower",
        "upper",
        "discovery_size",
        "effect_scale",
        "marginal_p_value",
    ]


@pytest.mark.parametrize("n_draws", [1, 4])
def test_another_level_equals_a_refit(easy, n_draws):
    selector = RankSelector(n_draws=n_draws, random_state=0).fit(*easy)
    refit = clone(selector).set_params(fdr=0.5).fit(*easy)
    assert np.array_equal(selector.select(fdr=0.5), refit.selected_)
    assert len(selector.select(fdr=0.02)) == 0
    assert selector.result_.fdr == 0.2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"split": True},
        {"groups": np.arange(30) // 3},
        {"precision": "isee", "s_method": "eigenvalue"},
        {"model": "additive", "backend": "python"},
        {"model": "single_index"},
        {"model": "spike_slab"},
    ],
    ids=str,
)
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_units_of_the_columns_do_not_matter(chain, options, seed):
    rng = np.random.default_rng(seed)
    X, _ = chain(120, 30, seed=seed + 1)
    y = X[:, ::4].sum(axis=1) + rng.standard_normal(120)
    scale = rng.choice([-1, 1], 30) * 10 ** rng.uniform(-6, 6, 30)
    first, second = (
        RankSelector(random_state=seed, **options).fit(each, y)
        for each in (X, (X + rng.uniform(-100, 100, 30)) * scale)
    )
    assert np.allclose(first.statistics_, second.statistics_, rtol=1e-3, atol=1e-5)
    assert np.array_equal(first.selected_, second.selected_)


def test_one_seed_gives_one_result_for_any_number_of_jobs(easy):
    first = RankSelector(n_draws=3).fit(*easy).result_
    seed = first.settings["seed"]
    assert RankSelector(n_draws=3, n_jobs=2, random_state=seed).fit(*easy).result_ == first
    other = RankSelector(n_draws=3, random_state=seed + 1).fit(*easy).result_
    assert not np.array_equal(other.draws, first.draws)
    assert not np.array_equal(first.draws[0], first.draws[1])


@pytest.mark.parametrize("model", ["linear", "spike_slab", "additive"])
def test_arguments_and_global_random_state_are_left_alone(easy, model):
    X, y, adjust = np.asfortranarray(easy[0]), easy[1], np.arange(200.0)
    for array in (X, y, adjust):
        array.flags.writeable = False
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    RankSelector(model, backend="python").fit(X, y, adjust=adjust)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_known_precision_follows_the_units_and_order_of_x(chain):
    X, sigma = chain(100, 12, rho=0.8)
    y, scale, omega = X[:, ::2].sum(axis=1), np.linspace(-30, 50, 12), np.linalg.inv(sigma)
    plain = RankSelector(precision=omega, random_state=0).fit(X, y)
    names = list("abcdefghijkl")
    labelled = pd.DataFrame(omega / np.outer(scale, scale), names, names).sample(
        frac=1, random_state=0
    )
    scaled = RankSelector(precision=labelled[labelled.index], random_state=0)
    scaled.fit(pd.DataFrame(X * scale, columns=names), y)
    assert np.allclose(plain.statistics_, scaled.statistics_, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"max_screened": 9}, 9),
        ({"screening": "sis"}, 21),
        ({"screening": "sis", "max_screened": 12}, 12),
    ],
)
def test_reduced_models(easy, options, most):
    selector = RankSelector(split=True, random_state=0, **options).fit(*easy)
    assert f"kept {most} features" in selector.result_.notes[-1]
    assert np.count_nonzero(selector.statistics_) <= most
    assert (selector.statistics_[:8] > 0).sum() >= 6


def test_the_papers_recipe(easy):
    record = RankSelector.paper(split=True, plus=False).fit(*easy).result_.settings
    assert (record["method"], record["s_method"]) == ("RANKs", "eigenvalue")
    assert record["covariance"].startswith("ISEE")


def test_warns_only_when_knockoff_plus_cannot_select(easy):
    X, y = easy
    with pytest.warns(RankrWarning, match="With 4 features.*needs 5"):
        RankSelector().fit(X[:, :4], y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(RankSelector(random_state=0).fit(X[:, :5], X[:, :5].sum(axis=1)).selected_) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fdr": 5}, "fdr must be"),
        ({"model": "lasso"}, "model must be 'linear'"),
        ({"model": "partially_linear"}, "needs u"),
        ({"s_method": "asdp"}, "s_method must be"),
        ({"plus": "no"}, "plus must be True or False"),
        ({"n_draws": 0}, "n_draws must be"),
        ({"n_draws": 2, "plus": False}, "needs one draw"),
        ({"max_screened": 5}, "need split=True"),
        ({"backend": "julia"}, "backend must be"),
        ({"random_state": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"groups": [1, 2]}, "2 labels, and X has 30"),
        ({"groups": "cluster"}, "groups must be"),
    ],
    ids=str,
)
def test_bad_settings(easy, options, message):
    with pytest.raises(InputError, match=message):
        RankSelector(**options).fit(*easy)


def test_frames_of_any_types_and_names_are_transformed(easy):
    X = pd.DataFrame(easy[0]).astype({1: "Float64"}).rename(columns={2: "two"})
    X = X.assign(site=pd.Categorical(np.where(X[0] > 0, "a", "b")), flag=X[3] > 0)
    selector = RankSelector(random_state=0)
    assert selector.fit_transform(X, easy[1]).shape == (200, len(selector.selected_))
    assert {1, "two"} <= set(selector.selected_)
    framed = selector.set_output(transform="pandas").transform(X)
    assert list(framed.dtypes) == list(X.astype({1: float})[selector.selected_].dtypes)


def test_effects_are_those_of_least_squares_on_the_selection(easy):
    X, y = easy
    result = RankSelector(random_state=0).fit(3 * X, y).result_
    expected = LinearRegression().fit(3 * X[:, result.support], y).coef_
    assert np.allclose(result.effects[0, result.support], expected, atol=1e-5)
    assert np.isnan(result.effects[:, ~result.support]).all()
    text = " ".join(str(result).split())
    assert "take no account of how the features were selected" in text and "another seed" in text
    assert "knockoff+ threshold to one draw" in result.methods() and "[2] Fan" in result.methods()


def test_a_known_precision_with_covariates_is_not_called_exact(easy, chain):
    selector = RankSelector(precision=np.linalg.inv(chain(1, 30)[1]))
    assert "exact" in str(selector.fit(*easy).result_)
    assert "exact" not in str(selector.fit(*easy, adjust=np.arange(200)).result_)


@given(st.integers(0, 1000), st.sampled_from([0.1, 0.2, 0.35]))
def test_with_several_draws_a_q_value_is_a_level_that_selects(seed, level):
    draws = np.random.default_rng(seed).standard_normal((3, 25)) + 2 * (np.arange(25) < 10)
    result = Result(range(25), np.arange(25), draws, level)
    assert np.array_equal(result.support, e_bh_q_values(result.e_values) <= level)
    for j in np.flatnonzero(result.q_values < 1)[:4]:
        assert result.at(result.q_values[j]).support[j]
