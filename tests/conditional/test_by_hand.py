"""The two cases that docs/specification.md works out, with the values on the way."""

import numpy as np
import pytest
from scipy import optimize, stats

from rankr import ConditionalSelector
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.regression import regress
from rankr.solvers.scores import score_tests


def test_a_linear_regression():
    a = np.repeat([1.0, 0, 1, 0], [2, 8, 8, 2])
    b = np.repeat([0.0, 1], 10)
    y = 2 * a + 3 * b + np.resize([1, -1], 20)
    null = regress(Likelihood(Loss(y)), np.array([np.ones(20), b]))
    r = null.residuals(a)
    assert r == pytest.approx(np.repeat([0.8, -0.2, 0.2, -0.8], [2, 8, 8, 2]))
    assert r @ null.quadratic.scores == pytest.approx(6.4)
    test = score_tests(null, r[None, None])
    assert np.ravel(test[2:]) == pytest.approx([3.2, 20 / 17, 17])

    table = ConditionalSelector().fit(np.c_[a, b], y).summary().loc[0]
    assert table["p_value"] == pytest.approx(0.00424, abs=5e-6)
    assert list(table[["effect", "lower", "upper"]]) == pytest.approx([2, 0.721, 3.279], abs=5e-4)


def test_a_two_by_two_table():
    x = np.repeat([1.0, 0], 10)
    y = np.repeat([1.0, 0, 1, 0], [8, 2, 2, 8])
    null = regress(Likelihood(Logistic(y)), np.ones((1, 20)))
    test = score_tests(null, null.residuals(x)[None, None])
    assert test.z**2 == pytest.approx(7.2)  # Pearson's chi-square
    assert np.ravel(test[2:]) == pytest.approx([1.25, 20 / 18, 18])

    result = ConditionalSelector().fit(x[:, None], y).result_
    assert result.p_values[0] == pytest.approx(0.0203, abs=5e-5)
    ratios = np.exp(result.conditional_effects[:, 0])
    # At a bound, the table that is expected under that odds ratio is just rejected.
    deviation = (
        optimize.brentq(chi_square_beyond_critical, 0, 1.99),
        optimize.brentq(chi_square_beyond_critical, -7.9, 0),
    )
    upper, lower = (((8 + each) / (2 - each)) ** 2 for each in deviation)
    assert ratios == pytest.approx([16, lower, upper], rel=0.01)
    assert (lower, upper) == pytest.approx((1.54, 166), rel=0.005)


def chi_square_beyond_critical(deviation):
    pearson = 2 * deviation**2 * (1 / (8 + deviation) + 1 / (2 - deviation))
    return pearson - 20 / 18 * stats.t.isf(0.025, 18) ** 2
