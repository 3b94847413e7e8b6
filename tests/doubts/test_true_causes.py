"""A doubt must name what is wrong, and nothing else."""

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector, PosteriorSelector, RankSelector

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def study(seed, n=400, p=12):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(5 + rng.standard_normal((n, p))).add_prefix("x")
    return X, X.iloc[:, :3].sum(axis=1) / 2 + rng.standard_normal(n), rng


def doubts(X, y, selector=None, **beside):
    return (selector or ConditionalSelector()).fit(X, y, **beside).result_.doubts


@pytest.mark.parametrize("p", [6, 20])
@pytest.mark.parametrize("spread", [1, 2])
def test_log_normal_columns_raise_no_doubt_about_the_rows(spread, p):
    found = []
    for seed in range(15):
        X, y, _ = study(seed, p=p)
        found += doubts(np.exp(spread * X), y, ConditionalSelector("additive"))
    assert len(found) <= 1


@pytest.mark.parametrize("n_columns", [1, 12])
@pytest.mark.parametrize(
    ("value", "count", "says"),
    [
        (5432.1, 1, "'x0' is far out in 1 row (5432.1 in row"),
        (-1000, 1, "-1000 in 'x0'"),
        (-1000, 60, "(--na=-1000)"),
        (-777.5, 20, "(--na=-777.5)"),
    ],
)
def test_a_wild_cell_or_a_code_gets_its_own_doubt_and_no_other(value, count, says, n_columns):
    for seed in range(4):
        X, y, rng = study(seed)
        for j in range(n_columns):
            X.iloc[rng.choice(len(X), count, replace=False), j] = value
        (doubt,) = doubts(X, y)
        assert says in doubt


def test_a_code_in_the_response_or_a_wild_covariate_is_named():
    X, y, _ = study(0)
    assert "-1000 in 'y'" in doubts(X, y.mask(y.index < 40, -1000))[0]
    age = X.pop("x11").rename("age").mask(y.index == 3, 4321)
    assert "'age' is far out in 1 row (4321 in row 3)" in doubts(X, y, adjust=age)[0]


def with_a_follower(seed, noise):
    X, y, rng = study(seed)
    curve = np.cos(3 * X["x5"])
    return X.assign(follower=rng.normal(curve, noise)), y + 2 * curve, rng


@pytest.mark.parametrize("selector", [RankSelector(fdr=0.5), PosteriorSelector(groups=None)])
def test_a_discovery_that_only_follows_a_curve_is_doubted(selector):
    n_selected = 0
    for seed in range(8):
        X, y, _ = with_a_follower(seed, noise=0.15)
        result = selector.set_params(random_state=seed).fit(X, y).result_
        is_doubted = any(
            "'follower' follows curves or products of 'x5'" in each for each in result.doubts
        )
        assert is_doubted == ("follower" in result.selected)
        n_selected += is_doubted
    assert n_selected >= 3


def test_a_follower_that_does_matter_is_not_doubted():
    for seed in range(8):
        X, y, rng = study(seed)
        X["x0"] += np.cos(3 * X["x5"])
        y = X.iloc[:, :3].sum(axis=1) + rng.standard_normal(len(X))
        assert doubts(X, y, PosteriorSelector(random_state=seed)) == ()


def test_a_discovery_that_only_fills_the_gaps_of_a_curve_is_doubted():
    n_selected = 0
    for seed in range(8):
        X, y, rng = with_a_follower(seed, noise=0.3)
        X["x5"] = X["x5"].mask(rng.random(len(X)) < 0.2)
        result = ConditionalSelector("additive", missing="impute").fit(X, y).result_
        says = "'follower' shows little effect in the rows that have no gap in 'x5'"
        n_selected += any(says in each for each in result.doubts)
    assert n_selected >= 7


def test_collinearity_is_not_taken_for_a_curve():
    """The second column is nearly the first, and also bends a little with it."""
    doubted = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((1000, 8))
        X[:, 1] = X[:, 0] + 0.03 * X[:, 0] ** 2 + 0.03 * X[:, 1]
        y = 0.4 * X[:, 1] + rng.standard_normal(1000)
        doubts = PosteriorSelector(groups=None, random_state=seed).fit(X, y).result_.doubts
        doubted += any("follows curves" in doubt for doubt in doubts)
    assert doubted <= 1


@pytest.mark.parametrize("score_matters", [False, True])
def test_a_score_is_doubted_only_where_it_stands_in_for_its_items(score_matters):
    n_selected = n_doubted = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.standard_normal((300, 20))).add_prefix("x")
        total = X.iloc[:, :5].sum(axis=1)
        X["score"] = rng.normal(total, 0.5)
        y = rng.normal(0.35 * (X["score"] if score_matters else total))
        result = PosteriorSelector(random_state=seed).fit(X, y).result_
        n_selected += "score" in result.selected
        n_doubted += any("'score' is close to a weighted sum" in each for each in result.doubts)
    assert n_selected >= 5
    assert n_doubted == 0 if score_matters else n_doubted > n_selected / 2


@pytest.mark.parametrize("outcome", ["two values", "counts"])
def test_the_zeros_of_controls_are_no_copies_but_oversampled_rows_still_are(outcome):
    """Each column is a covariate times the treatment."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 6)) * rng.integers(2, size=(300, 1))
    y = rng.poisson(2, 300) if outcome == "counts" else rng.random(300) < 0.3
    assert not doubts(X, y)
    rows = np.r_[np.arange(300), np.flatnonzero(X[:, 0])[:40]]
    assert doubts(X[rows], y[rows])[0].startswith("40 rows repeat another exactly")
