"""Conditional tests and the families, against glmnet and plain R."""

import numpy as np
import pandas as pd
import pytest
import scenarios
from shapes import SHAPES

from rankr import ConditionalSelector
from rankr._support.linalg import standardised
from rankr.conditional.confounders import DoubleSelection
from rankr.r import RFunction, bridge, compare
from rankr.r.fitters import glmnet_arguments
from rankr.row_design import RowDesign
from rankr.solvers import losses
from rankr.solvers.cox import Cox
from rankr.solvers.lasso import lasso


@pytest.fixture
def data(chain):
    X, rng = standardised(chain(160, 8)[0]), np.random.default_rng(1)
    eta = X[:, :3] @ [0.7, -0.5, 0.5]
    return X, {
        "cox": np.c_[rng.exponential(np.exp(-eta)).round(1), rng.random(160) < 0.7],  # with ties
        "poisson": 1.0 * rng.poisson(np.exp(eta)),
        "multinomial": 1.0 * np.digitize(eta + rng.logistic(size=160), [-1, 1]),
        "binomial": 1.0 * (eta + rng.logistic(size=160) > 0),
        "gaussian": eta + rng.standard_normal(160),
    }


@pytest.mark.parametrize("n_unpenalised", [0, 2])
@pytest.mark.parametrize("kind", ["survival", "counts", "classes", "binary"])
def test_coefficients_equal_glmnet_s_at_the_same_penalty(needs, data, kind, n_unpenalised):
    needs("glmnet")
    (X, y), rows = data, RowDesign(np.linspace(0.5, 2, 160) if n_unpenalised else None)
    loss = {
        "survival": Cox(*y["cox"].T, rows),
        "counts": losses.Counts(y["poisson"], rows),
        "classes": losses.Multinomial(y["multinomial"], rows),
        "binary": losses.Logistic(y["binomial"], rows),
    }[kind]
    arguments = glmnet_arguments(loss, n_unpenalised) | {"lambda": 0.02}
    theirs = bridge.call("rankr_lasso", X=X, **arguments)["coefficients"].T
    ours = lasso(X, loss, 0.02, n_unpenalised=n_unpenalised).coef
    if kind == "classes":  # a shift of all classes changes nothing
        theirs, ours = theirs - theirs.mean(axis=0), ours - ours.mean(axis=0)
    assert np.abs(ours).max() > 0.3
    assert np.allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("method", ["select", "discover"])
@pytest.mark.parametrize("family", ["cox", "poisson", "multinomial", "gaussian"])
def test_the_back_ends_agree(needs, data, family, method):
    needs("glmnet")
    table = compare(data[0], data[1][family], method=method, family=family, random_state=0)
    assert table.attrs["correlation"] > 0.99
    assert "glmnet" in table.attrs["versions"]


@pytest.mark.parametrize("name", ["alzheimer", "communities"])
def test_they_agree_on_real_data(needs, data_dir, name):
    needs("glmnet")
    table = pd.read_csv(data_dir / f"{name}.csv")
    found = compare(table.iloc[:, 1:], table.iloc[:, 0], method="discover", random_state=0)
    assert found.attrs["correlation"] > 0.99


@pytest.mark.parametrize("truth", ["linear", "mimicked", "products", "wiggly", "seasons"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("shape", ["300x12", "200x60"])
def test_the_script_for_r_alone_gives_the_same_p_values(needs, monkeypatch, shape, family, truth):
    needs("glmnet")
    columns = {"linear": "skewed", "mimicked": "scores", "products": "normal"}.get(truth, "normal")
    levels = {"shape": shape, "family": family, "truth": truth, "columns": columns}
    levels |= {"strength": "strong", "followers": "loose" if truth in SHAPES else "none"}
    study = scenarios.draw(5, **scenarios.PLAINEST | levels)
    X, y = study.X.to_numpy(), 1.0 * study.y.to_numpy()[:, 0]
    precision, given = "auto", {}
    if shape == "200x60":  # both sides get one model of X
        Z = standardised(X)
        omega = np.linalg.inv(0.5 * Z.T @ Z / len(Z) + 0.5 * np.eye(60))
        precision = omega / np.outer(X.std(axis=0), X.std(axis=0))
        given = {"residuals": Z @ omega / omega.diagonal()}
    theirs = bridge.call("rankr_conditional_test", X=X, y=y, **given)
    ours = ConditionalSelector(precision=precision).fit(X, y).result_
    # A logistic fit stops at a tolerance, and so does the search for its likelihood ratio.
    tolerance = 1e-5 if family == "gaussian" else 0.01
    # Fine curves in the season all but separate the classes, so the likelihood has no maximum
    # that both sides could find. That happens in the tests of three columns.
    separated = [5, 6, 7] if (shape, family, truth) == ("300x12", "binomial", "seasons") else []
    expected = np.delete(theirs["p_value"], separated)
    np.testing.assert_allclose(np.delete(ours.p_values, separated), expected, rtol=tolerance)
    if not separated:
        np.testing.assert_allclose(ours.q_values, theirs["q_value"], rtol=tolerance)
    if truth in ("linear", "products"):
        assert ours.p_values.min() < 0.01
    else:  # the agreement covers double selection, which changed these p-values
        monkeypatch.setattr(DoubleSelection, "__call__", lambda _, model, fit, *__: (model, fit))
        unadjusted = ConditionalSelector(precision=precision).fit(X, y).p_values_
        assert not np.allclose(unadjusted, ours.p_values, rtol=10 * tolerance)


@pytest.mark.parametrize("package", ["mgcv", "ranger", "gamsel"])
def test_fitted_values_from_r(needs, data, package):
    needs("glmnet", package)
    X, y = data[0], data[1]["gaussian"] + data[0][:, 6] ** 2
    model = "additive" if package == "gamsel" else RFunction.example(package)
    selector = ConditionalSelector(model, backend="r", fdr=0.02, random_state=0).fit(X, y)
    assert {0, 6} <= set(selector.selected_) <= {0, 1, 2, 6}
    assert package in selector.result_.versions
