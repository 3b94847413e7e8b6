"""With no curves and no weight on the sandwich, a tall table's tests are R's classical ones."""

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector
from rankr.r import bridge
from rankr.row_design import RowDesign
from rankr.solvers import scores, variance
from rankr.solvers.cox import Cox
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.regression import regress
from rankr.solvers.scores import score_tests

N = 400


def in_r(code, X, y):
    """The numbers that an R expression in X and y gives, padded by a function of fitted values."""
    source = f"function(X, y) {{ v <- as.double({code}); c(v, numeric(nrow(X) - length(v))) }}"
    return np.trim_zeros(bridge.call("rankr_fitted", code=source, X=X, y=y)["fitted"], "b")


@pytest.fixture
def data(needs, chain):
    needs("glmnet")
    X, rng = chain(N, 5)[0], np.random.default_rng(3)
    return X, X @ [0.5, -0.2, 0.1, 0, 0], rng


@pytest.fixture
def even_noise(monkeypatch):
    monkeypatch.setattr(variance, "UNEVEN_NOISE", (1e99, np.inf))


def test_least_squares(data, even_noise):
    X, eta, rng = data
    site = rng.integers(3, size=N)
    y = eta + 0.3 * (site == 1) + rng.standard_normal(N)
    table = pd.DataFrame(X).assign(site=np.array(list("abc"))[site])
    result = ConditionalSelector().fit(table, y).result_
    fit = "lm(y ~ X[, 1] + X[, 2] + X[, 3] + X[, 4] + X[, 5] + factor(X[, 6]))"
    p_values = in_r(f'drop1({fit}, test = "F")[-1, "Pr(>F)"]', np.c_[X, site], y)
    np.testing.assert_allclose(result.p_values, p_values, rtol=1e-6)
    intervals = in_r(f"cbind(coef({fit}), confint({fit}))[2:6, ]", np.c_[X, site], y)
    np.testing.assert_allclose(result.conditional_effects[:, :5].ravel(), intervals, atol=1e-7)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_rao_s_test_and_the_profile_intervals_of_glm(data, family, monkeypatch, even_noise):
    X, eta, rng = data
    y = rng.poisson(np.exp(eta)) if family == "poisson" else eta + rng.logistic(size=N) > 0
    monkeypatch.setattr(scores, "SKEWED_TAIL", 0)
    result = ConditionalSelector(family=family).fit(X, y).result_
    fit = f"glm(y ~ ., {family}, data.frame(X, y), epsilon = 1e-12)"
    dispersion = N / (N - 6) if family == "binomial" else 1
    rao = f'drop1({fit}, test = "Rao")[-1, "Rao score"] / {dispersion}'
    p_values = in_r(f"pf({rao}, 1, {N - 6}, lower.tail = FALSE)", X, 1.0 * y)
    np.testing.assert_allclose(result.p_values, p_values, rtol=1e-3)
    table = f"cbind(coef({fit}), suppressMessages(confint({fit})))[-1, ]"
    theirs = in_r(table, X, 1.0 * y).reshape(3, 5)
    np.testing.assert_allclose(result.conditional_effects[0], theirs[0], atol=1e-4)
    assert (
        np.abs(result.conditional_effects[1:] - theirs[1:]).max()
        < 0.02 * np.ptp(theirs, axis=0).min()
    )


def test_cox_s_coefficients_information_and_robust_variance(data):
    X, eta, rng = data
    time, event = np.ceil(20 * rng.exponential(np.exp(-eta))), 1.0 * (rng.random(N) < 0.7)
    cluster = np.arange(N) // 4
    fit = regress(
        Likelihood(Cox(time, event, RowDesign(cluster=cluster))), X.T.copy(), tolerance=1e-14
    )
    theirs = (
        'survival::coxph(survival::Surv(y, X[, 6]) ~ X[, 1:5], ties = "breslow", cluster = X[, 7])'
    )
    table = np.c_[X, event, cluster]
    np.testing.assert_allclose(fit.coef, in_r(f"coef({theirs})", table, time), atol=1e-7)
    covariance = in_r(f"{theirs}$naive.var", table, time)
    np.testing.assert_allclose(fit.covariance.ravel(), covariance, rtol=1e-5)
    null = regress(fit.quadratic.likelihood, X.T[:4].copy())
    test = score_tests(null, null.residuals(X.T[4])[None, None])
    robust = in_r(f"{theirs}$var[5, 5]", table, time)
    assert max(robust, covariance[-1]) == pytest.approx(test.variance / test.information, rel=0.08)


def test_the_sandwich_is_hc2_and_for_uneven_noise_nearly_hc3(data):
    X, eta, rng = data
    y = eta + X[:, 4] * rng.standard_normal(N)
    null = regress(Likelihood(Loss(y)), np.vstack([np.ones(N), X.T[:4]]))
    tested = null.residuals(X.T[4])[None, None]
    sandwich = (
        "with(list(m = lm(y ~ X)), sum((solve(crossprod(model.matrix(m)), t(model.matrix(m)))[6, ]"
        " * resid(m))^2 / (1 - hatvalues(m))^{}))"
    )
    for is_robust, power, bound in ((True, 1, 1e-6), (False, 2, 0.015)):
        test = score_tests(null, tested, is_robust=is_robust)
        theirs = in_r(sandwich.format(power), X, y)
        assert test.variance / test.information == pytest.approx(theirs, rel=bound)
