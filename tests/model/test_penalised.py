"""The penalised regression, against a mixed model's likelihood that is written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, interpolate, optimize

from rankr.effects.model.columns import of_numbers
from rankr.effects.model.terms import Basis
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.penalised import penalised_fit

PENALTIES = np.array([[0, 0, 1, 4, 9, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1, 1.0]])


def problem(seed):
    rng = np.random.default_rng(seed)
    terms = np.vstack([np.ones(80), rng.standard_normal((8, 80))])
    return terms, rng.normal(0, 0.5, 9) @ terms, rng


@pytest.mark.parametrize("seed", range(4))
def test_the_smoothing_maximises_the_restricted_likelihood(seed):
    terms, eta, rng = problem(seed)
    y = rng.normal(eta)
    contrasts = np.linalg.svd(terms[:2])[2][2:]  # which the unpenalised terms do not reach
    random, z = contrasts @ terms[2:].T, contrasts @ y

    def deviance(log_weights):
        covariance = np.eye(78) + random / (np.exp(log_weights) @ PENALTIES)[2:] @ random.T
        return 78 * np.log(z @ np.linalg.solve(covariance, z)) + np.linalg.slogdet(covariance)[1]

    fit = penalised_fit(Likelihood(Loss(y)), terms, PENALTIES, np.zeros(9), np.zeros(2))
    assert deviance(fit.log_weights) < optimize.minimize(deviance, np.zeros(2)).fun + 1e-2


@pytest.mark.parametrize("seed", range(4))
def test_a_logistic_fit_balances_the_score_against_the_penalty(seed):
    terms, eta, rng = problem(seed)
    y = 1.0 * (eta + rng.logistic(size=80) > 0)
    fit = penalised_fit(Likelihood(Logistic(y)), terms, PENALTIES, np.zeros(9), np.zeros(2))
    score = terms @ (y - 1 / (1 + np.exp(-fit.coef @ terms)))
    np.testing.assert_allclose(score, np.exp(fit.log_weights) @ PENALTIES * fit.coef, atol=1e-4)


@given(st.integers(0, 1000), st.sampled_from([5, 11]))
def test_a_splines_penalty_is_its_integrated_squared_curvature(seed, n_knots):
    rng = np.random.default_rng(seed)
    column = of_numbers("x", "feature", 0, rng.uniform(size=100))
    basis = Basis.of_spline(0, column.variable, column.values, n_knots)
    coef, knots = rng.standard_normal(n_knots - 1), basis.margin.knots
    spline = interpolate.CubicSpline(knots, basis.transform @ coef, bc_type="natural")
    roughness = integrate.quad(lambda x: spline(x, 2) ** 2, 0, 1, points=knots)[0]
    assert basis.penalty @ coef**2 == pytest.approx(roughness, rel=1e-6)
    np.testing.assert_allclose(basis.values @ coef, spline(column.values), atol=1e-9)
