"""The kernels of wide tables, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit
from threadpoolctl import threadpool_limits

from rankr._support.linalg import standardised
from rankr.solvers import correlations, fits, lasso
from rankr.solvers.correlations import Correlations
from rankr.solvers.cross import scan
from rankr.solvers.graph import forward_regressions
from rankr.solvers.losses import Counts, Logistic, Loss


@given(st.integers(1, 40), st.integers(1, 11), st.integers(1, 13), st.sampled_from("fd"))
def test_tiles_equal_the_product_at_every_edge(n, p, count, dtype):
    rng = np.random.default_rng(n)
    Xt, V = rng.standard_normal((p, n)).astype(dtype), rng.standard_normal((count, n))
    assert np.allclose(scan(Xt, V), V @ Xt.T, rtol=0, atol=100 * np.finfo(dtype).eps)


def test_correlations_beside_a_basis(chain):
    Z = standardised(chain(50, 20)[0])
    basis = np.linalg.svd(Z, full_matrices=False)[0][:, :3]
    expected = np.corrcoef((Z - basis @ (basis.T @ Z)).T)
    found = Correlations(Z, basis).between(np.array([4, 9]), np.array([[5, -1, 0], [9, 2, 19]]))
    assert np.allclose(found, [[expected[4, 5], 0, expected[4, 0]], expected[9, [9, 2, 19]]])


def test_forward_regressions_equal_brute_force(chain):
    Z = standardised(chain(60, 12, 0.7)[0] @ np.triu(np.ones((12, 12)))) / np.sqrt(60)
    candidates = np.where(np.tri(12, k=-1) > 0, np.arange(12), -1)
    coef, rss = forward_regressions(Correlations(Z).between, candidates, 0.02, 3)
    assert np.count_nonzero(coef, axis=1).max() == 3
    for j in range(12):
        chosen, b, left = [], [], 1.0
        while len(chosen) < min(3, j):
            fits = {
                k: np.linalg.lstsq(Z[:, [*chosen, k]], Z[:, j]) for k in {*range(j)} - {*chosen}
            }
            best = min(fits, key=lambda k, fits=fits: fits[k][1][0])
            if left - fits[best][1][0] <= 0.02 * left:
                break
            chosen, b, left = [*chosen, best], fits[best][0], fits[best][1][0]
        assert np.allclose(coef[j, chosen], b) and np.count_nonzero(coef[j]) == len(chosen)
        assert rss[j] == pytest.approx(left)


@pytest.mark.parametrize("n", [300, 1500])
@pytest.mark.parametrize("form", [np.positive, lambda X: 1.0 * (X > 0.8)], ids=["normal", "0/1"])
def test_signs_find_the_clear_pairs_that_products_find(monkeypatch, chain, n, form):
    rng = np.random.default_rng(0)
    X = form(chain(n, 700, 0.75)[0]) * rng.choice([-1, 1], 700)
    factor = standardised(rng.standard_normal((n, 1))) / np.sqrt(n)
    Z = standardised(X[:, rng.permutation(700)] + 3 * np.sqrt(n) * factor)
    exact, size = Correlations(Z, factor).nearest(8, 0.2)
    monkeypatch.setattr(correlations, "_MOST_COMPARED", 0)
    near, found = Correlations(Z, factor).nearest(8, 0.2)
    clear = size > 0.4
    assert clear.sum() > 1000 and np.mean((near == exact)[clear]) > 0.99
    assert np.allclose(found[near == exact], size[near == exact], atol=1e-5)


def test_a_hurried_path_reaches_the_same_error_in_fewer_steps(monkeypatch, chain):
    steps, solve = [], lasso.Fits.solve
    monkeypatch.setattr(lasso.Fits, "solve", lambda *given: steps.append(1) or solve(*given))
    problems = []
    for seed in range(8):
        X, rng = standardised(chain(150, 300, seed=seed)[0]), np.random.default_rng(seed)
        y = X[:, ::30].sum(axis=1) * (seed + 1) / 4 + rng.standard_normal(150)
        problems.append((X, Loss(y), np.arange(150) % 10))
    plain, count = [lasso.lasso_cv(*each) for each in problems], len(steps)
    monkeypatch.setattr(lasso, "_ALWAYS_HURRIED", 0)
    for problem, expected in zip(problems, plain, strict=True):
        found = lasso.lasso_cv(*problem)
        assert found.penalty == pytest.approx(expected.penalty, rel=0.08)  # a step of the grid
        assert found.error == pytest.approx(expected.error, rel=5e-3)
    assert len(steps) - count < 0.5 * count


@pytest.mark.parametrize("most_copied", [0, 2**26])
def test_single_precision_and_dropped_columns_leave_the_choice(monkeypatch, chain, most_copied):
    X, folds = standardised(chain(100, 1500, 0.8)[0]), np.arange(100) % 5
    y = X[:, ::300].sum(axis=1) + np.random.default_rng(1).standard_normal(100)
    grid = lasso.lasso_grid(X, y)[:45]
    monkeypatch.setattr(fits, "_MOST_COPIED", most_copied)
    monkeypatch.setattr(fits, "_CROWD", 5)
    monkeypatch.setattr(fits, "PATH_TOL", 1e-11)  # glmnet's own leaves the errors 0.4% apart
    ours = lasso.lasso_cv(X, Loss(y), folds, grid=grid, stop_early=False)
    theirs = LassoCV(alphas=grid, cv=PredefinedSplit(folds), tol=1e-9, max_iter=10**5).fit(X, y)
    assert ours.penalty == theirs.alpha_
    assert ours.held_out.mean() == pytest.approx(theirs.mse_path_.mean(axis=1).min(), rel=1e-4)
    np.testing.assert_allclose(ours.coef, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("loss", [Loss, Logistic, Counts])
def test_folds_on_threads_give_the_same_fit(monkeypatch, chain, loss):
    X, folds = standardised(chain(2000, 60)[0]), np.arange(2000) % 10
    y = 1.0 * (X[:, ::10].sum(axis=1) > np.random.default_rng(1).logistic(size=2000))
    alone = lasso.lasso_cv(X, loss(y), folds)
    monkeypatch.setattr(fits, "_WORTH_THREADS", 0)
    with threadpool_limits(2):
        shared = lasso.lasso_cv(X, loss(y), folds)
    assert np.count_nonzero(alone.coef) >= 6
    np.testing.assert_allclose(shared.held_out, alone.held_out, rtol=1e-9)
