import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

from rankr import ConditionalSelector, RankrWarning, RankSelector
from rankr._support.linalg import standardised
from rankr.solvers import fits
from rankr.solvers.descent import descend
from rankr.solvers.gram import gram_lasso_cv
from rankr.solvers.lasso import lasso, lasso_cv, lasso_grid
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.path import UNCONVERGED


def problem(n, p, seed, binary):
    rng = np.random.default_rng(seed)
    X = standardised(rng.standard_normal((n, p)) + rng.standard_normal((n, 1)))
    y = X[:, :3].sum(axis=1) + rng.standard_normal(n)
    return X, (y > np.median(y)).astype(float) if binary else y


def assert_optimal(X, y, fit, binary, tol=1e-5):
    eta = X @ fit.coef + fit.intercept
    residual = y - (expit(eta) if binary else eta)
    gradient, active = residual @ X / len(y), fit.coef != 0
    assert abs(residual.mean()) < tol
    assert np.abs(gradient).max() < fit.penalty + tol
    assert np.allclose(gradient[active], fit.penalty * np.sign(fit.coef[active]), atol=tol)


@given(
    st.integers(12, 600), st.integers(1, 150), st.integers(0, 99), st.integers(0, 60), st.booleans()
)
def test_optimality_conditions(n, p, seed, step, binary):
    X, y = problem(n, p, seed, binary)
    assert_optimal(
        X, y, lasso(X, (Logistic if binary else Loss)(y), lasso_grid(X, y)[step]), binary
    )


@pytest.mark.parametrize("binary", [False, True])
def test_optimal_after_cross_validation_with_nearly_equal_columns(binary):
    X, y = problem(100, 60, 0, binary)
    X = standardised(np.c_[X, X + 1e-2 * np.random.default_rng(1).standard_normal(X.shape)])
    fit = lasso_cv(X, (Logistic if binary else Loss)(y), np.arange(100) % 10)
    assert fit.coef.any()
    assert_optimal(X, y, fit, binary, tol=1e-4)


@pytest.mark.parametrize("shape", [(80, 200), (1100, 30)])
@pytest.mark.parametrize("seed", range(3))
def test_cross_validation_agrees_with_scikit_learn(shape, seed):
    X, y = problem(*shape, seed, False)
    folds, grid = np.arange(len(y)) % 5, lasso_grid(X, y)[:70]
    theirs = LassoCV(alphas=grid, cv=PredefinedSplit(folds), tol=1e-7, max_iter=10**5).fit(X, y)
    ours = lasso_cv(X, Loss(y), folds, grid=grid)
    errors = theirs.mse_path_.mean(axis=1)
    assert errors[grid == ours.penalty][0] < errors.min() * 1.003


def test_separable_classes_give_a_finite_fit():
    X, _ = problem(60, 10, 0, True)
    fit = lasso_cv(X, Logistic((X[:, 0] > 0).astype(float)), np.arange(60) % 10)
    assert np.isfinite(fit.coef).all()
    assert fit.coef.argmax() == 0


def test_the_path_from_gram_matrices_equals_the_one_from_rows(easy):
    X, y, folds = standardised(easy[0]), easy[1], np.arange(200) % 5
    grid = lasso_grid(X, y)[::8]
    rows, gram = lasso_cv(X, Loss(y), folds, grid=grid), gram_lasso_cv(X, y, folds, grid, True)
    assert gram.penalty == rows.penalty
    assert np.allclose([*gram.coef, gram.intercept], [*rows.coef, rows.intercept], atol=1e-6)
    assert gram.held_out.mean() == pytest.approx(rows.held_out.mean(), rel=1e-3)


@pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
def test_a_lasso_that_did_not_converge_is_reported(monkeypatch, chain, make):
    X = chain(100, 40, rho=0.9)[0]
    y = X[:, :8].sum(axis=1) + np.random.default_rng(1).standard_normal(100)
    assert UNCONVERGED not in make(random_state=0).fit(X, y).result_.notes
    monkeypatch.setattr(fits, "descend", lambda *arguments: descend(*arguments[:-1], tol=1.0))
    with pytest.warns(RankrWarning, match="did not converge"):
        assert UNCONVERGED in make(random_state=0).fit(X, y).result_.notes
