import numpy as np
import pytest
from sklearn import covariance

from rankr import InputError
from rankr._support.linalg import standardised
from rankr.precision import ESTIMATORS, ISEE, Auto, Factor, LedoitWolf, resolve_precision
from rankr.precision.blend import Root, blend_losses
from rankr.precision.graph import sparse_graph
from rankr.solvers.correlations import Correlations
from rankr.solvers.graph import nearest_columns
from rankr.solvers.nodewise import scaled_lassos

EVERY = [*ESTIMATORS, covariance.EmpiricalCovariance(), covariance.OAS()]


@pytest.mark.parametrize("precision", EVERY, ids=str)
@pytest.mark.parametrize("shape", [(20, 61), (300, 6), (10, 1), (10, 2), (10, 3)])
def test_positive_definite_even_for_collinear_columns(precision, shape):
    X = np.random.default_rng(0).standard_normal(shape)
    if shape[1] > 2:
        X[:, 2] = X[:, 0] + X[:, 1]
    if shape[1] > 4:
        X[:, 4] = -X[:, 3]
    omega = resolve_precision(precision, 0).fit(X).precision_
    assert np.allclose(omega, omega.T)
    assert np.linalg.eigvalsh(omega)[0] > 0


@pytest.mark.parametrize("precision", ["auto", "isee", "ledoit_wolf", "graphical_lasso"])
def test_close_to_the_truth_in_the_units_of_x(chain, precision):
    X, sigma = chain(5000, 20)
    scale = np.geomspace(1e-3, 1e3, 20)
    omega = resolve_precision(precision, 0).fit(X * scale + 7).precision_ * np.outer(scale, scale)
    assert np.abs(omega - np.linalg.inv(sigma)).max() < 0.25


def test_isee_finds_the_graph_with_more_columns_than_rows(chain):
    X, _ = chain(600, 650)
    omega = ISEE(random_state=0).fit(X).precision_
    assert np.count_nonzero(np.diag(omega, 1)) > 620
    assert np.count_nonzero(np.triu(omega, 2)) < 20


def test_scaled_lasso_meets_its_optimality_conditions(chain):
    Z = standardised(chain(60, 80)[0])
    block = np.arange(80) // 2
    coef = scaled_lassos(Z.T @ Z / 60, block, 0.25)
    residual = Z - Z @ coef.T
    score = residual.T @ Z / 60 / residual.std(axis=0)[:, None]
    outside = block[:, None] != block
    assert not coef[~outside].any()
    assert np.abs(score[outside]).max() < 0.251
    assert np.allclose(score[coef != 0], 0.25 * np.sign(coef[coef != 0]), atol=1e-3)


@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
def test_ledoit_wolf_equals_scikit_learns(chain, shape):
    Z = standardised(chain(*shape)[0])
    assert np.allclose(LedoitWolf().fit(Z).precision_, covariance.LedoitWolf().fit(Z).precision_)


def test_factor_model_finds_the_rank():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 3)) @ rng.standard_normal((3, 300)) + rng.normal(size=(200, 300))
    assert "3 factors" in Factor().fit(X).description_
    assert Auto(random_state=0).fit(X).description_.startswith("3 factors")
    with pytest.raises(InputError, match="rank must be from 0 to 100"):
        Factor(rank=500).fit(X)


def test_auto_finds_a_chain_in_any_order_of_the_columns(chain):
    X, sigma = chain(300, 200, rho=0.7)
    order = np.random.default_rng(0).permutation(200)
    fitted = Auto(random_state=0).fit(X[:, order])
    assert fitted.description_.startswith("a sparse graph")
    truth = np.linalg.inv(sigma)[np.ix_(order, order)]
    assert np.linalg.norm(fitted.precision_ - truth) < 0.2 * np.linalg.norm(truth)


def test_blend_losses_equal_the_dense_formula(chain):
    Z = standardised(chain(70, 60)[0])
    root, held = Z[:50] / np.sqrt(50), Z[50:]
    target = sparse_graph(Correlations(Z[:50]), 50)
    for weight in (0, 0.3, 0.9):
        omega = np.linalg.inv((1 - weight) * np.linalg.inv(target.dense()) + weight * root.T @ root)
        d = omega.diagonal()
        expected = np.mean(d * (held @ omega / d) ** 2 - np.log(d))
        loss = blend_losses(target, Root.of(Z[:50]), Root.of(held), np.array([weight]))
        assert loss[0] == pytest.approx(expected)


def test_nearest_columns_equal_brute_force_across_blocks():
    Z = standardised(np.random.default_rng(0).standard_normal((30, 1100))) / np.sqrt(30)
    size = np.abs(Z.T @ Z) - 2 * np.eye(1100)
    near, found = nearest_columns(Z, 4, 0.0)
    assert np.allclose(found, -np.sort(-size)[:, :4], atol=1e-5)
    assert np.allclose(np.take_along_axis(size, near, axis=1), found, atol=1e-5)
