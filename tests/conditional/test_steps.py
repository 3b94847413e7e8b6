import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Lasso

from rankr import ConditionalSelector
from rankr._support.linalg import standardised
from rankr.conditional.crossfit import residuals
from rankr.conditional.distil import Node, Refits
from rankr.conditional.fit import fit_terms
from rankr.conditional.terms import Terms, curves_of
from rankr.conditional.tree import Tree
from rankr.design.response import Response
from rankr.precision.structured import Structured


def test_residuals_are_those_of_the_gaussian_law(chain):
    X, sigma = chain(20, 6)
    inside, outside = [1, 2, 4], [0, 3, 5]
    mean = X[:, outside] @ np.linalg.solve(
        sigma[np.ix_(outside, outside)], sigma[outside][:, inside]
    )
    found = residuals(Structured.of(np.linalg.inv(sigma)), X, [np.array([0]), np.array(inside)])
    assert np.allclose(found[1:].T, X[:, inside] - mean)


def test_a_refit_equals_the_lasso_on_the_table_without_the_column(easy):
    X, y = easy
    design, y = ConditionalSelector().design(X), standardised(y[:, None])[:, 0]
    fit = fit_terms(design, Terms.of(design, False), Response(y, "continuous"), 10, 0)
    mu, refits = standardised(X[:, [1]] + X[:, [3]]), Refits(fit)
    nodes = [Node(np.array([0, 1]), mu.T, 0 * mu.T), Node(np.array([2]), mu.T, 0 * mu.T)]
    _, (eta, _) = refits.each_without(nodes)  # the first must leave no trace
    table = np.c_[fit.terms.matrix[:, (fit.terms.owners != 2).all(axis=1)], 2 * mu]
    lasso = Lasso(fit.solution.penalty, tol=1e-10, max_iter=100_000).fit(table, y)
    assert np.allclose(eta, lasso.predict(table), atol=5e-3)


def test_curves_are_orthonormal_and_skip_columns_of_few_values(chain):
    X = chain(100, 3)[0]
    X = standardised(np.c_[np.exp(X[:, 0]), X[:, 1] > 0, X[:, 2].round(1)])
    curves, owner = curves_of(X)
    assert owner.tolist() == [0] * 4 + [2] * 4
    basis = np.c_[np.ones(100), X[:, 0], curves[:, :4]]
    assert np.allclose(basis.T @ basis / 100, np.eye(6))


def test_the_tree_is_nested_and_its_weights_sum_to_one(chain):
    tree = Tree(ConditionalSelector(groups="tree").design(chain(200, 40, rho=0.9)[0]))
    assert len(tree.parents) > 50
    for node, columns in enumerate(tree.columns[40:], 40):
        children = [tree.columns[child] for child in np.flatnonzero(tree.parents == node)]
        assert len(children) > 1
        assert sorted(np.concatenate(children)) == columns.tolist()
    assert tree.spread().sum() == pytest.approx(1)
    assert tree.spread(np.arange(1.0, len(tree.parents) + 1)).sum() == pytest.approx(1)


@pytest.mark.parametrize("values", [9, 40, 10**9])
def test_curves_are_the_orthonormal_waves_of_mean_ranks(values):
    X = standardised(1.0 * np.random.default_rng(values).integers(values, size=(300, 5)))
    curves = curves_of(X)[0]
    for j, z in enumerate(X.T):
        turn = np.pi * (stats.rankdata(z) - 0.5) / len(z)
        Q, R = np.linalg.qr(np.c_[z**0, z, np.cos(2 * turn), z**2, np.cos(turn), np.cos(3 * turn)])
        expected = (Q * np.sign(R.diagonal()))[:, 2:] * np.sqrt(len(z))
        np.testing.assert_allclose(curves[:, 4 * j : 4 * j + 4], expected, atol=1e-7)
